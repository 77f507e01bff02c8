"""The rows that link a graph's users to their owners.

Their keys hold digests and no ids, since RocksDB copies keys into files that no purge rewrites.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import orjson

from swingd.store.staging import Rows

BY_OWNER, BY_USER, ERASED = b"o", b"w", b"e"
DIGEST_BYTES = 16
_HEAD = struct.Struct("<qH")  # a link's time, and the length of its user's id


class Link(NamedTuple):
    user: str
    owner: str
    time_ns: int  # of the latest record with both ids, or 0 if none had a time


class Erasures(NamedTuple):
    """The `delete_user` events that have named one id."""

    kept_from_ns: int  # the stream time from which they are remembered
    times_ns: list[int]


def _encode(link: Link) -> bytes:
    user = link.user.encode()
    return _HEAD.pack(link.time_ns, len(user)) + user + link.owner.encode()


def _decode(stored: bytes) -> Link:
    time_ns, length = _HEAD.unpack_from(stored)
    ids = stored[_HEAD.size :]
    return Link(ids[:length].decode(), ids[length:].decode(), time_ns)


def _turned(key: bytes) -> bytes:
    return key[DIGEST_BYTES:] + key[:DIGEST_BYTES]


class LinkRows(Rows):
    """A link's key is its owner's digest and then its user's."""

    def links(self, keys: Sequence[bytes]) -> list[Link | None]:
        return [None if stored is None else _decode(stored) for stored in self._get(BY_OWNER, keys)]

    def scan_links(self, start: bytes = b"") -> Iterator[tuple[bytes, Link]]:
        return ((key, _decode(stored)) for key, stored in self._scan(BY_OWNER, start))

    def keys_naming(self, digest: bytes) -> Iterator[bytes]:
        """Of the committed links with this owner, and then of those with this user."""
        yield from (digest + user for user, _ in self._scan(BY_OWNER + digest))
        yield from (owner + digest for owner, _ in self._scan(BY_USER + digest))

    def stage_links(self, links: Sequence[tuple[bytes, Link | None]]) -> None:
        self._stage(BY_OWNER, ((key, link and _encode(link)) for key, link in links))
        self._stage(BY_USER, ((_turned(key), link and b"") for key, link in links))

    def erasures(self, digests: Sequence[bytes]) -> list[Erasures | None]:
        found = self._get(ERASED, digests)
        return [None if stored is None else Erasures(*orjson.loads(stored)) for stored in found]

    def scan_erasures(self, start: bytes) -> Iterator[tuple[bytes, Erasures]]:
        return ((key, Erasures(*orjson.loads(stored))) for key, stored in self._scan(ERASED, start))

    def stage_erasures(self, rows: Iterable[tuple[bytes, Erasures | None]]) -> None:
        self._stage(ERASED, ((digest, each and orjson.dumps([*each])) for digest, each in rows))
