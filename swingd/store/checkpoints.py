"""Checkpoints from before an expiry of most of the graph, in case that was a mistake.

Each is a folder that `swingd restore` takes, made of hard links to the store's files. Its note is
written first, so a folder with a note and no store is one that a crash left unfinished.
"""

import logging
import shlex
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import orjson

from swingd.errors import StateError, SwingdError
from swingd.store.folder import Folder, replace_file, sync
from swingd.store.rows import Store

log = logging.getLogger(__name__)

_NOTE = "checkpoint.json"
MOST_KEPT = 3  # each may come to hold as much disk as the store did
# Replaying sparse input drops most of the graph again and again. What came within this time of
# the last checkpoint is still in the input.
_LEAST_GAP_S = 600.0
_CLOCK_SLACK_S = 3600


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    made_at_s: int
    edges: int


def kept_checkpoints(folder: Folder) -> list[Checkpoint]:
    """The whole ones, oldest first."""
    found = []
    for note in folder.checkpoints.glob(f"*/{_NOTE}"):
        with suppress(OSError, ValueError, KeyError, TypeError):
            fields = orjson.loads(note.read_bytes())
            if Folder(note.parent).has_state():
                found.append(Checkpoint(note.parent, fields["made_at_s"], fields["edges"]))
    return sorted(found, key=lambda checkpoint: checkpoint.made_at_s)


def _write_note(checkpoint: Checkpoint) -> None:
    fields = {"made_at_s": checkpoint.made_at_s, "edges": checkpoint.edges}
    replace_file(checkpoint.path / _NOTE, orjson.dumps(fields))


def _date(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M} UTC"


class Checkpoints:
    """For the process that holds the folder."""

    def __init__(
        self, folder: Folder, store: Store, keep: timedelta, clock: Callable[[], int] = time.time_ns
    ) -> None:
        self._folder, self._store, self._clock = folder, store, clock
        self._keep_s = keep.total_seconds()
        self._next_s = 0.0
        self._kept = kept_checkpoints(folder)
        whole = {checkpoint.path for checkpoint in self._kept}
        for note in list(folder.checkpoints.glob(f"*/{_NOTE}")):
            if note.parent not in whole and not Folder(note.parent).has_state():
                shutil.rmtree(note.parent, ignore_errors=True)
        self.prune()
        for checkpoint in self._kept:
            log.warning("most of the graph has expired. %s", self._advice(checkpoint))

    def take(self, edges: int, reason: str) -> None:
        """Keep the store as it was last committed. Raises StateError if that fails."""
        if not self._keep_s:
            log.warning("%s. No checkpoint is kept, as store.keep_checkpoints is 0", reason)
            return
        if time.monotonic() < self._next_s:
            return
        try:
            checkpoint = self._make(edges)
        except (OSError, SwingdError) as error:
            raise StateError(
                f"{reason}, and no checkpoint could be made first ({error}). Nothing has expired. "
                "Correct the cause, or go on without one: --set store.keep_checkpoints=0"
            ) from None
        self._next_s = time.monotonic() + _LEAST_GAP_S
        log.warning("%s. %s", reason, self._advice(checkpoint))
        while len(self._kept) >= MOST_KEPT:
            # What follows a mistake has few edges, and must not push out what came before it.
            self._remove(min(self._kept, key=lambda kept: kept.edges), "to make room for another")
        self._kept.append(checkpoint)

    def prune(self) -> None:
        now_s = self._clock() // 10**9
        for at, checkpoint in enumerate(self._kept):
            if checkpoint.made_at_s > now_s + _CLOCK_SLACK_S:  # by a clock that was ahead
                self._kept[at] = replace(checkpoint, made_at_s=now_s)
                with suppress(OSError):
                    _write_note(self._kept[at])
        for checkpoint in list(self._kept):
            if now_s >= checkpoint.made_at_s + self._keep_s:
                self._remove(checkpoint, "as it is older than store.keep_checkpoints")

    def _make(self, edges: int) -> Checkpoint:
        now_s = self._clock() // 10**9
        name = f"{datetime.fromtimestamp(now_s, UTC):%Y%m%dT%H%M%SZ}-"
        self._folder.checkpoints.mkdir(exist_ok=True)
        path = Path(tempfile.mkdtemp(prefix=name, dir=self._folder.checkpoints))
        checkpoint = Checkpoint(path, now_s, edges)
        try:
            shutil.copymode(self._folder.checkpoints, path)
            _write_note(checkpoint)
            with Folder(path).building(self._folder) as draft:
                self._store.table.checkpoint(draft)
            sync(self._folder.checkpoints)
            sync(self._folder.path)
        except BaseException:
            shutil.rmtree(path, ignore_errors=True)
            raise
        return checkpoint

    def _remove(self, checkpoint: Checkpoint, why: str) -> None:
        self._kept.remove(checkpoint)
        try:
            # Once the store has another name, a crash leaves nothing that passes for whole.
            Folder(checkpoint.path).database.rename(checkpoint.path / "removed")
            shutil.rmtree(checkpoint.path)
        except FileNotFoundError:  # the operator has moved or deleted it
            return
        except OSError as error:
            log.warning("could not remove the checkpoint %s: %s", checkpoint.path, error)
        else:
            log.info("removed the checkpoint %s, %s", checkpoint.path, why)

    def _advice(self, checkpoint: Checkpoint) -> str:
        return (
            f"A checkpoint from before, with {checkpoint.edges} edges, is kept until "
            f"{_date(checkpoint.made_at_s + self._keep_s)}. IF THIS IS A MISTAKE, stop swingd, "
            "correct graph.window or the clock, run "
            f"`swingd restore {shlex.quote(str(checkpoint.path.absolute()))} --state NEW_FOLDER`, "
            "and start swingd with --state NEW_FOLDER"
        )
