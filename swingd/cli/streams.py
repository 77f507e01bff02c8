"""The standard streams, which a supervisor or a shell may have closed, or left in ASCII."""

import codecs
import io
import json
import os
import sys
from typing import BinaryIO, Literal, TextIO

from swingd.errors import UsageError

_NAMES = ("stdin", "stdout", "stderr")
_ESCAPING = "swingd.escape"


def discard(descriptor: int) -> None:
    """Point the descriptor at the null device, for writing. A read from it fails."""
    null = os.open(os.devnull, os.O_WRONLY)
    if null != descriptor:
        os.dup2(null, descriptor)
        os.close(null)


def replace_closed_streams() -> None:
    """Else the next file opened would get a stream's number, and with it what is printed."""
    for descriptor, name in enumerate(_NAMES):
        if getattr(sys, name) is None:
            discard(descriptor)
            mode = "r" if name == "stdin" else "w"
            setattr(sys, name, os.fdopen(descriptor, mode, errors="replace", closefd=False))


def escape_what_stdout_cannot_encode() -> None:
    """In JSON's way, so that printed JSON keeps its meaning. stderr has escapes of its own."""
    codecs.register_error(_ESCAPING, _escape)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors=_ESCAPING)


def _escape(error: UnicodeError) -> tuple[str | bytes, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character, after = error.object[error.start], error.start + 1
    if "\udc80" <= character <= "\udcff":  # a byte of an argument, which goes out as it came in
        return character.encode(errors="surrogateescape"), after
    return json.dumps(character)[1:-1], after


def require_piped(name: Literal["stdin", "stdout"]) -> BinaryIO:
    """For a stream that carries an archive."""
    stream = require_open(name)
    if stream.isatty():
        raise UsageError(f"{name} is a terminal, and a backup is a tar stream; redirect it")
    return stream.buffer


def require_open(name: Literal["stdin", "stdout"]) -> TextIO:
    """For a stream that carries events or lists, which must not vanish into a stand-in."""
    if getattr(sys, f"__{name}__") is None:
        raise UsageError(f"{name} is closed; open it, or name a file")
    stream: TextIO = getattr(sys, name)
    return stream
