"""Reads a pipe so that a stop leaves every line either read in full or still in the pipe."""

import select
import threading
from typing import BinaryIO

_POLL_S = 0.1  # how soon a stop is noticed, and how long the rest of a line is waited for


class StoppablePipe:
    """It ends at the first line end after `stopping` is set."""

    def __init__(self, pipe: BinaryIO, stopping: threading.Event) -> None:
        """The pipe must be unbuffered."""
        self._pipe, self._stopping = pipe, stopping
        self._is_within_line = False
        self._is_waiting = False
        self.was_cut = False

    def is_idle(self) -> bool:
        """Whether its reader has asked for more, and there is none. Any thread may ask."""
        return self._is_waiting and not self._has_bytes(0)

    def _has_bytes(self, timeout_s: float) -> bool:
        watch = select.poll()
        watch.register(self._pipe, select.POLLIN)
        return bool(watch.poll(timeout_s * 1000))

    def read(self, most: int) -> bytes:
        self._is_waiting = True
        while not self._stopping.is_set() and not self._has_bytes(_POLL_S):
            pass
        self._is_waiting = False
        if self._stopping.is_set():
            data = self._rest_of_line(most)
            self.was_cut = True
        else:
            data = self._pipe.read(most)
        self._is_within_line = bool(data) and not data.endswith(b"\n")
        return data

    def _rest_of_line(self, most: int) -> bytes:
        """Byte by byte, since what is read cannot be put back."""
        rest = bytearray()
        while self._is_within_line and len(rest) < most and self._has_bytes(_POLL_S):
            rest += (byte := self._pipe.read(1))
            self._is_within_line = byte not in (b"", b"\n")
        return bytes(rest)
