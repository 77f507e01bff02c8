"""The one row that describes all the others. It is JSON, and part of the store's format."""

from dataclasses import dataclass, field
from typing import Any

import orjson

# The settings that decide what the lists are, by dotted key. Durations are in seconds.
Recipe = dict[str, Any]


@dataclass(frozen=True)
class TopicPosition:
    id: str
    offsets: tuple[int, ...]  # for each partition, the next to read
    missed: int = 0  # offsets that retention had already dropped when the topic was first read


@dataclass(frozen=True)
class Positions:
    """How far the input has been applied. These are the truth, not the group's offsets."""

    cluster: str = ""
    topics: dict[str, TopicPosition] = field(default_factory=dict)


@dataclass
class Output:
    """Where the stored lists were published."""

    topic: str = ""  # empty for a file
    id: str = ""
    # For each partition: the stored lists are what it held at this offset. None if unknown.
    mirror: list[int | None] = field(default_factory=lambda: [None])
    mirrored_at_ms: int = 0
    foreign: list[int] = field(default_factory=list)  # partitions with no lists or marks here


@dataclass
class Meta:
    recipe: Recipe = field(default_factory=dict)
    clocks: list[int] = field(default_factory=lambda: [0] * 6)  # see kernels' Clocks
    counts: list[int] | None = field(default_factory=lambda: [0, 0, 0])  # None in mid-import
    input: Positions = field(default_factory=Positions)
    # What the graph was made from, with how much of each source it missed. See daemon/history.py.
    history: dict[str, int] = field(default_factory=dict)
    output: Output = field(default_factory=Output)
    resend: bool = False  # stale items must go out even if they equal their stored lists
    deleted_at_ms: int = 0  # of the first deleted user whose old rows may remain in files

    def encode(self) -> bytes:
        return orjson.dumps(self)

    @classmethod
    def decode(cls, stored: bytes) -> "Meta":
        """Raises ValueError, KeyError or TypeError if the bytes are not a meta row."""
        fields = orjson.loads(stored)
        topics = {
            name: TopicPosition(topic["id"], tuple(topic["offsets"]), topic["missed"])
            for name, topic in fields["input"]["topics"].items()
        }
        fields["input"] = Positions(fields["input"]["cluster"], topics)
        fields["output"] = Output(**fields["output"])
        return cls(**fields)
