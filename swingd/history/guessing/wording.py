"""Words a note for a file, whose remedies are flags, or for a topic, which has only settings."""

import json
import shlex
from collections.abc import Mapping
from typing import NamedTuple

from swingd.events.mapping import OTHER_TYPES


class Wording(NamedTuple):
    is_topic: bool

    def share(self, count: int, total: int) -> str:
        if self.is_topic:
            return f"{count:,} of the newest {total:,} records"
        return f"{count:,} of the first {total:,} rows"

    def naming(self, role: str, *paths: str) -> str:
        """The words that give the role these fields, to be tried in turn."""
        if not self.is_topic:
            return f"--{role} {shlex.quote('|'.join(paths))}"
        return _setting_flag(role, json.dumps(paths, ensure_ascii=False) if paths[1:] else paths[0])

    def only_positive(self, path: str, yes: str | None = None) -> str | None:
        """A topic has no such flag, but a type table serves if there is one value for `yes`."""
        if not self.is_topic:
            return f"--only-positive {shlex.quote(path)}"
        return yes and type_flags(path, {yes: "add", OTHER_TYPES: "ignore"})


FOR_FILES, FOR_TOPICS = Wording(is_topic=False), Wording(is_topic=True)


def type_flags(path: str, types: Mapping[str, str]) -> str:
    entries = [_setting_flag(f"types.{name}", action) for name, action in types.items()]
    return " ".join([_setting_flag("type", path), *entries])


def _setting_flag(key: str, value: str) -> str:
    return f"--set {shlex.quote(f'input.{key}={value}')}"
