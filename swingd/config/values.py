"""One reader for each kind of value. A reader's ValueError finishes the sentence "KEY ..."."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import TypeVar

from swingd.config.paths import parse_path
from swingd.text import shown

Reader = Callable[[object], object]
_Entry = TypeVar("_Entry")

_UNIT_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_DURATION_PART = r"([0-9]+(?:\.[0-9]+)?) ?(ms|[smhdw]) ?"
_LONGEST = timedelta(days=36_500)  # so that a time less a duration fits 64 bits of nanoseconds
_ADDRESS = re.compile(r"(?P<host>\[[0-9A-Fa-f:.%\w]+\]|[\w.-]+)(?::(?P<port>[0-9]{1,5}))?")
_KAFKA_PORT = 9092
_SECRET_OPTIONS = {
    "sasl_plain_password": "sasl_password",
    "ssl_password": "ssl_key_password",
    "oauth_client_secret": "oauth_client_secret",
}
_OWN_HEADERS = ("connection", "content-length", "expect", "host", "transfer-encoding", "upgrade")
_MOST_RULES = 32  # of each kind; the kernels number them in a few bits
_MOST_CONDITIONS = 8
MAX_TOPIC_LENGTH = 249
ACTIONS = ("add", "remove", "ignore", "delete_user", "delete_item", "hide_item", "show_item")


@dataclass(frozen=True)
class Secret:
    """A password. Only `reveal` gives its text, so it cannot slip into a log or an error."""

    _text: str = field(repr=False)

    def reveal(self) -> str:
        return self._text


def nearest(word: str, choices: Iterable[str]) -> str:
    return difflib.get_close_matches(word, list(choices), n=1, cutoff=0)[0]


def text(value: object) -> str:
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise ValueError(f"must be text on one line, not {shown(value)}")
    return value


def secret(value: object) -> Secret:
    if not isinstance(value, str) or not value:
        raise ValueError("must be text, in quotes")
    return Secret(value)


def path(value: object) -> Path:
    if not isinstance(value, str) or not value.strip() or re.search(r"[\x00-\x1f]", value):
        raise ValueError(f"must be a path (in single quotes if it has a \\), not {shown(value)}")
    try:
        return Path(value).expanduser()
    except RuntimeError:
        raise ValueError(f"starts with a home folder that is not known: {shown(value)}") from None


def boolean(value: object) -> bool:
    word = str(value).lower()
    if word not in ("true", "false"):
        raise ValueError(f"must be true or false, not {shown(value)}")
    return word == "true"


def integer(least: int, most: int = 2**31 - 1) -> Reader:
    def read(value: object) -> int:
        if type(value) is not int or not least <= value <= most:
            raise ValueError(f"must be a whole number from {least} to {most:,}, not {shown(value)}")
        return value

    return read


def number(wanted: str, holds: Callable[[float], bool]) -> Reader:
    def read(value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise ValueError(f"must be a number {wanted}, not {shown(value)}")
        if not (abs(value) < 1e300 and holds(value)):  # NaN fails too
            raise ValueError(f"must be {wanted}, not {shown(value)}")
        return float(value)

    return read


def choice(*choices: str) -> Reader:
    by_spelling = {word.lower().replace("_", "-"): word for word in choices}

    def read(value: object) -> str:
        spelling = str(value).strip().lower().replace("_", "-")
        if spelling not in by_spelling:
            raise ValueError(
                f"cannot be {shown(value)}; the nearest valid value is "
                f"{by_spelling[nearest(spelling, by_spelling)]} (of {', '.join(choices)})"
            )
        return by_spelling[spelling]

    return read


def duration(value: object) -> timedelta:
    # Only a lone "M" keeps its case: it could mean months.
    spelled = re.sub(r"MS|[SHDW]", lambda unit: unit[0].lower(), str(value).strip())
    if spelled != "0" and not re.fullmatch(f"(?:{_DURATION_PART})+", spelled):
        raise ValueError(
            f'must be a number and a unit (ms, s, m, h, d or w), as in "30d", not {shown(value)}'
        )
    parts = re.findall(_DURATION_PART, spelled)
    seconds = sum(float(count) * _UNIT_SECONDS[unit] for count, unit in parts)
    if seconds > _LONGEST.total_seconds():
        raise ValueError(f"must be at most {_LONGEST.days}d, not {shown(value)}")
    return timedelta(seconds=seconds)


def positive_duration(value: object) -> timedelta:
    length = duration(value)
    if not length:
        raise ValueError(f"must be longer than zero, not {shown(value)}")
    return length


def window(value: object) -> timedelta | None:
    return None if str(value).lower() == "off" else positive_duration(value)


def duration_or_off(value: object) -> timedelta | None:
    return None if str(value).lower() == "off" else duration(value)


def duration_or_forever(value: object) -> timedelta | None:
    try:
        return None if str(value).lower() == "forever" else duration(value)
    except ValueError as error:
        raise ValueError(f'{error}; or "forever"') from None


def _several(value: object, separator: str) -> tuple[str, ...]:
    """A list, or text with separators; without repeats."""
    entries = value if isinstance(value, list) else [value]
    parts = [part.strip() for entry in entries for part in text(entry).split(separator)]
    if not any(parts):
        raise ValueError("must name at least one")
    return tuple(dict.fromkeys(part for part in parts if part))


def topic(value: object) -> str:
    name = text(value)
    if not re.fullmatch(r"(?!\.\.?$)[A-Za-z0-9._-]+", name) or len(name) > MAX_TOPIC_LENGTH:
        raise ValueError(
            f"must be a topic name (up to 249 letters, digits, '.', '_' or '-'), not {shown(name)}"
        )
    return name


def topics(value: object) -> tuple[str, ...]:
    return tuple(map(topic, _several(value, ",")))


def brokers(value: object) -> tuple[str, ...]:
    addresses = []
    for address in _several(value, ","):
        if "@" in address:
            raise ValueError("must be HOST:PORT; a name and password go in kafka.sasl_*")
        parts = _ADDRESS.fullmatch(address)
        if parts is None or not 0 < int(parts["port"] or _KAFKA_PORT) < 65_536:
            raise ValueError(f"must be HOST:PORT, not {shown(address)}")
        addresses.append(address if parts["port"] else f"{address}:{_KAFKA_PORT}")
    return tuple(addresses)


def urls(value: object) -> tuple[str, ...]:
    if "@" in str(value):
        raise ValueError("must hold no name or password, which have settings of their own")
    addresses = _several(value, ",")
    for address in addresses:
        parts = re.fullmatch(rf"https?://{_ADDRESS.pattern}(/[\w.:%~/-]*)?", address, re.ASCII)
        if parts is None or int(parts["port"] or 0) >= 65_536:
            raise ValueError(f"must be a URL such as https://registry:8081, not {shown(address)}")
    return tuple(address.rstrip("/") for address in addresses)


def endpoint(value: object) -> str:
    """One URL, kept as it is given."""
    if "@" in str(value):
        raise ValueError("must hold no name or password, which have settings of their own")
    parts = re.fullmatch(rf"https?://{_ADDRESS.pattern}([/?][!-~]*)?", text(value), re.ASCII)
    if parts is None or int(parts["port"] or 0) >= 65_536:
        raise ValueError(f"must be a URL such as https://login/token, not {shown(value)}")
    return parts[0]


def sasl_extensions(value: object) -> Mapping[str, str]:
    """As RFC 7628 allows them."""
    if not isinstance(value, Mapping):
        raise ValueError('must be a table such as { logicalCluster = "lkc-1" }')
    for name, entry in value.items():
        if not re.fullmatch("[A-Za-z]+", str(name)) or name == "auth":
            raise ValueError(f"needs names of letters alone, other than auth, not {shown(name)}")
        if not isinstance(entry, str) or not re.fullmatch("[ -~]+", entry):
            raise ValueError(f"entry {shown(name)} must be one line of ASCII text, in quotes")
    return dict(value)


def http_headers(value: object) -> Mapping[str, str]:
    """With names in lower case. No error quotes the user's text, which may hold a secret."""
    if not isinstance(value, Mapping):
        raise ValueError('must be a table such as { target-sr-cluster = "lsrc-1" }')
    headers = {}
    for given, entry in value.items():
        if not re.fullmatch(r"[\w.-]+", given, re.ASCII):
            raise ValueError("needs names of letters, digits, '-', '_' or '.'")
        name = given.lower()
        if name == "authorization":
            raise ValueError("must not hold authorization; use input.registry_token or a password")
        if name in _OWN_HEADERS:
            raise ValueError(f"must not hold {name}, which belongs to HTTP itself")
        if name in headers:
            raise ValueError(f"has {name} twice")
        if not isinstance(entry, str) or not re.fullmatch(" *[!-~][ -~]*", entry):
            raise ValueError(f"entry {name} must be one line of ASCII text, in quotes")
        headers[name] = entry.strip()
    return headers


