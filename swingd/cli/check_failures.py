"""Keeps the failure of one part of `swingd check` from hiding the others' reports."""

from collections.abc import Iterator
from contextlib import contextmanager

from swingd.errors import SwingdError
from swingd.logs import printable


class Failures:
    def __init__(self, go_on: bool) -> None:
        """Unless it is to `go_on`, the first is raised at once."""
        self._go_on = go_on
        self._errors: dict[str, SwingdError] = {}  # by their words, with the label

    def note(self, error: SwingdError, label: str = "") -> None:
        if not self._go_on:
            raise error
        words = printable(f"{label}{error}")
        if words not in self._errors:
            self._errors[words] = error
            print(printable(f"error: {error}"))

    @contextmanager
    def noted(self, label: str = "") -> Iterator[None]:
        try:
            yield
        except SwingdError as error:
            self.note(error, label)

    def raise_any(self) -> None:
        """As one error, with the highest exit code among them."""
        if self._errors:
            failure = SwingdError("\n  ".join(["the check has failed:", *self._errors]))
            failure.exit_code = max(error.exit_code for error in self._errors.values())
            raise failure
