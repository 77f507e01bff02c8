"""Watches the ids of all rows for what the first rows cannot show.

That is a guest id, which makes one user of many people, or an id that never repeats. Any id may
fill the start of a sorted file, and none need repeat there.
"""

import random
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Self

from swingd.events.item_details import MISSING
from swingd.history.guessing.wording import Wording
from swingd.text import shown

GUESTS = "guests"

_PLACEHOLDER = re.compile(
    r"(?i)-(1|9+)?(\.0)?|\{?0{8}[0-]{16,28}\}?|\[object object\]|"
    r"[(<]?(guest|anon|anonymous|undefined|unknown|null|none|nil|false)([ _-]?user)?[)>]?"
)
_ZERO = re.compile(r"0+(\.0)?")
_PROBES = 400  # rows of a chunk. They show nearly every id that has a twentieth of it
_KNOWN_USERS = 1_000  # more than any limit in `_limits` needs
_FEW_USERS = 5  # too few to show how many rows a user has
_BUSY_USER_ROWS = 1_000  # assumed then
_TELLING_ROWS = 10  # fewer are a trial, where any id may have most rows or only one
_LONG_ROWS = 500  # 300 real rows from Taobao repeat no item
_WATCHED_ROWS = 100_000  # even ids drawn evenly from a billion repeat by then


class Pending(str):
    """The end of a note, which goes with a file's notes and is said only if its rows bear it out.

    It is `about` GUESTS, or about the role whose ids may never repeat.
    """

    about: str
    is_likely: bool  # the first rows give some other sign of it, so a short file is enough

    def __new__(cls, text: str, about: str, is_likely: bool = False) -> Self:
        pending = super().__new__(cls, text)
        pending.about, pending.is_likely = about, is_likely
        return pending


class IdCounts:
    def __init__(self, wording: Wording) -> None:
        self._word = "events" if wording.is_topic else "rows"
        flag = wording.naming("user", "FIELD")
        self._pending = {
            GUESTS: Pending(f"If a field has the session or the order, pass {flag}", GUESTS)
        }
        self._guests = _Guests()
        self._repeats = {"user": _Repeats(), "item": _Repeats()}

    def hold_pending(self, notes: Iterable[str]) -> list[str]:
        """Returns the other notes. It comes before the first rows are added."""
        others = []
        for note in notes:
            if isinstance(note, Pending):
                self._pending[note.about] = note
            else:
                others.append(note)
        return others

    def add(self, users: Sequence[str], items: Sequence[str]) -> None:
        self._guests.add(users)
        for role, ids, partners in (("user", users, items), ("item", items, users)):
            if role in self._pending:
                self._repeats[role].add(ids, partners)

    def notes(self) -> Iterator[str]:
        total = self._guests.rows
        for user, rows in self._guests.found():
            yield (
                f"the user {shown(user)} has {rows / total:.0%} of {total:,} {self._word}. If that "
                "id stands for guests, they all count as one user. " + self._pending[GUESTS]
            )
        for role, repeats in self._repeats.items():
            note = self._pending.get(role)
            if note and repeats.has_none_in(_TELLING_ROWS if note.is_likely else _LONG_ROWS):
                yield f"in {repeats.rows:,} {self._word}, {note}"


class _Repeats:
    def __init__(self) -> None:
        self.rows = 0
        self._seen: set[str] = set()
        self._has_repeat = False
        self._partners: set[str] = set()

    def has_none_in(self, least_rows: int) -> bool:
        """One user's items are distinct as a matter of course, and so are one item's users."""
        return not self._has_repeat and self.rows >= least_rows and len(self._partners) > 1

    def add(self, ids: Sequence[str], partners: Sequence[str]) -> None:
        room = _WATCHED_ROWS - self.rows
        if self._has_repeat or not room:
            return
        self._seen.update(ids[:room])
        self.rows += min(len(ids), room)
        self._has_repeat = len(self._seen) < self.rows
        if len(self._partners) < 2:
            self._partners.update(list(set(partners[:room]))[:2])
        if self._has_repeat or self.rows == _WATCHED_ROWS:
            self._seen.clear()


class _Guests:
    """Counting every user would slow an import, so only those that stand out in a chunk are."""

    def __init__(self) -> None:
        self.rows = 0
        self._counts = Counter[str]()
        self._known: set[str] = set()
        self._random = random.Random(0)  # a fixed stride could fall in step with the rows

    def add(self, users: Sequence[str]) -> None:
        probes = users if len(users) <= _PROBES else self._random.choices(users, k=_PROBES)
        if len(self._known) < _KNOWN_USERS:
            self._known.update(probes, users[:: len(users) // (4 * _KNOWN_USERS) + 1])
        self.rows += len(users)
        for user, hits in Counter(probes).most_common(3):
            if user and 3 * hits >= _limits(user)[0] * len(probes):
                self._counts[user] += users.count(user)

    def found(self) -> Iterator[tuple[str, int]]:
        """Each likely guest id, with its rows."""
        others = len(self._known) - 1
        for user, rows in list(self._counts.items()):  # another thread may be adding to them
            share, times = _limits(user)
            usual = (self.rows - rows) / others if others >= _FEW_USERS else _BUSY_USER_ROWS
            if rows >= max(_TELLING_ROWS, share * self.rows, times * usual):
                yield user, rows


def _limits(user: str) -> tuple[float, int]:
    """The least share of the rows for a guest id, and how many times the average user's rows.

    The less an id looks like a placeholder, the more it must stand out. 0 is also the first user of
    many data sets, and these limits pass the first rows of eight public ones, cut at 14 lengths.
    """
    if user in MISSING or _PLACEHOLDER.fullmatch(user):
        return 0.05, 0
    return 0.2, 8 if _ZERO.fullmatch(user) else 100
