"""The rows of one index."""

from collections.abc import Iterable, Iterator, Sequence

import orjson

from swingd.store.meta import IndexMeta
from swingd.store.staging import Numbered, Rows

_LIST = b"l"
KINDS = (_LIST, Numbered.STALE.value)


class IndexRows(Rows):
    def meta(self) -> IndexMeta:
        """A copy, as last committed."""
        stored = self._staging.stored_meta(self._scope)
        return IndexMeta.decode(orjson.loads(stored)) if stored else IndexMeta()

    def stage_meta(self, meta: IndexMeta) -> None:
        self._staging.stage_meta(self._scope, meta.encode())

    def stale_count(self) -> int:
        return sum(int.from_bytes(bits).bit_count() for _, bits in self.numbered(Numbered.STALE))

    def lists(self, items: Sequence[bytes]) -> list[bytes | None]:
        """The list last published for each item, staged ones included. Any thread may ask."""
        return self._get(_LIST, items)

    def scan_lists(self) -> Iterator[tuple[bytes, bytes]]:
        return self._scan(_LIST)

    def stage_lists(self, rows: Iterable[tuple[bytes, bytes | None]]) -> None:
        self._stage(_LIST, rows)
