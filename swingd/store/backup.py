"""Backups. One is a state folder with only the store in it, so `swingd status` can read it."""

import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

from swingd.errors import StateError, SwingdError, UsageError
from swingd.store import archive
from swingd.store.folder import Folder, sync
from swingd.store.requests import checkpoint
from swingd.store.rows import Store
from swingd.store.table import Table

_VOLUME_ENTRIES = {"lost+found"}  # what a new volume holds
_COPY_BYTES = 4 << 20  # in one write


def back_up(folder: Folder, destination: Path) -> None:
    if destination.exists() and not _is_empty_folder(destination):
        raise UsageError(f"{destination} is not empty; name a new folder for the backup")
    with checkpoint(folder) as source:
        destination.mkdir(parents=True, exist_ok=True)
        if source:
            _copy(source, folder, Folder(destination))
        else:
            _copy_rows(folder, Folder(destination))


def back_up_to_stream(folder: Folder, stream: BinaryIO) -> None:
    """Nothing is written before the whole copy has been read through."""
    with checkpoint(folder) as source:
        if source:
            _read_through(source, folder.database)
            archive.pack(source, folder.check_format(), stream)
        else:
            with TemporaryDirectory(prefix="swingd-") as scratch:
                copy = Folder(Path(scratch))
                _copy_rows(folder, copy)
                archive.pack(copy.database, copy.check_format(), stream)


def _is_empty_folder(path: Path) -> bool:
    return path.is_dir() and all(entry.name in _VOLUME_ENTRIES for entry in path.iterdir())


def restore(source: Path, folder: Folder) -> None:
    backup = Folder(source)
    if not backup.has_state():
        raise SwingdError(f"{source} holds no swingd backup")
    backup.check_format()
    if backup.is_locked():
        raise StateError(f"{source} is a running daemon's folder; take a `swingd backup` of it")
    with _vacant(folder):
        _copy(backup.database, backup, folder)


def restore_from_stream(stream: BinaryIO, folder: Folder) -> None:
    unpacked = Folder(folder.path / "rocksdb.unpacked")
    with _vacant(folder):
        shutil.rmtree(unpacked.path, ignore_errors=True)  # left by a restore that was killed
        try:
            archive.unpack(stream, unpacked.database)
            with folder.building(unpacked) as draft:
                unpacked.database.rename(draft)
                _read_through(draft, "the backup on stdin")
        finally:
            shutil.rmtree(unpacked.path, ignore_errors=True)


@contextmanager
def _vacant(folder: Folder) -> Iterator[None]:
    with folder.locked():
        if folder.has_state():
            raise StateError(
                f"{folder.path} already holds a state, and restore never overwrites one. "
                "Move it aside, or name a new folder with --state"
            )
        yield


def _copy(source: Path, origin: Folder, folder: Folder) -> None:
    with folder.building(origin) as draft:
        draft.mkdir()
        for file in source.iterdir():
            sync(shutil.copyfile(file, draft / file.name))
        _read_through(draft, source)


def _copy_rows(source: Folder, folder: Folder) -> None:
    """Slower than copying a checkpoint's files, but it writes nothing to the source's disk."""
    with source.reading() as store, folder.building(source) as draft:
        with closing(Table(draft, "create")) as copy:
            rows: dict[bytes, bytes] = {}
            size = 0
            for key, value in store.table.scan(b""):
                rows[key] = value
                size += len(key) + len(value)
                if size >= _COPY_BYTES:
                    copy.write(rows, sync=False)
                    rows, size = {}, 0
            copy.write(rows, sync=True)
            copy.flush()
        _read_through(draft, source.database)


def _read_through(copy: Path, source: Path | str) -> None:
    """Damage is better found now than when the copy is needed."""
    try:
        with closing(Table(copy, "read")) as table:
            for _ in table.scan(b""):
                pass
            Store(table)
    except StateError as error:
        raise StateError(f"{source} is corrupt, so no copy of it was kept") from error
