"""A shop with a graph of views and one of orders, and commands run on it in this process."""

from swingd.cli.main import main
from swingd.engine.arrangement import stored_places
from swingd.kernels._live import stored_item
from swingd.offline.stored_graph import item_ids, users_of
from swingd.store import Folder, Numbered

SHOP = """
[input]
owner = "customer"

[index.viewed]
input.user = "browser"
input.types = { view = "add" }

[index.next]
input.user = "browser"
input.types = { view = "add" }
swing.k = 3

[index.together]
input.user = "order_id"
input.types = { purchase = "add" }
"""


def command(*words):
    return main(list(map(str, words)))


def stored(state, index="default"):
    """All that the index's graph holds. Each edge, link and hide has its time."""
    with Folder(state).reading() as store:
        rows = store.graph(stored_places(store)[index].graph)
        edges = {
            (user.decode(), item_ids(rows, [number])[0].decode()): time_ns
            for user, part in users_of(rows)
            for number, time_ns in part
        }
        hides = dict(stored_item(value) for _, value in rows.numbered(Numbered.ITEM))
        hides |= dict(rows.scan_hides())
        return {
            "edges": edges,
            "links": {link[:2]: link.time_ns for _, link in rows.links.scan_links()},
            "hides": {item.decode(): at for item, at in hides.items() if at is not None},
        }


def origins(state, index="default"):
    with Folder(state).reading() as store:
        return set(store.graph(stored_places(store)[index].graph).meta().origins)