def listen(value: object) -> str:
    if str(value).lower() == "off":
        return "off"
    parts = _ADDRESS.fullmatch(str(value))
    if parts is None or not parts["port"] or int(parts["port"]) >= 65_536:
        raise ValueError(f'must be HOST:PORT or "off", not {shown(value)}')
    return str(value)


def origins(value: object) -> tuple[str, ...]:
    """As a browser spells them in its Origin header."""
    found = []
    for given in () if value in ([], "") else _several(value, ","):
        origin = re.sub("^(http:.*):80$|^(https:.*):443$", r"\1\2", given.lower().removesuffix("/"))
        if not re.fullmatch(rf"\*|[a-z][a-z+.-]*://{_ADDRESS.pattern}", origin, re.ASCII):
            raise ValueError(
                f'must be "*", or origins such as https://shop.example, not {shown(given)}'
            )
        found.append(origin)
    return tuple(found)


def field_paths(value: object) -> tuple[str, ...]:
    """Paths to try in turn. An empty list turns off a format's own."""
    paths = () if value == [] else _several(value, "|")
    for one in paths:
        try:
            parse_path(one)
        except ValueError as error:
            raise ValueError(f"{error}, not {shown(one)}") from None
    return paths


def _table(value: object, example: str, read: Callable[[object], _Entry]) -> dict[str, _Entry]:
    if not isinstance(value, dict):
        raise ValueError(f"must be a table such as {{ {example} }}, not {shown(value)}")
    table = {}
    for name, entry in value.items():
        try:
            table[text(name)] = read(entry)
        except ValueError as error:
            raise ValueError(f"entry {shown(name)} {error}") from None
    return table


