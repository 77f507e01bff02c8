"""How a command asks something of whichever process holds the state folder: by leaving a file."""

import logging
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from swingd.errors import SwingdError
from swingd.store.folder import Folder, Held, replace_file
from swingd.store.rows import Store

log = logging.getLogger(__name__)

_REPUBLISH = "republish"
# A checkpoint request is NAME.wanted. The answer is the folder NAME, or the file NAME.failed.
_WANTED, _FAILED = ".wanted", ".failed"
_ABANDONED_S = 24 * 3600  # a checkpoint pins files, so one whose asker died must go


def ask_republish(folder: Folder) -> None:
    folder.check_format()
    folder.requests.mkdir(exist_ok=True)
    replace_file(folder.requests / _REPUBLISH, b"")


def republish_request(folder: Folder) -> Path | None:
    """The request's file, to be removed once what it asks is committed."""
    request = folder.requests / _REPUBLISH
    return request if request.exists() else None


def serve_checkpoints(folder: Folder, store: Store) -> None:
    """Only the writer's checkpoint is consistent, so the folder's holder calls this often."""
    if not folder.requests.is_dir():
        return
    for entry in folder.requests.iterdir():
        with suppress(FileNotFoundError):  # the asker may withdraw at any time
            if entry.suffix == _WANTED:
                try:
                    store.table.checkpoint(entry.with_suffix(""))
                except SwingdError as error:
                    log.error("could not take a checkpoint for a backup: %s", error)
                    entry.with_suffix(_FAILED).write_text(str(error))
                entry.unlink()
            elif entry.is_dir() and time.time() - entry.stat().st_mtime > _ABANDONED_S:
                shutil.rmtree(entry, ignore_errors=True)


@contextmanager
def checkpoint(folder: Folder) -> Iterator[Path]:
    """A copy of the store as of one commit, made of hard links and removed afterwards."""
    folder.check_format()
    folder.requests.mkdir(exist_ok=True)
    answer = folder.requests / uuid.uuid4().hex
    request, failure = answer.with_suffix(_WANTED), answer.with_suffix(_FAILED)
    request.touch()
    try:
        while request.exists():
            if folder.is_held():
                time.sleep(0.05)
                continue
            with suppress(Held), folder.writing() as store:
                serve_checkpoints(folder, store)
        if failure.exists():
            raise SwingdError(failure.read_text())
        yield answer
    finally:
        request.unlink(missing_ok=True)
        failure.unlink(missing_ok=True)
        shutil.rmtree(answer, ignore_errors=True)
