"""The rows that describe all the others. They are JSON, and part of the store's format."""

from dataclasses import dataclass, field
from typing import Any

# The settings that decide what the lists are, by dotted key. Durations are in seconds.
ListSettings = dict[str, Any]

# The format fixes the keys of the row, and these differ from the fields' names.
_STORED_NAMES = {
    "list_settings": "recipe",
    "origins": "history",
    "synced_to": "mirror",
    "synced_at_ms": "mirrored_at_ms",
}
_FIELD_NAMES = {stored: name for name, stored in _STORED_NAMES.items()}


def _renamed(fields: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {names.get(name, name): value for name, value in dict(fields).items()}


@dataclass(frozen=True)
class LastRecord:
    """Enough to tell whether a partition still holds the record that was read from it last."""

    offset: int
    leader_epoch: int  # -1 if the broker gave none
    checksum: int


@dataclass(frozen=True)
class Bookmark:
    """What is known of an input partition beside its offset. The default is to know nothing."""

    last: LastRecord | None = None
    first_end: int = 0  # where the partition ended when this state began to read it
    reread_to: int = 0  # reading went back from here, for a replay or after Kafka lost records


@dataclass(frozen=True)
class TopicPosition:
    id: str  # empty if the broker gives topics none
    offsets: tuple[int, ...]  # for each partition, the next to read
    missed: int = 0  # offsets that were already gone when the topic was first read
    bookmarks: tuple[Bookmark, ...] = ()  # for each partition, if known

    def bookmark(self, partition: int) -> Bookmark:
        return self.bookmarks[partition] if partition < len(self.bookmarks) else Bookmark()


@dataclass(frozen=True)
class Positions:
    """How far the input has been applied. These are the truth, not the group's offsets."""

    cluster: str = ""
    topics: dict[str, TopicPosition] = field(default_factory=dict)


def _position(fields: dict[str, Any], bookmarked: dict[str, Any]) -> TopicPosition:
    """Formats 1 and 2 keep bookmarks in a copy of the position, which counts if it is current."""
    if all(bookmarked.get(key) == fields[key] for key in fields):
        fields = bookmarked
    bookmarks = tuple(
        Bookmark(**{**each, "last": each["last"] and LastRecord(**each["last"])})
        for each in fields.get("bookmarks", ())
    )
    return TopicPosition(fields["id"], tuple(fields["offsets"]), fields["missed"], bookmarks)


@dataclass
class Output:
    """Where the stored lists were published."""

    topic: str = ""  # empty for a file
    id: str = ""
    # For each partition: the stored lists are what it held at this offset. None if unknown.
    synced_to: list[int | None] = field(default_factory=lambda: [None])
    synced_at_ms: int = 0
    foreign: list[int] = field(default_factory=list)  # partitions with no lists or marks here


@dataclass
class GraphMeta:
    """The keys that belong to the input and its graph."""

    clocks: list[int] = field(default_factory=lambda: [0] * 6)  # see kernels' Clocks
    counts: list[int] | None = field(default_factory=lambda: [0, 0, 0])  # None in mid-import
    input: Positions = field(default_factory=Positions)
    # What the graph was made from, with how much of each source it missed. See engine/origins.py.
    origins: dict[str, int] = field(default_factory=dict)
    deleted_at_ms: int = 0  # of the first deleted user whose old rows may remain in files

    def encode(self) -> dict[str, Any]:
        return _renamed(vars(self), _STORED_NAMES)

    @classmethod
    def decode(cls, row: dict[str, Any], bookmarked: dict[str, Any]) -> "GraphMeta":
        topics = {
            name: _position(topic, bookmarked.get(name, {}))
            for name, topic in row["input"]["topics"].items()
        }
        positions = Positions(row["input"]["cluster"], topics)
        return cls(row["clocks"], row["counts"], positions, row["history"], row["deleted_at_ms"])


@dataclass
class IndexMeta:
    """The keys that belong to an index."""

    list_settings: ListSettings = field(default_factory=dict)
    output: Output = field(default_factory=Output)
    resend: bool = False  # stale items must go out even if they equal their stored lists
    stock: str | None = None  # the availability that its lists go by; see `IndexRules`
    score_frame: int = 0  # the last in the score log as of this commit, or 0 if none is

    def encode(self) -> dict[str, Any]:
        output = _renamed(vars(self.output), _STORED_NAMES)
        return _renamed(vars(self), _STORED_NAMES) | {"output": output}

    @classmethod
    def decode(cls, row: dict[str, Any]) -> "IndexMeta":
        output = Output(**_renamed(row["output"], _FIELD_NAMES))
        stock, score_frame = row.get("stock"), row.get("score_frame", 0)
        return cls(row["recipe"], output, row["resend"], stock, score_frame)


@dataclass(frozen=True)
class Place:
    """Where an index's rows are, and its graph's."""

    number: int
    graph: int
    # What its input was at the last start, to compare with a new index's. Empty if not known.
    input: dict[str, str] = field(default_factory=dict)


@dataclass
class Layout:
    """No number is used twice, so the rows of what was dropped can be deleted at leisure."""

    indexes: dict[str, Place] = field(default_factory=dict)  # the oldest first
    indexes_made: int = 0
    graphs_made: int = 0
    dropped_indexes: list[int] = field(default_factory=list)  # whose rows may remain
    dropped_graphs: list[int] = field(default_factory=list)

    @classmethod
    def decode(cls, row: dict[str, Any]) -> "Layout":
        indexes = {name: Place(**place) for name, place in row["indexes"].items()}
        return cls(**{**row, "indexes": indexes})
