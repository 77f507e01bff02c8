"""Links between users and their owners, and the deletions that follow from them.

The result must not depend on whether a link or a deletion arrives first. So both go by these rules:

- Deleting an owner deletes each linked user up to the same time, unless the link had expired then.
- Deleting either of a link's ids erases the link, unless a later record has renewed it.
- Once a link is erased, no later deletion follows it.

Each step gives the users to delete first, and changes the links only when it is resumed. So a crash
loses no link whose user is not yet deleted.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

from swingd.events import Event, Op
from swingd.kernels._live import deletion_key
from swingd.store import GraphRows
from swingd.store.link_rows import DIGEST_BYTES, Erasures, Link

_LINKS_A_STEP = 2000  # some milliseconds' worth, however many users one owner has
_MOST_ERASURES = 16  # of one id. A link from before them all is followed up to the oldest of these


def _deletion(user: str, time_ns: int) -> Event:
    """It outranks an edge of the same time, whichever of the two arrives later."""
    return Op.DELETE_USER, user, "", time_ns + 1


def has_expired(link: Link, window_ns: int, untimed_since_ns: int, at_ns: int) -> bool:
    return bool(window_ns) and 0 < (link.time_ns or untimed_since_ns) < at_ns - window_ns


class Owners:
    def __init__(self, rows: GraphRows, has_expired: Callable[[Link, int], bool]) -> None:
        self._graph_rows, self._rows, self._has_expired = rows, rows.links, has_expired
        self._unstored: dict[bytes, set[bytes]] = defaultdict(set)  # new links' keys, by each id

    def note_commit(self) -> None:
        self._unstored.clear()

    def link(self, events: Iterable[Event]) -> Iterator[list[Event]]:
        """Each event has a user, and in the place of an item its owner."""
        latest: dict[tuple[str, str], int] = {}
        for _, user, owner, time_ns in events:
            if user != owner and latest.get((user, owner), -1) < time_ns:
                latest[user, owner] = time_ns
        keys = [deletion_key(owner) + deletion_key(user) for user, owner in latest]
        news = [
            (key, Link(*ids, time_ns), stored)
            for key, (ids, time_ns), stored in zip(
                keys, latest.items(), self._rows.links(keys), strict=True
            )
            if stored is None or stored.time_ns < time_ns
        ]
        of_owners = self._erasure_times([key[:DIGEST_BYTES] for key, *_ in news], are_owners=True)
        of_users = self._erasure_times([key[DIGEST_BYTES:] for key, *_ in news], are_owners=False)
        deletions, kept = [], []
        for (key, link, stored), of_owner, of_user in zip(news, of_owners, of_users, strict=True):
            erased_ns = min((at for at in of_owner + of_user if at >= link.time_ns), default=None)
            followed = [at for at in of_owner if erased_ns is None or at <= erased_ns]
            if (reach_ns := self._reach(link, followed)) > self._reach(stored, followed):
                deletions.append(_deletion(link.user, reach_ns))
            if erased_ns is None:
                kept.append((key, link, stored))
        yield deletions
        self._rows.stage_links([(key, link) for key, link, _ in kept])
        for key in (key for key, _, stored in kept if stored is None):
            self._unstored[key[:DIGEST_BYTES]].add(key)
            self._unstored[key[DIGEST_BYTES:]].add(key)

    def _reach(self, link: Link | None, times_ns: list[int]) -> int:
        """The latest of these deletions that follows the link, or -1."""
        return max((at for at in times_ns if link and not self._has_expired(link, at)), default=-1)

    def _erasure_times(self, digests: list[bytes], are_owners: bool) -> list[list[int]]:
        times = [found.times_ns if found else [] for found in self._rows.erasures(digests)]
        if not are_owners:
            return times
        memos = self._graph_rows.removals(digests)  # all there is from before input.owner was set
        return [own or [*(memo or ())][:1] for own, memo in zip(times, memos, strict=True)]

    def erase(self, name: str, time_ns: int, stream_time_ns: int) -> Iterator[list[Event]]:
        """Follow a `delete_user`, which may name an owner, a user or both."""
        digest = deletion_key(name)
        keys = chain(list(self._unstored.get(digest, ())), self._rows.keys_naming(digest))
        while some := list(islice(keys, _LINKS_A_STEP)):
            found = zip(some, self._rows.links(some), strict=True)
            links = [(key, link) for key, link in found if link]
            yield [
                _deletion(link.user, time_ns)
                for _, link in links
                if link.owner == name and not self._has_expired(link, time_ns)
            ]
            self._rows.stage_links([(key, None) for key, link in links if link.time_ns <= time_ns])
        (before,) = self._erasure_times([digest], are_owners=False)
        times_ns = sorted({*before, time_ns})[-_MOST_ERASURES:]
        self._rows.stage_erasures([(digest, Erasures(max(stream_time_ns, *times_ns), times_ns))])
