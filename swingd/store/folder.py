"""The state folder: its lock, its format version, and who the worker in it is.

rocksdb/     the store, with a FORMAT file that is read before RocksDB touches anything
lock         held by the one process that may write
worker       this folder's name in the consumer group
status.json  what the running daemon last said of itself
requests/    what other commands ask of the daemon
"""

import fcntl
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from swingd.errors import StateError, SwingdError, UsageError
from swingd.store.meta import Meta
from swingd.store.rows import Store
from swingd.store.table import Table, corrupt

FORMAT = 1
WORKER_DIGITS = 12
_LOCK_WAIT_S = 0.5  # `is_held` takes the lock for an instant
_READ_ATTEMPTS = 50


class Held(StateError):
    """Another process holds the folder."""


def sync(path: Path) -> None:
    """Flush a file, or a folder's entries, to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def replace_file(path: Path, content: bytes, durable: bool = True) -> None:
    """Readers see the old content or the new, never a part."""
    draft = path.with_name(f".{path.name}.new")
    draft.write_bytes(content)
    if durable:
        sync(draft)
    draft.replace(path)
    if durable:
        sync(path.parent)


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.database = path / "rocksdb"
        self.requests = path / "requests"
        self.status_file = path / "status.json"
        self._worker_file = path / "worker"

    def has_state(self) -> bool:
        return self.database.exists() or self._worker_file.exists()

    def check_format(self) -> None:
        if not self.has_state():
            raise SwingdError(
                f"there is no swingd state in {self.path}; `swingd run` or `swingd import` "
                "makes one, and --state names another folder"
            )
        try:
            version = int((self.database / "FORMAT").read_text())
        except (FileNotFoundError, ValueError):
            raise corrupt(self.database, "its FORMAT file is missing or unreadable") from None
        if version > FORMAT:
            raise StateError(
                f"{self.path} has format {version}, from a newer swingd; this one reads up to "
                f"format {FORMAT}. Upgrade swingd, or restore a backup that this version wrote"
            )

    @contextmanager
    def locked(self) -> Iterator[None]:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            raise UsageError(f"the state folder {self.path} is not a folder") from None
        with (self.path / "lock").open("ab") as lock:
            deadline = time.monotonic() + _LOCK_WAIT_S
            while not _try_lock(lock.fileno(), fcntl.LOCK_EX):
                if time.monotonic() > deadline:
                    raise Held(
                        f"another swingd process holds {self.path} (it is locked and in use). "
                        "Stop that one, or give this one its own folder with --state"
                    )
                time.sleep(0.02)
            yield

    def is_held(self) -> bool:
        try:
            with (self.path / "lock").open("rb") as lock:
                return not _try_lock(lock.fileno(), fcntl.LOCK_SH)
        except FileNotFoundError:
            return False

    @contextmanager
    def writing(self, create: bool = False) -> Iterator[Store]:
        if not create:
            self.check_format()
        with self.locked():
            if not self.has_state():
                self._create()
            self.check_format()
            self.status_file.unlink(missing_ok=True)
            with closing(Table(self.database, "write")) as table:
                yield Store(table)

    @contextmanager
    def reading(self) -> Iterator[Store]:
        """The store as of one commit, whether or not a daemon is writing to it."""
        self.check_format()
        with closing(self._open_beside_writer()) as table:
            yield Store(table)

    def _open_beside_writer(self) -> Table:
        # A writer may retire a file while it is being opened. That fails, or, for a log, leaves
        # a hole; so only an open during which no file went is trusted.
        for _ in range(_READ_ATTEMPTS):
            before = set(self.database.iterdir())
            try:
                table = Table(self.database, "read")
            except SwingdError:
                if before == set(self.database.iterdir()):
                    raise
                continue
            if before <= set(self.database.iterdir()):
                return table
            table.close()
        raise SwingdError(f"{self.path} is changing too fast to be read; try again")

    @contextmanager
    def building(self) -> Iterator[Path]:
        """A path to build the store at. It takes its place only once it is whole."""
        draft = self.path / "rocksdb.new"
        shutil.rmtree(draft, ignore_errors=True)
        try:
            yield draft
            replace_file(draft / "FORMAT", b"%d\n" % FORMAT)
            draft.rename(self.database)
            sync(self.path)
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def _create(self) -> None:
        with self.building() as draft, closing(Table(draft, "create")) as table:
            Store(table, Meta()).commit(sync=True)

    def worker(self) -> str:
        """The worker's id. It is tied to this very folder, so that a copy is another worker."""
        inode = str(self.database.stat().st_ino)
        try:
            name, _, home = self._worker_file.read_text(errors="replace").strip().partition(" ")
        except FileNotFoundError:
            name = home = ""
        if home != inode:
            name = uuid.uuid4().hex[:WORKER_DIGITS]
            replace_file(self._worker_file, f"{name} {inode}\n".encode())
        return name


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
