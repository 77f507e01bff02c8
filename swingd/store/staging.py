"""Changes that wait for the next commit, and the rows of one graph or index among them."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from enum import Enum
from typing import Any

import orjson

from swingd.errors import SwingdError
from swingd.store.table import Chunk, Table

FACT = b"x"
_META = b"m"
# Each chunk is handed from one thread to another. 5 million users load in 3.7 s with 1,000 rows a
# chunk, in 2.8 s with 4,000, and no sooner with more.
_CHUNK_ROWS = 4000


class Numbered(Enum):
    ITEM = b"i"
    USER = b"u"
    PART = b"p"
    STALE = b"s"

    @property
    def key_bytes(self) -> int:
        return 8 if self is Numbered.PART else 4


class Staging:
    """One thread stages and commits. Any thread may call `rows`."""

    def __init__(self, table: Table, on_write: Callable[[], None]) -> None:
        self.table, self._on_write = table, on_write
        self.staged: dict[bytes, bytes | None] = {}
        self.has_failed = False
        self._metas: dict[bytes, dict[str, Any]] = {}  # by key, with all that has been staged
        self._stored_metas: dict[bytes, bytes] = {}

    def rows(self, prefix: bytes, names: Sequence[bytes]) -> list[bytes | None]:
        """Staged ones included."""
        staged, keys = self.staged, [prefix + name for name in names]
        return list(map(staged.get, keys, self.table.get(keys)))

    def stored_meta(self, scope: bytes) -> bytes:
        """Empty if there is none."""
        if (key := scope + _META) not in self._stored_metas:
            self._stored_metas[key] = self.table.get([key])[0] or b""
        return self._stored_metas[key]

    def stage_meta(self, scope: bytes, fields: dict[str, Any]) -> None:
        if (key := scope + _META) not in self._metas:
            self._metas[key] = orjson.loads(self.stored_meta(scope) or b"{}")
        self._metas[key] |= fields

    def commit(self, sync: bool) -> None:
        if self.has_failed:  # its rows are lost, so any later commit would be part of a state
            raise SwingdError("the store takes no commit after one that failed")
        metas = {key: orjson.dumps(fields) for key, fields in self._metas.items()}
        self.staged |= {key: row for key, row in metas.items() if row != self._stored_metas[key]}
        if self.staged:
            self.has_failed = True
            self._on_write()
            self.table.write(self.staged, sync)
            self.has_failed, self.staged = False, {}
            self._stored_metas |= metas


class Rows:
    """Those whose keys begin with one scope. A scan sees only what is committed."""

    def __init__(self, staging: Staging, scope: bytes) -> None:
        self._staging, self._scope = staging, scope

    def _get(self, kind: bytes, names: Sequence[bytes]) -> list[bytes | None]:
        return self._staging.rows(self._scope + kind, names)

    def _scan(self, kind: bytes, start: bytes = b"") -> Iterator[tuple[bytes, bytes]]:
        return self._staging.table.scan(self._scope + kind, start)

    def _stage(self, kind: bytes, rows: Iterable[tuple[bytes, bytes | None]]) -> None:
        prefix = self._scope + kind
        self._staging.staged.update({prefix + name: value for name, value in rows})

    def fact(self, name: str) -> Any:
        """None if there is no such fact."""
        (stored,) = self._get(FACT, [name.encode()])
        return None if stored is None else orjson.loads(stored)

    def stage_fact(self, name: str, value: object) -> None:
        self._stage(FACT, [(name.encode(), None if value is None else orjson.dumps(value))])

    def _chunks(self, kind: Numbered) -> Iterator[Chunk]:
        return self._staging.table.scan_chunks(self._scope + kind.value, b"", _CHUNK_ROWS)

    def numbered(
        self, kind: Numbered, after_chunk: Callable[[], None] = lambda: None
    ) -> Iterator[tuple[int, bytes]]:
        skipped = len(self._scope + kind.value)
        for chunk in self._chunks(kind):
            yield from [(int.from_bytes(key[skipped:]), value) for key, value in chunk]
            after_chunk()

    def chunks_ahead(
        self, kind: Numbered, after_chunk: Callable[[], None]
    ) -> Generator[Chunk, None, None]:
        """With whole keys, scanned on another core while the caller uses the chunk before."""
        chunks = self._chunks(kind)
        with ThreadPoolExecutor(1, "scan") as scanner:
            coming = scanner.submit(next, chunks, None)
            while chunk := coming.result():
                coming = scanner.submit(next, chunks, None)
                yield chunk
                after_chunk()

    def stage_numbered(self, kind: Numbered, rows: Sequence[tuple[int, bytes | None]]) -> None:
        prefix, size = self._scope + kind.value, kind.key_bytes
        self._staging.staged.update({prefix + number.to_bytes(size): row for number, row in rows})
