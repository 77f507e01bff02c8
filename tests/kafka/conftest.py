"""A broker that compacts within moments, limits new topics as hosted ones do, and may be killed."""

from pathlib import Path

import pytest

from tests.support.cluster import compiled_plugin, java_cluster
from tests.support.processes import Topics


@pytest.fixture(scope="session")
def strict(tmp_path_factory):
    source = Path(__file__).with_name("HostedLimits.java")
    classes = compiled_plugin(source, tmp_path_factory.mktemp("classes"))
    properties = {"create.topic.policy.class.name": "HostedLimits", "log.cleaner.backoff.ms": 100}
    with java_cluster(properties=properties, plugins=classes) as cluster:
        yield cluster


@pytest.fixture
def strict_topics(strict, name):
    return Topics(strict.address, name)
