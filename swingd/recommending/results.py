"""An item's list and a user's recommendations, as Python, HTTP and Redis all give them."""

import sys
from collections.abc import Iterable, Mapping
from itertools import filterfalse
from typing import Any

import orjson

from swingd.kernels._lists import Pool
from swingd.neighbor import Neighbor
from swingd.recommending.fallback import top_up
from swingd.recommending.pooling import check_cut
from swingd.recommending.sources import Sources
from swingd.recommending.wishes import NO_WISHES, Wishes


def similar(
    sources: Sources,
    item: str,
    n: int | None = None,
    fill: int | None = None,
    wishes: Wishes = NO_WISHES,
) -> list[Neighbor]:
    """Cut at `n`, and topped up to `fill`. A blend's scores are shares, as in `recommend`."""
    own_list = (sources[0][0].lists.get(item) or ()) if len(sources) == 1 else None
    if own_list is not None and _asks_nothing(n, fill, wishes):
        return list(own_list)
    most = sys.maxsize if n is None else n
    least = None if fill is None else min(fill, most)
    return _picked(sources, {item: 1.0}, own_list, "sum", most, least, wishes)


def _asks_nothing(n: int | None, fill: int | None, wishes: Wishes) -> bool:
    return n is None and fill is None and wishes == NO_WISHES


def recommend(
    sources: Sources,
    own_items: Mapping[str, float],
    n: int,
    pool: str = "sum",
    fill: bool = False,
    wishes: Wishes = NO_WISHES,
) -> list[Neighbor]:
    return _picked(sources, own_items, None, pool, n, n if fill else None, wishes)


def _picked(
    sources: Sources,
    own_items: Mapping[str, float],
    own_list: Iterable[Neighbor] | None,
    pool: str,
    most: int,
    least: int | None,
    wishes: Wishes,
) -> list[Neighbor]:
    """From `own_list` if there is one, and else from the pooled lists of `own_items`."""
    check_cut(most, pool)
    facts = sources[0][0].facts() if least is not None or wishes.names_attributes else None
    lists = [(source.lists, weight) for source, weight in sources]
    candidates = Pool(lists, own_items, pool) if own_list is None else own_list
    picker = wishes.picker(facts)
    if facts is None:
        return picker.pick(candidates, most, None, wishes.keep)
    picker.pick(candidates, most, facts.attribute_table, wishes.keep)
    return top_up(picker, least or 0, own_items, lists, facts, wishes)


def unknown(sources: Sources, items: Iterable[str]) -> list[str]:
    """Those that have no list, no edge, and no entry in the catalog."""
    doubtful = filterfalse(sources[0][0].facts().knows, items)
    return [item for item in doubtful if not any(source.record(item) for source, _ in sources)]


def as_entries(neighbors: Iterable[Neighbor], with_source: bool) -> list[dict[str, Any]]:
    if with_source:
        return [{"item": each[0], "score": each[1], "source": each.source} for each in neighbors]
    return [{"item": item, "score": score} for item, score in neighbors]


def record_of(
    sources: Sources,
    item: str,
    n: int | None = None,
    fill: int | None = None,
    wishes: Wishes = NO_WISHES,
) -> bytes | None:
    """`similar`, in the shape of an output record. None if there is no list, and no `fill`."""
    if len(sources) == 1 and _asks_nothing(n, fill, wishes):
        return sources[0][0].record(item)
    records = [orjson.loads(found) for source, _ in sources if (found := source.record(item))]
    neighbors = as_entries(similar(sources, item, n, fill, wishes), fill is not None)
    if not records and fill is None:
        return None
    record = {"item": item, **(records[0] if records else {}), "neighbors": neighbors}
    if len(records) > 1:
        record["exact"] = all(each.get("exact") for each in records)
        record["updated_at"] = max(each.get("updated_at", 0) for each in records)
    if fill is not None:
        record["known"] = bool(records) or not unknown(sources, [item])
    return orjson.dumps(record)