def path_table(value: object) -> Mapping[str, tuple[str, ...]]:
    return _table(value, 'title = "name"', _paths_or_number)


def _paths_or_number(value: object) -> tuple[str, ...]:
    return field_paths(str(value) if type(value) is int else value)


def split_condition(condition: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The paths, and any accepted values, of `a|b` or `a|b=x|y`."""
    paths = re.match(r'(?:"[^"]*"|[^=])*', condition)
    end = paths.end() if paths else 0
    accepted = _several(condition[end + 1 :] or "|", "|") if condition[end:] else ()
    return field_paths(condition[:end]), accepted


def conditions(value: object) -> tuple[str, ...] | None:
    found = tuple(map(text, value if isinstance(value, list) else [value]))
    if len(found) > _MOST_CONDITIONS:
        raise ValueError(f"must have at most {_MOST_CONDITIONS} conditions")
    for condition in found:
        try:
            split_condition(condition)
        except ValueError as error:
            raise ValueError(f"entry {shown(condition)} {error}") from None
    return found or None


def separator_table(value: object) -> Mapping[str, str]:
    """Its names may be a file's own column names, which need not be printable."""
    if not isinstance(value, dict):
        raise ValueError(f'must be a table such as {{ tags = "," }}, not {shown(value)}')
    for name, separator in value.items():
        if not isinstance(separator, str) or not separator:
            raise ValueError(f"entry {shown(name)} must be the text between its values")
    return dict(value)


def word_table(value: object) -> Mapping[str, bool]:
    return _table(value, "preorder = false", boolean)


def attribute_names(value: object) -> tuple[str, ...]:
    names = () if value in ([], "") else _several(value, ",")
    if len(names) > _MOST_RULES:
        raise ValueError(f"must name at most {_MOST_RULES} attributes")
    return names


def type_table(value: object) -> Mapping[str, str]:
    if not isinstance(value, dict):
        raise ValueError(f'must be a table such as {{ view = "add" }}, not {shown(value)}')
    read_action = choice(*ACTIONS)
    table = {}
    for name, action in value.items():
        if isinstance(action, dict):
            raise ValueError(f"needs quotes around the type that starts {shown(name + '.')}")
        try:
            table[name] = str(read_action(action))
        except ValueError as error:
            raise ValueError(f"entry {shown(name)} {error}") from None
    return table


def client_options(value: object) -> Mapping[str, object]:
    if not isinstance(value, dict):
        raise ValueError("must be a table such as { linger_ms = 20 }")
    options = {re.sub(r"[.-]", "_", name.lower()): option for name, option in value.items()}
    for name, key in _SECRET_OPTIONS.items():
        if name in options:
            raise ValueError(f"must not hold {name}; use kafka.{key}_file")
    return options
