"""Backups. One is a state folder with only the store in it, so `swingd status` can read it."""

import shutil
from contextlib import closing
from pathlib import Path

from swingd.errors import StateError, SwingdError, UsageError
from swingd.store.folder import Folder, sync
from swingd.store.requests import checkpoint
from swingd.store.rows import Store
from swingd.store.table import Table


def back_up(folder: Folder, destination: Path) -> None:
    if destination.exists() and (not destination.is_dir() or any(destination.iterdir())):
        raise UsageError(f"{destination} is not empty; name a new folder for the backup")
    with checkpoint(folder) as source:
        destination.mkdir(parents=True, exist_ok=True)
        _copy(source, Folder(destination))


def restore(source: Path, folder: Folder) -> None:
    backup = Folder(source)
    if not backup.has_state():
        raise SwingdError(f"{source} holds no swingd backup")
    backup.check_format()
    if backup.is_held():
        raise StateError(f"{source} is a running daemon's folder; take a `swingd backup` of it")
    with folder.locked():
        if folder.has_state():
            raise StateError(
                f"{folder.path} already holds a state, and restore never overwrites one. "
                "Move it aside, or name a new folder with --state"
            )
        _copy(backup.database, folder)


def _copy(source: Path, folder: Folder) -> None:
    """Copy a store, and read all of the copy: damage is better found now than when it is needed."""
    with folder.building() as draft:
        draft.mkdir()
        for file in source.iterdir():
            sync(shutil.copyfile(file, draft / file.name))
        try:
            with closing(Table(draft, "read")) as table:
                for _ in table.scan(b""):
                    pass
                Store(table)
        except StateError as error:
            raise StateError(f"{source} is corrupt, so no copy of it was kept") from error
