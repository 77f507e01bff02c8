"""examples/node and examples/go, on a real Redis that a real sink has filled."""

import shutil

import orjson
import pytest

from tests.deploy.tools import output_of
from tests.support.kafka import create_topic, produce
from tests.support.serving import record
from tests.support.shared import ROOT
from tests.support.web import AWKWARD_ID

pytestmark = pytest.mark.slow

UNOPTIMIZED = "-gcflags=github.com/...=-N -l"  # which halves the time to compile go-redis
# How each gets its dependencies, and how it is run.
EXAMPLES = {
    "node": (["npm", "install", "--no-audit", "--no-fund"], ["node", "similar.mjs"]),
    "go": (["go", "mod", "download"], ["go", "run", UNOPTIMIZED, "."]),
}
WITH_UNKNOWN_FIELDS = b'{"item":"a:b","neighbors":[{"item":"7","score":1e-7,"new":1}],"new":{}}'


@pytest.mark.parametrize("language", EXAMPLES)
def test_a_reader_gets_each_items_list_in_one_command(
    language, readers, redis_server, topics, tmp_path
):
    records = [
        record("tea", **{"cup": 2.5, AWKWARD_ID: 1}),
        record(AWKWARD_ID, tea=1),
        ("a:b", WITH_UNKNOWN_FIELDS),
    ]
    create_topic(topics.address, topics.output)
    produce(topics.address, topics.output, records)
    readers("sink", redis_server.url, *topics.flags()).ready().stop()
    redis_server.client.config_resetstat()
    install, run = EXAMPLES[language]
    copy = shutil.copytree(ROOT / "examples" / language, tmp_path / language)
    output_of(*install, cwd=copy)

    def similar(*items):
        return orjson.loads(output_of(*run, redis_server.url, topics.output, *items, cwd=copy))

    assert similar(AWKWARD_ID, "absent", "tea", "a:b") == [
        [{"item": "tea", "score": 1}],
        [],
        [{"item": "cup", "score": 2.5}, {"item": AWKWARD_ID, "score": 1}],
        [{"item": "7", "score": 1e-7}],
    ]
    assert similar() == []
    assert redis_server.client.info("commandstats")["cmdstat_mget"]["calls"] == 1
