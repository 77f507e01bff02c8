"""How a command asks something of whichever process holds the state folder: by leaving a file."""

import logging
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import orjson

from swingd.errors import SwingdError
from swingd.store.folder import Folder, Locked, replace_file
from swingd.store.rows import Store

log = logging.getLogger(__name__)

_REPUBLISH, _REPLAY = "republish", "replay"
# A checkpoint request is NAME.wanted. The answer is the folder NAME, or the file NAME.failed.
_WANTED, _FAILED = ".wanted", ".failed"
_ABANDONED_S = 24 * 3600  # a checkpoint pins files, so one whose asker died must go
_ANSWER_S = 30.0  # a daemon answers within a turn of its loop, and another command never


@dataclass(frozen=True)
class Replay:
    from_ms: int | None  # a Kafka timestamp, or None for the start of the input
    token: str  # tells one request from the next


def _ask(folder: Folder, name: str, content: bytes = b"") -> None:
    folder.check_format()
    with folder.keeping_owner():
        folder.requests.mkdir(exist_ok=True)
    with folder.keeping_owner():
        replace_file(folder.requests / name, content)


def _can_serve(folder: Folder) -> bool:
    """A request that could not be removed would be served for ever."""
    if not folder.requests.is_dir():
        return False
    if not os.access(folder.requests, os.R_OK | os.W_OK | os.X_OK):
        _warn_once(f"requests are ignored until this user may write to {folder.requests}")
        return False
    return True


@cache
def _warn_once(message: str) -> None:
    log.warning("%s", message)


def ask_republish(folder: Folder, index: str = "") -> None:
    """Of one index, or of all."""
    _ask(folder, _REPUBLISH + index)


def republish_requests(folder: Folder) -> dict[Path, str]:
    """Each request's file, to be removed once what it asks is committed, and its index or ""."""
    files = folder.requests.glob(f"{_REPUBLISH}*") if _can_serve(folder) else ()
    return {file: file.name.removeprefix(_REPUBLISH) for file in files}


def ask_replay(folder: Folder, from_ms: int | None, graph_tag: str = "") -> None:
    _ask(folder, _REPLAY + graph_tag, orjson.dumps(Replay(from_ms, uuid.uuid4().hex)))


def replay_request(folder: Folder, graph_tag: str = "") -> Replay | None:
    request = folder.requests / (_REPLAY + graph_tag)
    try:
        return Replay(**orjson.loads(request.read_bytes())) if _can_serve(folder) else None
    except (FileNotFoundError, PermissionError):  # none, or root is still handing it over
        return None
    except (ValueError, TypeError):
        _warn_once(f"{request} is damaged, and ignored; run `swingd replay` again")
        return None


def finish_replay(folder: Folder, replay: Replay, graph_tag: str) -> None:
    """Call it once the offsets that the replay starts from are committed."""
    if replay_request(folder, graph_tag) == replay:
        (folder.requests / (_REPLAY + graph_tag)).unlink()


def serve_checkpoints(folder: Folder, store: Store) -> None:
    """Only the writer's checkpoint is consistent, so the folder's holder calls this often."""
    if not _can_serve(folder):
        return
    for entry in folder.requests.iterdir():
        with suppress(FileNotFoundError):  # the asker may withdraw at any time
            if entry.suffix == _WANTED:
                try:
                    store.table.checkpoint(entry.with_suffix(""))
                except SwingdError as error:
                    log.warning("could not take a checkpoint for a backup: %s", error)
                    with suppress(OSError):  # a full disk; the missing answer says as much
                        entry.with_suffix(_FAILED).write_text(str(error))
                entry.unlink()
            elif entry.is_dir() and time.time() - entry.stat().st_mtime > _ABANDONED_S:
                shutil.rmtree(entry, ignore_errors=True)


@contextmanager
def checkpoint(folder: Folder) -> Iterator[Path | None]:
    """A copy of the store as of one commit, made of hard links and removed afterwards.

    None if none can be made, as when the folder's disk is full or read-only.
    """
    folder.check_format()
    answer = folder.requests / uuid.uuid4().hex
    request = answer.with_suffix(_WANTED)
    try:
        with suppress(OSError, SwingdError):
            _ask(folder, request.name)
            _await_answer(folder, request)
        yield answer if answer.is_dir() else None
    finally:
        for leftover in (request, answer.with_suffix(_FAILED)):
            with suppress(OSError):
                leftover.unlink()
        shutil.rmtree(answer, ignore_errors=True)


def _await_answer(folder: Folder, request: Path) -> None:
    deadline_s = time.monotonic() + _ANSWER_S
    while request.exists() and time.monotonic() < deadline_s:
        if folder.is_locked():
            time.sleep(0.05)
            continue
        with suppress(Locked), folder.writing() as store:
            serve_checkpoints(folder, store)
