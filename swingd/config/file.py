"""Reads the settings file, in whatever encoding and line ends an editor left it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from swingd.errors import UsageError
from swingd.text import declared_encoding

_MAX_BYTES = 1 << 20
# What to try when the line that TOML refused matches. The line itself may hold a password.
_HINTS = (
    (r"[“”‘’„]", "use straight quotes, not curly ones"),
    (r"[\xa0\u200b\ufeff]", "it has an invisible character, such as a no-break space"),
    (r'"[^"]*\\', "put text that has a backslash in single quotes"),
    (r"^\s*(;|//)", "a comment starts with #"),
    (r"^\s*[\w.-]+\s*:", "write key = value, not key: value"),
    (r"=\s*[0-9]+,[0-9]+\s*$", "a number takes a decimal point, and no comma"),
    (r"=\s*(True|False|TRUE|FALSE)\s*$", "true and false are in lower case"),
    (r"""=\s*([^\s"'\[{0-9]|[0-9.]+[A-Za-z:])""", 'text needs quotes, as in window = "30d"'),
    (r"^[^=\[]+$", "a title or other comment starts with #"),
)


def read_text(path: Path, what: str, errors: str = "strict") -> str:
    """A small file's text, with \\n for line ends. `what` names the file in errors."""
    try:
        with path.open("rb") as stream:
            data = stream.read(_MAX_BYTES + 1)
    except OSError as error:
        raise UsageError(f"cannot read {what} {path}: {error.strerror}") from None
    if len(data) > _MAX_BYTES:
        raise UsageError(f"{what} {path} is over 1 MiB; is it the right file?")
    try:
        text = data.decode(declared_encoding(data) or "utf-8", errors)
    except UnicodeDecodeError:
        raise UsageError(f"{what} {path} is not UTF-8; save it as UTF-8") from None
    return re.sub(r"\r+\n|\r", "\n", text)


def read_toml(path: Path) -> dict[str, Any]:
    """Any code page will do for comments. In a setting, its letters would be a guess."""
    text = read_text(path, "the settings file", errors="replace")
    document = _parse(text.removesuffix("\x1a"), path)
    if "\ufffd" in repr(document):
        raise UsageError(
            f"a setting in {path} is not UTF-8, perhaps a Windows code page; save it as UTF-8"
        )
    return document


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rsplit("\n", 1)[-1]
        hint = next((f"; {hint}" for sign, hint in _HINTS if re.search(sign, line)), "")
        raise UsageError(f"the settings file {path} is not valid TOML: {error}{hint}") from None
