"""What other threads may know of one index: its status, and its lists."""

import logging
import time
from collections.abc import Sequence
from typing import NamedTuple

from swingd.daemon.auditing import Auditing
from swingd.daemon.intake import Intake
from swingd.daemon.search import Matches, Names, best_matches
from swingd.daemon.status import Histogram, Status
from swingd.engine.facts import EngineFacts
from swingd.engine.index import PartitionState
from swingd.engine.ownership import Ownership
from swingd.engine.reasons import Why, why_not_listed
from swingd.engine.view import IndexView, ItemState
from swingd.flow.protocols import Publisher
from swingd.neighbor import Neighbor

log = logging.getLogger(__name__)


class IndexWatch:
    """The loop's thread makes every call."""

    def __init__(
        self,
        ownership: Ownership,
        intakes: Sequence[Intake],
        publisher: Publisher,
        auditing: Auditing,
        is_first: bool = True,
    ) -> None:
        self.ownership, self._publisher, self._auditing = ownership, publisher, auditing
        graphs = ownership.index.graph, ownership.index.graph.catalog_input
        fed = [(each, graph) for each in intakes for graph in each.counts if graph in graphs]
        self._sources = [intake.source for intake, _ in fed]
        counted = fed if is_first else fed[:1]  # the catalog's records are counted once
        self._counts = [intake.counts[graph] for intake, graph in counted]
        self._counted_graphs = [graph for _, graph in counted]
        self._lacks: list[str] | None = None  # known once it has been ready
        self._is_ready = False

    def audit(self) -> None:
        if self._is_ready:  # until then it owns no list, and would pass over them all
            self._auditing.tick()

    def status(self, max_age_s: float) -> Status:
        index, sources, counts = self.ownership.index, self._sources, self._counts
        tallies = [graph.tally() for graph in self._counted_graphs]
        graph_sizes = index.graph.sizes()
        sizes, work = index.sizes(), index.work()
        oldest_s = max(time.monotonic() - index.oldest_since_s(), 0.0)
        reasons = [reason for source in sources for reason in source.not_ready()]
        reasons += [*self._publisher.not_ready(), *(each.alarm for each in counts if each.alarm)]
        self._is_ready = not reasons
        lags = [lag for source in sources if (lag := source.lag()) is not None]
        return Status(
            ready=self._is_ready,
            not_ready=list(dict.fromkeys(reasons)),
            partitions=self.ownership.having(PartitionState.OWNED),
            lag=sum(lags) if len(lags) == len(sources) else None,
            held_up=[reason for source in sources for reason in source.held_up()],
            events={
                "applied": sum(tally["applied"] for tally in tallies),
                "unchanged": sum(tally["unchanged"] for tally in tallies),
                "ignored": sum(each.ignored for each in counts),
                "rejected": sum(each.rejected for each in counts),
            },
            recent_rejections=[rejection for each in counts for rejection in each.recent],
            stale_items=sizes.stale_items,
            oldest_stale_s=oldest_s,
            overdue=oldest_s > max_age_s,
            throttled_s=self._publisher.throttled_s(),
            lists_sent=index.lists_sent,
            tombstones_sent=index.tombstones_sent,
            lists_suppressed=work.lists_suppressed,
            refreshes={"update": work.lists_updated, "query": work.lists_queried},
            bounds_failed=work.bounds_failed,
            doubtful_lists=work.lists_doubtful,
            update_s=work.update_s,
            audited_lists=self._auditing.lists_checked,
            wrong_lists=self._auditing.lists_wrong,
            kept_lists=sizes.kept_lists,
            kept_bytes=sizes.kept_bytes,
            publish_latency=Histogram(*index.publish_latency()),
            query_time={arm: Histogram(*times) for arm, times in index.query_times().items()},
            users=graph_sizes.users,
            items=graph_sizes.items,
            edges=graph_sizes.edges,
            hidden_items=graph_sizes.hidden_items,
            users_over_limit=sizes.users_over_limit,
            limit_crossings={"above": work.crossed_above, "back": work.crossed_back},
            lacks=self._lacking(),
        )

    def _lacking(self) -> list[str]:
        index = self.ownership.index
        if self._lacks is None and self._is_ready and index.label:
            self._lacks = index.graph.lacks()
            if self._lacks:
                log.warning(
                    "%sits graph lacks %s. To load that history, stop this worker and run "
                    "`swingd import --index %s`",
                    *(index.label, ", and ".join(self._lacks), index.name),
                )
        return self._lacks or []


class _Live(NamedTuple):
    view: IndexView
    ownership: Ownership
    names: Names

    def publishes(self, item: bytes) -> bool:
        return self.ownership.state_for(item) == PartitionState.OWNED


class Lookups:
    """A `ListsView`. It exists before the graph is loaded, and then knows of no list."""

    def __init__(self) -> None:
        self._live: _Live | None = None

    def open(self, ownership: Ownership, names: Names) -> None:
        self._live = _Live(ownership.index.view, ownership, names)

    def record(self, item: str) -> bytes | None:
        if self._live is None:
            return None
        view, key = self._live.view, item.encode(errors="surrogatepass")
        return view.sent_lists([key])[0] if self._live.publishes(key) else view.query(key)

    def shared_users(self, item: str, others: Sequence[str]) -> list[int]:
        if self._live is None:
            return [0] * len(others)
        view, key = self._live.view, item.encode(errors="surrogatepass")
        return [view.shared_users(key, other.encode()) for other in others]

    def nearness_parts(self, item: str, neighbors: Sequence[Neighbor]) -> list[float] | None:
        if self._live is None or not self._live.view.list_settings["nearness.weight"]:
            return None
        view, key = self._live.view, item.encode(errors="surrogatepass")
        return [view.nearness_part(key, other.encode(), score) for other, score in neighbors]

    def titles(self, items: Sequence[str]) -> list[str | None]:
        return self._live.view.titles(items) if self._live else [None] * len(items)

    def facts(self) -> EngineFacts | None:
        return self._live.view.facts if self._live else None

    def state(self, item: str) -> ItemState:
        assert self._live
        return self._live.view.states([item])[0]

    def search(self, text: str, n: int) -> Matches:
        assert self._live
        return best_matches(self._live.view, self._live.names, text, n)

    def why(self, item: str, other: str) -> Why:
        assert self._live
        view, key = self._live.view, item.encode()
        # A list that this worker does not publish is computed now, whatever its mark says.
        is_stale = self._live.publishes(key) and view.is_stale(key)
        return why_not_listed(view, item, other, self.record(item), is_stale)
