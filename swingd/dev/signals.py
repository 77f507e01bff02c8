"""Lets a foreground command treat SIGTERM as it treats Ctrl-C."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

_STOPPING = (signal.SIGTERM, signal.SIGINT)


@contextmanager
def interrupt_on_signal() -> Iterator[None]:
    """The first signal raises KeyboardInterrupt. Later ones leave the cleanup to finish."""

    def interrupt(*_: object) -> None:
        for number in _STOPPING:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    before = {number: signal.signal(number, interrupt) for number in _STOPPING}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
