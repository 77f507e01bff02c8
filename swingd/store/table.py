"""RocksDB as a table of bytes, with its failures put into words."""

import os
import tempfile
from collections.abc import Generator, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, Literal
from weakref import WeakSet

import rocksdict

from swingd.errors import StateError, SwingdError

Mode = Literal["create", "write", "read"]
Chunk = list[tuple[bytes, bytes]]

MIB = 1 << 20
_FEW_ROWS = 16  # read ahead of a reader who may stop, since one row can take a megabyte
_READAHEAD_BYTES = 2 * MIB  # in a long scan
_NO_ROOM = ("No space left", "Disk quota exceeded", "File too large")
# RocksDB's defaults: at so many new files it compacts, slows writes down, and stops them.
_NEW_FILES = {
    "level0_file_num_compaction_trigger": 4,
    "level0_slowdown_writes_trigger": 20,
    "level0_stop_writes_trigger": 36,
}
_MOST_INDEXES_EXPECTED = 4  # a read may have to look into every new file
_WRAPPER_FILE = "rocksdict-config.json"
_SCRATCH_PLACES = (None, "/dev/shm")  # the usual one may be on the disk that is full


def _options(mode: Mode) -> rocksdict.Options:
    options = rocksdict.Options(raw_mode=True)
    options.create_if_missing(mode == "create")
    # A crash can tear only the log's last record. The default would also drop everything after
    # a damaged record in the middle, in silence.
    options.set_wal_recovery_mode(rocksdict.DBRecoveryMode.tolerate_corrupted_tail_records())
    options.set_compression_type(rocksdict.DBCompressionType.lz4())
    # The graph is in memory already, so RocksDB gets little of it.
    options.set_write_buffer_size(16 * MIB)
    options.set_max_write_buffer_number(3)
    options.set_keep_log_file_num(2)
    options.set_max_log_file_size(4 * MIB)
    options.set_stats_dump_period_sec(0)
    options.set_max_manifest_file_size(32 * MIB)
    blocks = rocksdict.BlockBasedOptions()
    blocks.set_block_cache(rocksdict.Cache(8 * MIB))
    blocks.set_bloom_filter(10, False)
    options.set_block_based_table_factory(blocks)
    return options


def _end_of(prefix: bytes) -> bytes:
    """The least key that is past all with the prefix."""
    return (int.from_bytes(prefix) + 1).to_bytes(len(prefix))


def corrupt(path: Path, detail: object) -> StateError:
    return StateError(
        f"the store in {path} is corrupt ({detail}). It was not loaded and not wiped. "
        "Move the state folder aside and run `swingd restore` from a backup"
    )


def _linked_view(path: Path, cleanup: ExitStack) -> Path:
    """A scratch folder of links to the store's files, to be opened in its place.

    rocksdict rewrites a file of its own at every open, even one for reading. In the store itself
    that would fail on a read-only or full disk.
    """
    names = [file.name for file in path.iterdir() if file.name != _WRAPPER_FILE]
    for place in _SCRATCH_PLACES:
        with suppress(OSError), ExitStack() as attempt:
            view = Path(attempt.enter_context(tempfile.TemporaryDirectory("", "swingd-", place)))
            for name in names:
                (view / name).symlink_to(path.absolute() / name)
            (view / _WRAPPER_FILE).symlink_to(os.devnull)
            cleanup.enter_context(attempt.pop_all())
            return view
    return path


