import functools

import pytest

from benchmarks import datasets
from swingd.graph import Graph


@pytest.fixture(scope="session")
def real(shared):
    """Gives a shared data set and its graph, by name."""

    @functools.cache
    def load(name):
        data = datasets.load(name)
        return data, Graph.from_edges(data.users, data.items)

    return load
