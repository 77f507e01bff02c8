"""The routes that a storefront reads."""

from collections.abc import Callable, Collection, Sequence
from http import HTTPStatus
from typing import Protocol

import orjson

from swingd.api.messages import JSON, Lane, Query, Refusal, Response, Route, Routes, Work
from swingd.api.queries import count, index_in, known_index, one, tables_in
from swingd.errors import UsageError
from swingd.recommending import pooling, results
from swingd.recommending.fallback import MOST_BRIDGES
from swingd.recommending.sources import Source, blended
from swingd.recommending.wishes import NO_WISHES, Wishes

MOST_HISTORY = 1000
MOST_IN_A_BATCH = 100
_MOST_AT_ONCE = 5000  # neighbors, which take about 0.3 ms to pool
_MOST_SMALL = 50  # lists. In the daemon, each is a read of the store, or even a query
_STALE = ((b"swingd-stale", b"true"),)
_COMMON_FIELDS = ("index", "blend", "n", "fill", "exclude", "only", "without", "at_most")


class Served(Source, Protocol):
    @property
    def longest(self) -> float:
        """No list has more neighbors. Infinite if reading one may take a while."""

    @property
    def problem(self) -> str | None:
        """Why the lists are not being kept current just now."""


_Blend = Sequence[tuple[Served, float]]


class Lookups:
    def __init__(self, names: Collection[str], source: Callable[[str], Served]) -> None:
        """`source` gives an index for one request, or refuses it."""
        self._names, self._source = names, source
        self.routes: Routes = {
            "/v1/similar": Route(self.similar, json_fields=("item", *_COMMON_FIELDS)),
            "/v1/batch": Route(self._batch, json_fields=("items", *_COMMON_FIELDS)),
            "/v1/recommend": Route(
                self._recommend, json_fields=("items", "weights", "decay", "pool", *_COMMON_FIELDS)
            ),
        }

    def similar(self, query: Query) -> Work:
        sources, wishes = self._common(query)
        item, n, fill = one(query, "item"), *_lengths(query)

        def answer() -> bytes:
            record = results.record_of(sources, item, n, fill, wishes)
            if record is None:
                raise Refusal("this item has no list", HTTPStatus.NOT_FOUND, _headers(sources))
            return record

        return _work(answer, sources, 1, [fill] if fill else ())

    def _batch(self, query: Query) -> Work:
        sources, wishes = self._common(query)
        items, n, fill = _items(query, 1, MOST_IN_A_BATCH), *_lengths(query)

        def answer() -> bytes:
            records = (results.record_of(sources, item, n, fill, wishes) for item in items)
            return b'{"lists":[%b]}' % b",".join(record or b"null" for record in records)

        return _work(answer, sources, len(items), [fill] * len(items) if fill else ())

    def _recommend(self, query: Query) -> Work:
        sources, wishes = self._common(query)
        n, pool, fill = count(query, "n", "10"), one(query, "pool", "sum"), _flag(query, "fill")
        own_items = _weighted(query, _items(query, 0 if fill else 1, MOST_HISTORY))
        if pool not in pooling.POOLS:
            raise Refusal(f"pool must be one of {', '.join(pooling.POOLS)}")

        def answer() -> bytes:
            best = results.recommend(sources, own_items, n, pool, fill, wishes)
            neighbors = results.as_entries(best, with_source=fill)
            if not fill:
                return orjson.dumps({"neighbors": neighbors})
            unknown = results.unknown(sources, own_items)
            return orjson.dumps({"neighbors": neighbors, "unknown": unknown})

        return _work(answer, sources, len(own_items), [n] if fill else ())

    def _common(self, query: Query) -> tuple[_Blend, Wishes]:
        tables = tables_in(query)
        if "blend" in tables:
            sources = self._blend(query, tables.pop("blend"))
        else:
            sources = [(self._source(index_in(query, self._names)), 1.0)]
        if not tables and "exclude" not in query:
            return sources, NO_WISHES
        only, without = tables.get("only", {}), tables.get("without", {})
        caps = {name: _cap(query, name) for name in tables.get("at_most", ())}
        return sources, Wishes(query.get("exclude", ()), only, without, caps)

    def _blend(self, query: Query, names: Collection[str]) -> _Blend:
        if "index" in query:
            raise Refusal("give index or blend, not both")
        sources = {name: self._source(known_index(name, self._names)) for name in sorted(names)}
        try:
            return blended((sources[name], float(one(query, f"blend[{name}]"))) for name in sources)
        except ValueError:
            raise Refusal("give blend[INDEX]=... as numbers from 0 up, and not all 0") from None


def _items(query: Query, least: int, most: int) -> list[str]:
    items = query.get("item", [])
    if not least <= len(items) <= most or "" in items:
        raise Refusal(f"give item=... from 1 to {most} times, each with a value")
    return items


def _lengths(query: Query) -> tuple[int | None, int | None]:
    n = count(query, "n") if "n" in query else None
    return n, count(query, "fill") if "fill" in query else None


def _flag(query: Query, name: str) -> bool:
    if (word := one(query, name, "false")) not in ("true", "false"):
        raise Refusal(f"{name} must be true or false")
    return word == "true"


def _cap(query: Query, attribute: str) -> int:
    if not (most := count(query, f"at_most[{attribute}]")):
        raise Refusal("each count in at_most must be 1 or more")
    return most


def _weighted(query: Query, items: list[str]) -> dict[str, float]:
    try:
        decay = pooling.checked_decay(float(one(query, "decay"))) if "decay" in query else 1.0
    except ValueError:
        raise Refusal("decay must be a number above 0 and at most 1") from None
    try:
        weights = map(float, query["weight"]) if "weight" in query else None
        return pooling.weighted(items, weights, decay)
    except ValueError:
        raise Refusal("give weight=... once for each item, as a number from 0 up") from None


def _headers(sources: _Blend) -> Sequence[tuple[bytes, bytes]]:
    for source, _ in sources:
        if source.problem:
            return _STALE
    return ()


def _work(answer: Callable[[], bytes], sources: _Blend, items: int, fills: Sequence[int]) -> Work:
    """`fills` has the length that each result is to be topped up to."""

    def respond() -> Response:
        try:
            return Response(answer(), JSON, 200, _headers(sources))
        except UsageError as error:
            raise Refusal(str(error)) from None

    lists = items + MOST_BRIDGES * len(fills)
    neighbors: float = sum(fills)
    for source, _ in sources:
        neighbors += lists * source.longest
    if neighbors <= _MOST_AT_ONCE:
        return Work(Lane.AT_ONCE, respond)
    return Work(Lane.SMALL if lists * len(sources) <= _MOST_SMALL else Lane.LARGE, respond)
