"""What a graph was made from, so that a worker with less than its group never publishes.

A history maps each source to how much of it was missed:

    import:DIGEST     a file loaded by `swingd import`
    file:TOKEN        records fed by `swingd run --input`
    topic:NAME:ID     an input topic; the count is of offsets gone before it was first read

A gap that the operator accepted with `input.on_gap` is not counted.
"""

from collections.abc import Collection, Mapping

from swingd.store import Positions

History = dict[str, int]

_BRIEF_BYTES = 3000  # Kafka allows 4,096 beside a committed offset


def of_topics(positions: Positions) -> History:
    return {f"topic:{name}:{at.id[:8]}": at.missed for name, at in positions.topics.items()}


def brief(history: History) -> History:
    """The newest sources, as many as fit in a message to the group."""
    kept, size = {}, 0
    for source, missed in reversed(history.items()):
        size += len(source) + len(str(missed)) + len('"":,')
        if size > _BRIEF_BYTES:
            break
        kept[source] = missed
    return kept


def lacking(ours: History, theirs: Mapping[str, int], inputs: Collection[str]) -> str | None:
    """In words, something that they have and we do not."""
    for source, missed in theirs.items():
        kind, name, *_ = source.split(":")
        if kind != "topic":
            if source not in ours:
                command = "swingd import" if kind == "import" else "swingd run --input"
                return f"history that was loaded by `{command}`"
        elif name in inputs and source not in ours:
            return f"the events of an earlier topic named {name}"
        elif name in inputs and ours[source] > missed:
            return f"{ours[source] - missed} records that have expired from the topic {name}"
    return None
