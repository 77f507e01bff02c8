"""The state folder: its lock, its format version, and who the worker in it is.

rocksdb/     the store, with a FORMAT file that is read before RocksDB touches anything
lock         held by the one process that may write
worker       this folder's name in the consumer group
status.json  what the running daemon last said of itself
scores/      a cache of each index's kept scores; see score_log.py
requests/    what other commands ask of the daemon
checkpoints/ the store as it was before an expiry of most of the graph
"""

import fcntl
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from pathlib import Path

from swingd.errors import StateError, SwingdError, UsageError
from swingd.store.rows import Store
from swingd.store.table import Table, corrupt

FORMAT = 3  # the one that is written, and the highest that is read; see rows.py
DATABASE, FORMAT_FILE = "rocksdb", "FORMAT"
WORKER_DIGITS = 12
_LOCK_WAIT_S = 0.5  # `is_locked` takes the lock for an instant
_READ_ATTEMPTS = 50


class Locked(StateError):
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
        self.database = path / DATABASE
        self.requests = path / "requests"
        self.scores = path / "scores"
        self.checkpoints = path / "checkpoints"
        self.status_file = path / "status.json"
        self._worker_file = path / "worker"

    def has_state(self) -> bool:
        return self.database.exists() or self._worker_file.exists()

    def check_format(self) -> int:
        if not self.has_state():
            raise SwingdError(
                f"there is no swingd state in {self.path}; `swingd run` or `swingd import` "
                "makes one, and --state names another folder"
            )
        try:
            version = int((self.database / FORMAT_FILE).read_text())
        except (FileNotFoundError, ValueError):
            raise corrupt(self.database, "its FORMAT file is missing or unreadable") from None
        if version > FORMAT:
            raise StateError(
                f"{self.path} has format {version}, from a newer swingd; this one reads up to "
                f"format {FORMAT}. Upgrade swingd, or restore a backup that this version wrote"
            )
        return version

    def _raise_format(self) -> None:
        """From here on a swingd that would misread the new rows refuses the store."""
        if self.check_format() < FORMAT:
            replace_file(self.database / FORMAT_FILE, b"%d\n" % FORMAT)

    @contextmanager
    def locked(self) -> Iterator[None]:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            raise UsageError(f"the state folder {self.path} is not a folder") from None
        with self.keeping_owner(), (self.path / "lock").open("ab") as lock:
            deadline = time.monotonic() + _LOCK_WAIT_S
            while not _try_lock(lock.fileno(), fcntl.LOCK_EX):
                if time.monotonic() > deadline:
                    raise Locked(
                        f"another swingd process holds {self.path} (it is locked and in use). "
                        "Stop that one, or give this one its own folder with --state"
                    )
                time.sleep(0.02)
            yield

    @contextmanager
    def keeping_owner(self) -> Iterator[None]:
        """What root makes in another user's state is handed to that user, whose daemon needs it."""
        # A volume's own folder may be root's, with the daemon's files in it.
        owner = (self.database if self.database.exists() else self.path).stat()
        try:
            yield
        finally:
            if os.geteuid() == 0 and owner.st_uid != 0:
                self._hand_back(owner)

    def _hand_back(self, owner: os.stat_result) -> None:
        for file in (self.path / "lock", self.status_file, self._worker_file):
            _give(file, None, owner)
        for top in (self.database, self.scores, self.requests, self.checkpoints):
            _give(top, None, owner)
            with suppress(FileNotFoundError):
                for _, folders, files, descriptor in os.fwalk(top):
                    for name in folders + files:
                        _give(name, descriptor, owner)

    def is_locked(self) -> bool:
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
                # Not at once: a backup opens the store too, and must keep its format.
                yield Store(table, on_write=cache(self._raise_format))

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
    def building(self, copy_of: "Folder | None") -> Iterator[Path]:
        """A path to build the store at. It takes its place only once it is whole."""
        draft = self.path / "rocksdb.new"
        version = copy_of.check_format() if copy_of else FORMAT
        shutil.rmtree(draft, ignore_errors=True)
        try:
            yield draft
            replace_file(draft / FORMAT_FILE, b"%d\n" % version)
            draft.rename(self.database)
            sync(self.path)
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def _create(self) -> None:
        with self.building(None) as draft, closing(Table(draft, "create")) as table:
            Store(table, is_new=True).commit(sync=True)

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


def _give(path: Path | str, folder: int | None, owner: os.stat_result) -> None:
    """Change the owner of an entry if it is root's. Links are not followed."""
    with suppress(OSError):  # it has gone, or the file system has no owners to change
        if os.stat(path, dir_fd=folder, follow_symlinks=False).st_uid == 0:
            os.chown(path, owner.st_uid, owner.st_gid, dir_fd=folder, follow_symlinks=False)


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
