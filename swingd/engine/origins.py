"""What a graph was made from, so that a worker with less than its group never publishes.

The origins map each source of events to how much of it was missed:

    import:DIGEST     a file loaded by `swingd import`
    file:TOKEN        the records fed by one `swingd run --input`
    topic:NAME:ID     an input or catalog topic; the count is of offsets gone before it was first
                      read, by retention or, for an input topic, by compaction

When the operator accepts a gap with `input.on_gap`, what the graph has missed is not counted. But
if Kafka has lost records that the graph has, the count goes below 0, where no new reader's can be.
"""

import uuid
from collections.abc import Collection, Mapping

from swingd.store import Positions

Origins = dict[str, int]

_NO_ID = "None"  # for a topic that has no id, as it is spelled in states and in the group
_BRIEF_BYTES = 3000  # Kafka allows 4,096 beside a committed offset
_MOST_FILES = 1000  # several times what a message to the group can name


def of_topics(positions: Positions) -> Origins:
    topics = positions.topics.items()
    return {f"topic:{name}:{at.id[:8] or _NO_ID}": at.missed for name, at in topics}


def with_new_file(origins: Origins) -> Origins:
    files = [source for source in origins if source.startswith("file:")]
    forgotten = files[: 1 - _MOST_FILES]
    kept = {source: missed for source, missed in origins.items() if source not in forgotten}
    return kept | {f"file:{uuid.uuid4().hex[:8]}": 0}


def losses(origins: Origins) -> Origins:
    """The topics that no longer have all that was read from them."""
    return {source: missed for source, missed in origins.items() if missed < 0}


def topic_names(origins: Origins) -> set[str]:
    return {source.split(":")[1] for source in origins if source.startswith("topic:")}


def brief(origins: Origins) -> Origins:
    """The topics and then the newest other sources, as many as fit in a message to the group."""
    kept, size = {}, 0
    topics_last = sorted(origins.items(), key=lambda entry: entry[0].startswith("topic:"))
    for source, missed in reversed(topics_last):
        size += len(source) + len(str(missed)) + len('"":,')
        if size > _BRIEF_BYTES:
            break
        kept[source] = missed
    return kept


def lacking(ours: Origins, theirs: Mapping[str, int], topics: Collection[str]) -> str | None:
    """In words, something that they have and we do not."""
    for source, missed in theirs.items():
        kind, name, *_ = source.split(":")
        if kind != "topic":
            if source not in ours:
                command = "swingd import" if kind == "import" else "swingd run --input"
                return f"events that were loaded by `{command}`"
        elif name in topics:
            our_missed = _missed(ours, name, source)
            if our_missed is None:
                return f"the events of an earlier topic named {name}"
            if missed < min(our_missed, 0):
                return f"records that Kafka has lost from the topic {name}"
            if our_missed > missed:
                count = our_missed - missed
                return f"{count} records that have expired or been compacted in the topic {name}"
    return None


def _missed(ours: Origins, name: str, source: str) -> int | None:
    """Brokers give topics ids once they are upgraded, so a source with none fits any id."""
    if source.endswith(f":{_NO_ID}") and source not in ours:
        alike = (missed for own, missed in ours.items() if own.startswith(f"topic:{name}:"))
        return next(alike, None)
    return ours.get(source)
