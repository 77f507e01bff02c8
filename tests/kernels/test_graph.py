"""`swingd.Graph` as a caller meets it."""

import gc
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pytest
import scipy.sparse as sp

from benchmarks.datasets import generated_hub
from swingd.graph import Graph
from swingd.neighbor import Neighbor
from tests.support.swing import METHODS

USERS, ITEMS = [0, 0, 0, 1, 1, 1, 2, 2], [7, 8, 9, 7, 8, 9, 7, 8]
LIST_OF_7 = [("8", 0.916666667), ("9", 0.25)]


@pytest.fixture
def graph():
    return Graph.from_edges(USERS, ITEMS)


def test_a_list_is_named_tuples_and_says_how_it_was_made(graph):
    found = graph.top_k("7")
    assert found == LIST_OF_7
    assert type(found[0]) is Neighbor
    assert (found[1].item, found[1].score, found.exact, found.arm) == ("9", 0.25, True, "all-pairs")
    copy = pickle.loads(pickle.dumps(found))
    assert (copy, copy.exact) == (found, True)
    assert graph.scores(7) == dict(LIST_OF_7)
    assert graph.top_k(7, k=10**30) == LIST_OF_7
    assert gc.isenabled()


@pytest.mark.parametrize(
    "convert",
    [
        tuple,
        iter,
        np.array,
        pa.array,
        lambda ids: np.array(ids, np.uint8),
        lambda ids: np.array(ids).astype(str),
        lambda ids: np.array(ids, object),
        lambda ids: [np.int32(n) if at % 2 else str(n) for at, n in enumerate(ids)],
    ],
)
def test_ids_come_in_any_sequence_and_repeats_count_once(convert):
    assert Graph.from_edges(convert(USERS * 2), convert(ITEMS * 2)).top_k(7) == LIST_OF_7


def test_ids_are_kept_as_given():
    odd = ["007", " 7", "a\0b", "ü" * 512, str(2**70)]
    graph = Graph.from_edges([*"uuuuuu", *"vvvvvv"], [7, *odd, "7", *odd[:-1], 2**70])
    assert [item for item, _ in graph.top_k(np.int64(7))] == sorted(odd)


@pytest.mark.parametrize(
    ("bad", "error"),
    [(7.0, TypeError), (True, TypeError), (None, TypeError), (b"7", TypeError)]
    + [(text, ValueError) for text in ("", "ü" * 513, "\ud800")],
    ids=lambda value: ascii(value)[:20],
)
def test_a_bad_id_is_refused_and_changes_nothing(graph, bad, error):
    before = repr(graph)
    for call in (
        lambda: graph.add("new", bad),
        lambda: graph.remove(bad, 7),
        lambda: graph.top_k(bad),
        lambda: graph.top_k_many([7, bad], threads=2),
        lambda: Graph.from_edges([1], [bad]),
    ):
        with pytest.raises(error):
            call()
    assert repr(graph) == before == "<swingd.Graph: 3 users, 3 items, 8 edges>"


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"k": 0}, ValueError, "k must be at least 1"),
        ({"k": 2.0}, TypeError, "k must be an integer"),
        ({"threads": 0}, ValueError, "threads must be at least 1"),
        ({"method": "fast"}, ValueError, "choose from kasc, exact"),
        ({"method": None}, TypeError, "method must be a name"),
        ({"alpha": -1}, ValueError, "alpha must be finite and not negative"),
        ({"alpha": "1"}, TypeError, "alpha must be a number"),
        ({"user_beta": float("nan")}, ValueError, "user_beta must be finite"),
        ({"epsilon": 0}, ValueError, "epsilon must be above 0"),
        ({"delta": 1}, ValueError, "delta must be above 0 and below 1"),
        ({"seed": 2**64}, ValueError, "seed must be below"),
        ({"min_user_items": 5, "max_user_items": 4}, ValueError, "must not exceed"),
        ({"min_user_items": 10_001}, ValueError, "must not exceed"),
        ({"epsilom": 0.1}, TypeError, "did you mean 'epsilon'"),
    ],
)
def test_a_bad_option_is_refused_by_name(graph, options, error, words):
    with pytest.raises(error, match=words):
        graph.top_k_many([7], **options)


def test_misshapen_edges_are_refused():
    with pytest.raises(ValueError, match="2 users for 1 items"):
        Graph.from_edges([1, 2], [1])
    with pytest.raises(ValueError, match="one dimension"):
        Graph.from_edges(np.zeros((2, 2), int), np.zeros((2, 2), int))
    with pytest.raises(TypeError, match="sequence or array"):
        Graph.from_edges("ab", "cd")
    with pytest.raises(TypeError, match="SciPy sparse"):
        Graph.from_sparse(np.eye(2))


@pytest.mark.parametrize("method", METHODS)
def test_an_item_with_no_swing_has_an_empty_list(method):
    graph = Graph.from_edges([1, 2, 3, 3, 4, 4], ["a", "a", "b", "c", "b", "d"])
    lists = graph.top_k_many(["a", "b", "c", "unknown"], method=method, epsilon=0.5)
    assert list(lists.values()) == [[]] * 4
    assert Graph.from_edges([], []).top_k("a", method=method) == []


@pytest.mark.parametrize("layout", [sp.coo_matrix, sp.csr_matrix, sp.csc_array, sp.lil_array])
def test_a_sparse_matrix_gives_an_edge_for_each_nonzero(layout):
    cells = sp.coo_matrix(([*range(1, 9), 0, 2, -2], ([*USERS, 2, 2, 2], [*ITEMS, 9, 9, 9])))
    assert Graph.from_sparse(layout(cells)).top_k(7) == LIST_OF_7
    named = Graph.from_sparse(layout(cells), items=list("abcdefghij"))
    assert [item for item, _ in named.top_k("h")] == ["i", "j"]
    with pytest.raises(ValueError, match="has 3 users, but 1 are named"):
        Graph.from_sparse(cells, users=["u"])


def test_many_lists_are_keyed_as_asked(graph):
    assert graph.top_k_many([7, "9", 7], k=1, threads=2) == {7: LIST_OF_7[:1], "9": [("7", 0.25)]}


def test_ids_without_edges_are_forgotten(graph):
    for edge in zip(USERS, ITEMS, strict=True):
        assert graph.remove(*edge)
    assert repr(graph) == "<swingd.Graph: 0 users, 0 items, 0 edges>"


def test_a_query_beside_changes_sees_the_graph_at_one_moment():
    graph = Graph.from_edges(*generated_hub(800, items=300))
    graph.add("guest", 0)
    moments = [graph.top_k(0)]
    graph.add("guest", 1)
    moments.append(graph.top_k(0))
    assert moments[0] != moments[1]
    done = threading.Event()

    def flip():
        while not done.wait(0.0002):
            assert graph.remove("guest", 1) or graph.add("guest", 1)

    with ThreadPoolExecutor(3) as pool:
        writer = pool.submit(flip)
        try:
            seen = set(pool.map(lambda _: moments.index(graph.top_k(0)), range(400)))
        finally:
            done.set()
        writer.result()
    assert seen == {0, 1}
