"""All that a graph holds on one id, which may be a user's, an owner's or both."""

from dataclasses import dataclass

from swingd.engine.graph import UNAPPLIED_FACTS
from swingd.kernels._live import deletion_key
from swingd.offline.stored_graph import item_ids, users_of
from swingd.store import DeadLetter, GraphRows
from swingd.store.link_rows import Link


@dataclass(frozen=True)
class Held:
    edges: list[tuple[str, str, int]]  # user, item and time: its own, and its linked users'
    links: list[Link]
    deleted_up_to_ns: int | None  # remembered under a digest of the id
    letters: list[DeadLetter]  # rejected records that await sending, and may be about it
    unapplied: int  # events that a stop left for the next run


def held_on(rows: GraphRows, name: str) -> Held:
    """It reads every user's row, since the store has no way from an id to its row."""
    digest = deletion_key(name)
    links = list(filter(None, rows.links.links(list(rows.links.keys_naming(digest)))))
    users = {name.encode(), *(link.user.encode() for link in links)}
    edges = [
        (user.decode(), item.decode(), time_ns)
        for user, part in users_of(rows, users.__contains__)
        for item, (_, time_ns) in zip(
            item_ids(rows, [number for number, _ in part]), part, strict=True
        )
    ]
    (memo,) = rows.removals([digest])
    letters = [
        letter
        for letter in rows.scan_letters("", 0, 0)
        if any(name.encode() in (part or b"") for part in (letter.key, letter.value))
    ]
    events, unapplied_links = (rows.fact(fact) or () for fact in UNAPPLIED_FACTS)
    unapplied = sum(user.encode() in users for _, user, _, _ in events)
    unapplied += sum(name in (user, owner) for _, user, owner, _ in unapplied_links)
    edges.sort(key=lambda edge: (edge[0], edge[2]))
    return Held(edges, links, memo and memo[0], letters, unapplied)
