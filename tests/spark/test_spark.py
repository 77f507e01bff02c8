"""On Spark with two executor processes, against `Graph`."""

import random
import re

import pyarrow as pa
import pytest

from swingd import Graph, Subscriber
from swingd.errors import StateError
from tests.release.versions import LATEST, released_files
from tests.support.kafka import create_topic, produce, read_topic
from tests.support.processes import swingd
from tests.support.reference import adds, as_record
from tests.support.shared import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def api():
    pytest.importorskip("pyspark")
    import swingd.spark

    return swingd.spark


@pytest.fixture(scope="module")
def spark(api, tmp_path_factory):
    from tests.support.spark import local_cluster

    quick_start = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    settings = {f"spark.{role}.extraJavaOptions": quick_start for role in ("driver", "executor")}
    with local_cluster(tmp_path_factory.mktemp("spark"), partitions=2, **settings) as session:
        yield session


def frame(spark, edges, columns=("user", "item")):
    return spark.createDataFrame(
        pa.table(dict(zip(columns, zip(*edges, strict=True), strict=True)))
    )


def shop(users, hub_users=0):
    """With repeated edges, users of one item, a bot, ties, and ids that need escaping."""
    rng = random.Random(0)
    edges = [
        (f"u{user}", f'é"{int(300 * rng.random() ** 2)}')
        for user in range(users)
        for _ in range(rng.randrange(1, 12))
    ]
    edges += [("bot", f'é"{item}') for item in range(300)]
    return edges + [(f"u{user}", "hub") for user in range(hub_users)]


def collected(lists):
    return {row.item: ([*map(tuple, row.neighbors)], row.exact) for row in lists.collect()}


def expected(edges, **options):
    graph, found = Graph.from_edges(*zip(*edges, strict=True)), {}
    for item in {str(item) for _, item in edges}:
        effort = 0
        while (ranking := graph.top_k(item, effort=effort, **options)).doubtful:
            effort += 1
        if ranking:
            found[item] = (ranking, ranking.exact)
    return found


def test_every_list_equals_that_of_graph_and_a_hub_is_sampled(api, spark):
    edges = shop(30_000, hub_users=25_000)
    lists = api.build_lists(frame(spark, edges), task_edges=400_000, max_user_items=100)
    found = collected(lists)
    assert found == expected(edges, max_user_items=100)
    assert not found["hub"][1]


def test_options_integer_ids_and_other_column_names_apply(api, spark):
    edges = [(int(user[1:]), int(item[2:])) for user, item in shop(400) if user != "bot"]
    options = {"k": 3, "alpha": 0, "user_alpha": 5, "user_beta": 0.3, "min_user_items": 4}
    table = frame(spark, edges, ("who", "what"))
    lists = api.build_lists(table, user="who", item="what", task_edges=8000, **options)
    assert collected(lists) == expected(edges, **options)


def test_a_task_gets_only_the_rows_of_its_items_users(api):
    from swingd.spark.plan import plan_tasks
    from swingd.spark.tasks import make_parcels

    rows = {"u1": ["hub", "a"], "u2": ["hub", "a"], "u3": ["hub", "b"], "u4": ["b", "lone"]}
    items = {"item": ["a", "b", "hub", "lone"], "users": [2, 2, 3, 1], "edges": [4, 4, 6, 2]}
    batch = pa.record_batch({"user": list(rows), "items": list(rows.values())})

    def users_by_task(task_edges):
        parcels = make_parcels([batch], plan_tasks(pa.table(items), task_edges))
        tables = [pa.ipc.open_stream(parcel["rows"][0].as_py()).read_all() for parcel in parcels]
        return [" ".join(table["user"].to_pylist()) for table in tables]

    assert users_by_task(1) == ["u1 u2 u3", "u1 u2", "u3 u4"]
    assert users_by_task(11) == ["u1 u2 u3", "u1 u2 u3 u4"]


def test_bad_input_is_refused_by_name(api, spark):
    good = frame(spark, [("u", "a")])
    assert api.build_lists(good).columns == ["item", "neighbors", "exact"]
    with pytest.raises(TypeError, match="did you mean 'user_beta'"):
        api.build_lists(good, user_betta=1)
    with pytest.raises(TypeError, match="'item' must hold text or integers, not double"):
        api.build_lists(frame(spark, [("u", 1.0)]))
    for bad in None, "", "x" * 1025:
        with pytest.raises(Exception, match="'item' has an id that is not text of 1 to 1,024"):
            api.build_lists(frame(spark, [("u", "a"), ("v", bad)]))


def test_subscribers_read_what_is_published_and_old_lists_go(api, spark, broker, name):
    create_topic(broker, name, partitions=3, configs={"cleanup.policy": "compact"})
    for edges in shop(200), [(user, item) for user in "uv" for item in "ab"], [("u", "a")]:
        api.publish(api.build_lists(frame(spark, edges)), broker, name)
        with Subscriber(broker, name) as index:
            held = {item: index.similar(item) for item in index}
        assert held == {item: ranking for item, (ranking, _) in expected(edges).items()}


def test_a_daemons_topic_is_refused(api, spark, broker, name, tmp_path):
    create_topic(broker, f"{name}-in")
    events = adds({"u1": "AB", "u2": "AB"})
    produce(broker, f"{name}-in", [(event[1], as_record(event)) for event in events])
    place = (f"input.topic={name}-in", f"output.topic={name}", f"kafka.group={name}")
    flags = [word for setting in place for word in ("--set", setting)]
    swingd("run", "--drain", "--brokers", broker, "--state", tmp_path / "state", *flags)
    before = read_topic(broker, name)
    with pytest.raises(StateError, match="holds a daemon's lists"):
        api.publish(api.build_lists(frame(spark, [("u", "a")])), broker, name)
    assert read_topic(broker, name) == before


@pytest.mark.parametrize("released", [False, True], ids=["today's", "the latest release's"])
def test_the_example_in_the_manual_runs(spark, broker, name, capsys, released):
    page = (ROOT / "docs/spark.md").read_text()
    if released:
        with released_files(LATEST, "docs/spark.md") as archive:
            page = archive.extractfile("docs/spark.md").read().decode()
    [code] = re.findall("```python\n(.*?)```", page, re.DOTALL)
    exec(code.replace("127.0.0.1:9092", broker).replace("similar-items", name), {})
    assert "tea" in capsys.readouterr().out
    with Subscriber(broker, name) as index:
        assert [item for item, _ in index.similar("tea")] == ["cup"]
