"""Live precision: the lists that a subscriber holds at an instant, against exact lists of all
events sent by then."""

import functools
import math
import os
import random
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import orjson

from benchmarks import datasets, harness
from benchmarks.harness import Daemon, Site, message
from swingd import Graph

HELD_BACK = 40_000
THREADS = os.cpu_count() or 1
_DEPTH = 60  # of the exact lists, for the ties at the cut
_CHUNK = 512

Ranked = Sequence[tuple[str, float]]
Timeline = Iterable[tuple[float, str, Callable[[], Ranked]]]  # when, whose list, and the list


def ranked(record: bytes | None) -> Ranked:
    neighbors = orjson.loads(record)["neighbors"] if record else ()
    return [(entry["item"], entry["score"]) for entry in neighbors]


@functools.cache
def split(name: str) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    """The edges that are loaded beforehand, and the last ones, which are held back."""
    edges = datasets.load(name).stream()
    return edges[:-HELD_BACK], edges[-HELD_BACK:]


@functools.cache
def loaded_state(name: str) -> Path:
    return harness.imported(split(name)[0])


def loaded_graph(name: str) -> Graph:
    return Graph.from_edges(*zip(*split(name)[0], strict=True))


@dataclass(frozen=True)
class Load:
    """Events for a loaded data set, and the numbers of them at which precision is taken."""

    name: str
    count: int = HELD_BACK
    churn: bool = False  # every other event removes the oldest edge, so that it can go on for ever
    instants: int = 20
    sample: int = 8000  # of items, at most

    def events(self) -> list[tuple[str, str, str]]:
        loaded, held = split(self.name)
        if not self.churn:
            return [("add", *edge) for edge in held[: self.count]]
        ring, events = held + loaded, []
        for number in range(self.count // 2):
            events.append(("add", *ring[number % len(ring)]))
            events.append(("remove", *ring[(number + HELD_BACK) % len(ring)]))
        return events

    def messages(self) -> list[harness.Message]:
        return [message(user, item, op=op) for op, user, item in self.events()]

    def marks(self) -> list[int]:
        return [self.count * (n + 1) // self.instants for n in range(self.instants)]


@functools.cache
def truths(load: Load) -> list[tuple[dict[str, dict[str, float]], Counter[str]]]:
    """At each mark, the exact lists and the items' degrees."""
    graph, events, found = loaded_graph(load.name), load.events(), []
    degrees = Counter(item for _, item in set(split(load.name)[0]))
    items = sorted(set(datasets.load(load.name).items))
    items = random.Random(0).sample(items, min(load.sample, len(items)))
    for start, end in zip([0, *load.marks()], load.marks(), strict=False):
        for op, user, item in events[start:end]:
            degrees[item] += graph.add(user, item) if op == "add" else -graph.remove(user, item)
        exact = graph.top_k_many(items, _DEPTH, THREADS, "exact")
        found.append(({item: dict(best) for item, best in exact.items()}, degrees.copy()))
    return found


def precision(load: Load, sent_s: Sequence[float], timeline: Timeline) -> tuple[float, float]:
    """The mean over the marks: plain, and weighted by item degree."""
    timeline, means = list(timeline), []
    for mark, (exact, degrees) in zip(load.marks(), truths(load), strict=True):
        held = {item: read for at_s, item, read in timeline if at_s <= sent_s[mark - 1]}
        lists = {item: held[item]() if item in held else () for item in exact}
        shares = datasets.precisions(lists, exact)
        values, weights = list(shares.values()), [degrees[item] for item in shares]
        means.append((np.mean(values), np.average(values, weights=weights)))
    return tuple(np.mean(means, axis=0))


@dataclass(frozen=True)
class Outcome:
    plain: float
    weighted: float
    settle_s: float  # from the last event's sending to the last list's arrival
    rate: float  # at which the events really went out
    behind_s: float | None = None  # from the last event's sending to its being applied


def play(site: Site, daemons: Sequence[Daemon], load: Load, rate: float) -> Outcome:
    """On daemons that were started on `loaded_state`."""
    messages = load.messages()
    for daemon in daemons:
        daemon.settled()
    harness.await_quiet(received := site.subscribe())
    sent_s = site.send(messages, rate)
    read_s = max(one.until(lambda status: harness.read(status) >= load.count) for one in daemons)
    for daemon in daemons:
        daemon.settled()
    harness.await_quiet(received)
    timeline = ((r.at_s, r.key.decode(), functools.partial(ranked, r.value)) for r in received)
    return Outcome(
        *precision(load, sent_s, timeline),
        settle_s=received[-1].at_s - sent_s[-1],
        rate=load.count / (sent_s[-1] - sent_s[0]),
        behind_s=read_s - sent_s[-1],
    )


def through_kafka(load: Load, rate: float) -> Outcome:
    with Site() as site:
        return play(site, [site.daemon(seed=loaded_state(load.name))], load, rate)


def never_refreshing(load: Load, rate: float) -> Outcome:
    """The floor: the lists of the loaded edges stay as they are."""
    lists = loaded_graph(load.name).top_k_many(list(truths(load)[0][0]), threads=THREADS)
    timeline = ((-1.0, item, best.copy) for item, best in lists.items())
    return Outcome(*precision(load, np.arange(load.count) / rate, timeline), math.nan, rate)


def rebuild_loop(load: Load, rate: float) -> Outcome:
    """Scores every item, over and over, with every advantage: all cores, no Kafka and no store,
    the newest events applied before each chunk of items, and each chunk's lists seen at once."""
    graph, events = loaded_graph(load.name), load.events()
    items = list(dict.fromkeys(datasets.load(load.name).items))
    random.Random(0).shuffle(items)
    chunks = [items[start : start + _CHUNK] for start in range(0, len(items), _CHUNK)]
    scored = [(-1.0, graph.top_k_many(items, threads=THREADS))]
    began_s, applied, left = time.monotonic(), 0, len(chunks)
    while left:
        due = min(int((time.monotonic() - began_s) * rate), load.count)
        for op, user, item in events[applied:due]:
            getattr(graph, op)(user, item)
        applied, left = due, left - (due == load.count)
        lists = graph.top_k_many(chunks[len(scored) % len(chunks)], threads=THREADS)
        scored.append((time.monotonic() - began_s, lists))
    timeline = ((at_s, item, best.copy) for at_s, lists in scored for item, best in lists.items())
    sent_s = np.arange(load.count) / rate
    return Outcome(*precision(load, sent_s, timeline), scored[-1][0] - sent_s[-1], rate)
