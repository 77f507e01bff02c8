"""Compares published lists with fresh queries while events go on.

An audit is begun on the engine's thread, and may be run on another. It sees the graph as it was at
that beginning, when its lists were current. So it marks nothing stale, and holds up no event.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from swingd.engine.verdicts import Verdict, judge, ranked_in
from swingd.engine.view import IndexView
from swingd.kernels._live import Inquiries

_NO_LIST = Verdict(True, 0, 0, "its record is not a list", set())


class Findings(NamedTuple):
    checked: int
    faults: dict[bytes, str]  # by item, in words
    next_number: int | None  # where the next audit should begin; None if no item is left


class Audit:
    """It must be run, and before the next is begun."""

    def __init__(
        self, inquiries: Inquiries, view: IndexView, first: int, hubs: bool, count: int
    ) -> None:
        """Of up to `count` hubs or other items, from the number `first` on."""
        self._inquiries, self._list_settings = inquiries, view.list_settings
        self._chosen = inquiries.begin_audit(first, hubs, count)
        self._records = view.sent_lists([item for _, item in self._chosen])
        self._is_last = len(self._chosen) < count

    def run(self, may_go_on: Callable[[], bool] = lambda: True) -> Findings:
        """`may_go_on` is asked after each list."""
        verdicts: dict[bytes, Verdict] = {}
        next_number = None
        try:
            for place, (number, item) in enumerate(self._chosen):
                if verdict := self._judge(place):
                    verdicts[item] = verdict
                is_last = self._is_last and place + 1 == len(self._chosen)
                next_number = None if is_last else number + 1
                if not may_go_on():
                    break
        finally:
            unsteady = {item.decode() for item in self._inquiries.end_audit()}
        steady = {
            item: verdict
            for item, verdict in verdicts.items()
            if unsteady.isdisjoint([item.decode(), *verdict.named])
        }
        faults = {item: verdict.fault for item, verdict in steady.items() if verdict.fault}
        return Findings(len(steady), faults, next_number)

    def _judge(self, place: int) -> Verdict | None:
        """None for an estimate by one of the paper's methods, which the guarantee leaves out."""
        record = self._records[place]
        try:
            stored, exact = ranked_in(record)
            if not all(type(item) is str and score > 0 for item, score in stored):
                return _NO_LIST
        except (ValueError, LookupError, TypeError):
            return _NO_LIST
        may_be_estimate = record is None or not exact  # an empty list does not say
        if may_be_estimate and self._list_settings["swing.method"] not in ("kasc", "exact"):
            return None
        return judge(record, partial(self._inquiries.audit_query, place), self._list_settings)
