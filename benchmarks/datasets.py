"""The shared data sets with their exact answers, and generated graphs, for every benchmark."""

import functools
import gzip
import json
import os
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

NAMES = ("movielens-1m", "retail-baskets", "gowalla", "online-retail")
TITLES = {"movielens-1m": "MovieLens-1M", "gowalla": "Gowalla", "taobao": "Taobao"}
TIE = 1e-5  # relative distance within which two scores count as equal

Lists = Mapping[str, Sequence[tuple[str, float]]]
Scores = Mapping[str, Mapping[str, float]]


def title(name: str) -> str:
    """As the manual spells it."""
    return TITLES.get(name, name)


def shared_folder() -> Path:
    default = Path(__file__).resolve().parents[2] / "shared"
    folder = Path(os.environ.get("SWINGD_SHARED", default))
    if not (folder / "data").is_dir():
        raise SystemExit(f"no real data in {folder}; set SWINGD_SHARED")
    return folder


@dataclass(frozen=True)
class Dataset:
    name: str
    path: Path
    users: list[str]
    items: list[str]
    seconds: list[int] | None  # each row's time, where the set has times
    queries: dict[str, list[str]]  # "hubs", "popular" and "random"
    expected: dict[str, dict[str, float]]  # each query's exact top 20, with the ties at the cut

    def stream(self, seed: int = 0) -> list[tuple[str, str]]:
        """The rows as they might arrive: by time, or else shuffled."""
        order = list(range(len(self.users)))
        if self.seconds is None:
            random.Random(seed).shuffle(order)
        else:
            order.sort(key=self.seconds.__getitem__)
        return [(self.users[row], self.items[row]) for row in order]

    def timed_stream(self) -> list[tuple[str, str, int]]:
        """With each row's time in ms."""
        rows = zip(self.stream(), sorted(self.seconds), strict=True)
        return [(*edge, 1000 * seconds) for edge, seconds in rows]


@functools.cache
def load(name: str) -> Dataset:
    data = shared_folder() / "data"
    path = data / f"{name}.tsv.gz"
    text = gzip.decompress(path.read_bytes()).decode().rstrip("\n")
    width = text.partition("\n")[0].count("\t") + 1
    cells = text.replace("\n", "\t").split("\t")
    seconds = list(map(int, cells[2::width])) if width > 2 else None
    answers = {"queries": {}, "scores": {}}
    if name in NAMES:  # Taobao comes with none
        answers = json.loads(gzip.decompress((data / "expected" / f"{name}.json.gz").read_bytes()))
    users, items = cells[0::width], cells[1::width]
    return Dataset(name, path, users, items, seconds, answers["queries"], answers["scores"])


def precisions(lists: Lists, exact: Scores, k: int = 20) -> dict[str, float]:
    """The share of the true top `k` in each list. `exact` is best first; all ties count."""
    shares = {}
    for item, found in lists.items():
        truth = exact[item]
        best = list(truth.values())[:k]
        if best or found:
            cut = best[-1] * (1 - TIE) if best else np.inf
            hits = sum(truth.get(target, 0) >= cut for target, _ in found)
            shares[item] = hits / max(len(best), len(found))
    return shares


def precision(lists: Lists, exact: Scores, k: int = 20) -> float:
    return float(np.mean(list(precisions(lists, exact, k).values())))


def widest_miss(found: Sequence[tuple[str, float]], truth: Mapping[str, float], k: int) -> float:
    """How far above the true cut the best neighbor that is missing lies, as a share of the cut."""
    best, listed = list(truth.items())[:k], dict(found)
    return max((score / best[-1][1] - 1 for item, score in best if item not in listed), default=0)


def generated_hub(
    users: int, items: int = 50_000, mean_items: int = 12, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Edges in which every user has item 0, and others drawn by Zipf's law."""
    generator = np.random.default_rng(seed)
    owners = np.repeat(np.arange(users), generator.geometric(1 / mean_items, users))
    drawn = (items ** generator.random(len(owners))).astype(np.int64)
    return np.append(owners, np.arange(users)), np.append(drawn, np.zeros(users, np.int64))


def with_copies(
    name: str, copies: int, kept: float = 0.9, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """A shared set's edges as numbers, and so many copies of each user, each with a random share
    `kept` of the row. It has the set's shape, with larger items."""
    data, generator = load(name), np.random.default_rng(seed)
    users, items = (np.unique(ids, return_inverse=True)[1] for ids in (data.users, data.items))
    chosen = [np.ones(len(users), bool), *(generator.random((copies, len(users))) < kept)]
    return (
        np.concatenate([users[mask] * (copies + 1) + copy for copy, mask in enumerate(chosen)]),
        np.concatenate([items[mask] for mask in chosen]),
    )