class Table:
    def __init__(self, path: Path, mode: Mode) -> None:
        self.path = path
        read_only = rocksdict.AccessType.read_only(False)
        access = read_only if mode == "read" else rocksdict.AccessType.read_write()
        self._scans: WeakSet[Generator[Any, None, None]] = WeakSet()
        # A reader opens all its files at once, so it needs the view no longer than that.
        with ExitStack() as cleanup:
            self._opened = _linked_view(path, cleanup) if mode == "read" else path
            with self._explained():
                self._db = rocksdict.Rdict(str(self._opened), _options(mode), access_type=access)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if type(error) is not Exception:  # which is all that rocksdict raises
                raise
            text = str(error).replace(str(self._opened), str(self.path))
            if any(sign in text for sign in _NO_ROOM):
                raise SwingdError(
                    f"the disk is full ({text}). Everything committed is intact: "
                    "make room and start again"
                ) from None
            if text.startswith(("Corruption", "NotFound", "Invalid")) or "No such file" in text:
                raise corrupt(self.path, text) from None
            raise SwingdError(f"the store in {self.path} failed: {text}") from None

    def get(self, keys: list[bytes]) -> list[bytes | None]:
        with self._explained():
            wanted: Any = keys
            found: Any = self._db.get(wanted)
            return list(found)

    def scan(self, prefix: bytes, start: bytes = b"") -> Iterator[tuple[bytes, bytes]]:
        """Rows whose keys begin with the prefix, from `start` on; the keys come without it."""
        skipped = len(prefix)
        for chunk in self.scan_chunks(prefix, start, _FEW_ROWS):
            yield from ((key[skipped:], value) for key, value in chunk)

    def scan_chunks(self, prefix: bytes, start: bytes, size: int) -> Iterator[Chunk]:
        """The same rows with their whole keys, in lists of up to `size`."""
        chunks = self._scan(prefix, prefix + start, size)
        self._scans.add(chunks)
        return chunks

    def _scan(self, prefix: bytes, first: bytes, size: int) -> Generator[Chunk, None, None]:
        options = rocksdict.ReadOptions()
        if size > _FEW_ROWS:
            options.set_readahead_size(_READAHEAD_BYTES)
        with self._explained():
            rows: Any = self._db.items(from_key=first, read_opt=options)
            try:
                while True:
                    chunk = list(islice(rows, size))
                    if chunk and not chunk[-1][0].startswith(prefix):
                        yield [row for row in chunk if row[0].startswith(prefix)]
                        return
                    if chunk:
                        first = chunk[-1][0] + b"\0"
                        yield chunk
                    elif self._has_row(prefix, first):
                        rows = self._db.items(from_key=first, read_opt=options)
                    else:
                        return
            finally:
                del rows  # a traceback may keep this frame

    def _has_row(self, prefix: bytes, first: bytes) -> bool:
        """From that key on. `items` merely ends when it meets an error, and a cursor tells it."""
        cursor = self._db.iter(rocksdict.ReadOptions())
        try:
            cursor.seek(first)
            cursor.status()
            return cursor.valid() and cursor.key().startswith(prefix)
        finally:
            del cursor

    def write(self, rows: Mapping[bytes, bytes | None], sync: bool) -> None:
        """Put or delete the rows, all or none."""
        batch = rocksdict.WriteBatch(raw_mode=True)
        for key, value in rows.items():
            if value is None:
                batch.delete(key)
            else:
                batch.put(key, value)
        options = rocksdict.WriteOptions()
        options.sync = sync
        with self._explained():
            self._db.write(batch, options)

    def expect_indexes(self, count: int) -> None:
        """Each index writes lists, and each compaction rewrites the rows of all. So fewer run.

        With four indexes, compacting took a tenth of a core (`python -m benchmarks.indexes equal`).
        """
        factor = min(count, _MOST_INDEXES_EXPECTED)
        with self._explained():
            self._db.set_options({name: str(n * factor) for name, n in _NEW_FILES.items()})

    def flush(self) -> None:
        """Move the log's rows into table files."""
        with self._explained():
            self._db.flush()

    def rewrite(self, prefix: bytes) -> None:
        """Leave no deleted or replaced row under the prefix in any file. Any thread may call."""
        options = rocksdict.CompactOptions()
        options.set_exclusive_manual_compaction(False)
        options.set_bottommost_level_compaction(rocksdict.BottommostLevelCompaction.force())
        self.flush()
        with self._explained():
            self._db.compact_range(prefix, _end_of(prefix), options)

    def clear(self, prefix: bytes) -> None:
        """Delete every row under the prefix, and free their space. Any thread may call."""
        with self._explained():
            self._db.delete_range(prefix, _end_of(prefix))
        self.rewrite(prefix)

    def checkpoint(self, path: Path) -> None:
        with self._explained():
            rocksdict.Checkpoint(self._db).create_checkpoint(str(path))

    def size_bytes(self) -> int:
        size = 0
        for file in self.path.iterdir():
            with suppress(FileNotFoundError):  # compaction removes files at any time
                size += file.stat().st_size
        return size

    def close(self) -> None:
        # A cursor keeps RocksDB open and locked for as long as anything refers to it.
        for rows in list(self._scans):
            with suppress(ValueError):  # it is running, on another thread
                rows.close()
        # Closing flushes. If that fails, as on a full disk, the log still holds every commit.
        with suppress(Exception):
            self._db.close()
