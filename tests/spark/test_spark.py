"""On Spark with two executor processes, against `Graph`."""

import random
import re
import time
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pyarrow as pa
import pytest

from swingd import Graph, Subscriber
from swingd.errors import StateError, SwingdError, UsageError
from swingd.events import Op
from tests.release.versions import LATEST, released_files
from tests.support.kafka import create_topic, produce, read_topic
from tests.support.processes import swingd
from tests.support.reference import adds, as_record
from tests.support.shared import ROOT

pytestmark = pytest.mark.slow

NOON_S = 1_700_049_600  # on 15 November 2023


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


def timed(edges):
    """In ms, within ten minutes for each user. A tenth have none. A new item has one visitor."""
    rng = random.Random(1)
    edges = [*edges, ("u1", "new"), ("u1", "old")]
    times = (NOON_S * 1000 + rng.randrange(600_000) for _ in edges)
    return [
        (*edge, None if at % 10 == 0 and edge[0] != "u1" else time_ms)
        for at, (edge, time_ms) in enumerate(zip(edges, times, strict=True))
    ]


def collected(lists):
    return {row.item: ([*map(tuple, row.neighbors)], row.exact) for row in lists.collect()}


def expected(edges, **options):
    graph, found = Graph.from_edges(*zip(*edges, strict=True)), {}
    for item in {str(item) for _, item, *_ in edges}:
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


def test_nearness_and_the_discount_give_the_lists_of_graph_and_of_the_daemon(api, spark, rig):
    edges = timed(shop(400))  # its bot and its users of one item count in the discount alone
    options = {"nearness_weight": 2, "nearness_before": 0.5, "swing_weight": 0.5}
    options |= {"nearness_within": timedelta(minutes=5), "popularity_discount": 0.5}
    table = frame(spark, edges, ("user", "item", "at"))
    lists = api.build_lists(table, time="at", task_edges=6000, max_user_items=100, **options)
    found = collected(lists)
    assert found == expected(edges, max_user_items=100, **options)
    assert found["new"][0]

    settings = ["nearness.weight=2", "nearness.before=0.5", "swing.weight=0.5"]
    settings += ["nearness.within=5m", "swing.popularity_discount=0.5", "graph.max_user_items=100"]
    rig.now_ns = time.time_ns()
    rig.start(*settings).settle((Op.ADD, user, item, (ms or 0) * 10**6) for user, item, ms in edges)
    assert {item: dict(best) for item, best in rig.lists.items()} == {
        item: pytest.approx(dict(best)) for item, (best, _) in found.items()
    }


def test_every_kind_of_time_column_is_read(api, spark):
    from swingd.spark.columns import times_in

    noon_ns, quarter_ns = NOON_S * 10**9, 250_000_000
    cases = [
        ("timestamp", datetime.fromtimestamp(NOON_S + 0.25, UTC), noon_ns + quarter_ns),
        ("timestamp_ntz", datetime(2023, 11, 15, 12), noon_ns),
        ("date", date(2023, 11, 15), noon_ns - 12 * 3600 * 10**9),
        ("int", NOON_S, noon_ns),
        ("long", noon_ns + 1, noon_ns + 1),
        ("double", NOON_S + 0.25, noon_ns + quarter_ns),
        ("decimal(20, 2)", Decimal(NOON_S * 1000 + 250), noon_ns + quarter_ns),
        ("string", "2023-11-15T13:00:00.25+01:00", noon_ns + quarter_ns),
        ("string", "15 Nov 2023 12:00", noon_ns),
    ]
    kinds, values, wanted = zip(*cases, strict=True)
    schema = ", ".join(f"c{at} {kind}" for at, kind in enumerate(kinds))
    table = spark.createDataFrame([values, [None] * len(cases)], schema).coalesce(1)
    read = table.select(*(times_in(table, name) for name in table.columns))
    assert list(map(tuple, read.collect())) == [wanted, (0,) * len(cases)]


@pytest.mark.parametrize("bad", ["soon", "1969-12-31", "2999-01-01", "31/01/2024"])
def test_a_bad_time_is_named(api, bad):
    from swingd.spark.columns import nanoseconds

    with pytest.raises(SwingdError, match=f"the column 'at' has '{bad}', which is not a time"):
        nanoseconds(pa.array(["2024-01-31", None, bad]), "at")


def test_an_old_spark_and_connect_are_refused_before_any_job(api, spark, monkeypatch):
    good, tracker = frame(spark, [("u", "a")]), spark.sparkContext.statusTracker()
    jobs = tracker.getJobIdsForGroup()
    # Connect's own class cannot be imported without grpcio-status.
    remote = type("DataFrame", (), {"__module__": "pyspark.sql.connect.dataframe"})()
    monkeypatch.setattr(spark, "version", "4.0.1-vendor-2")
    for call in api.build_lists, api.publish:
        with pytest.raises(SwingdError, match=r"needs Spark 4\.1 or later, and this is 4\.0\.1"):
            call(good)
        with pytest.raises(SwingdError, match="does not run through Spark Connect"):
            call(remote)
        with pytest.raises(TypeError, match=r"takes a Spark DataFrame, not pyarrow\.lib\.Table"):
            call(pa.table({}))
    assert tracker.getJobIdsForGroup() == jobs


def test_a_task_gets_only_the_rows_of_its_items_users(api):
    from swingd.spark.plan import plan_tasks
    from swingd.spark.tasks import make_parcels

    rows = {"u1": ["hub", "a"], "u2": ["hub", "a"], "u3": ["hub", "b"], "u4": ["b", "lone"]}
    items = {"item": ["a", "b", "hub", "lone"], "users": [2, 2, 3, 1], "edges": [4, 4, 6, 2]}
    items["degree"] = items["users"]
    batch = pa.record_batch({"user": list(rows), "items": list(rows.values())})

    def users_by_task(task_edges, least_users=2):
        parcels = make_parcels([batch], plan_tasks(pa.table(items), task_edges, least_users))
        tables = [pa.ipc.open_stream(parcel["rows"][0].as_py()).read_all() for parcel in parcels]
        return [" ".join(table["user"].to_pylist()) for table in tables]

    assert users_by_task(1) == ["u1 u2 u3", "u1 u2", "u3 u4"]
    assert users_by_task(11) == ["u1 u2 u3", "u1 u2 u3 u4"]
    assert users_by_task(1, least_users=1) == ["u1 u2 u3", "u1 u2", "u3 u4", "u4"]


def test_bad_input_is_refused_by_name(api, spark):
    good = frame(spark, [("u", "a")])
    assert api.build_lists(good).columns == ["item", "neighbors", "exact"]
    with pytest.raises(TypeError, match="did you mean 'user_beta'"):
        api.build_lists(good, user_betta=1)
    with pytest.raises(TypeError, match="'item' must hold text or integers, not double"):
        api.build_lists(frame(spark, [("u", 1.0)]))
    with pytest.raises(ValueError, match="nearness needs times, and there is no column 'time'"):
        api.build_lists(good, nearness_weight=1)
    with pytest.raises(ValueError, match="nearness needs times"):
        api.build_lists(good, time=None, nearness_weight=1)
    with pytest.raises(TypeError, match="'time' must hold timestamps, dates, numbers or text"):
        api.build_lists(good.selectExpr("*", "true as time"), nearness_weight=1)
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


def test_an_index_is_published_to_its_own_topic(api, spark, broker, name, tmp_path):
    config = tmp_path / "shop.toml"
    config.write_text(
        f'output.topic = "{name}"\n'
        'index.viewed.output.compression = "gzip"\n'
        'index.together.output.topic = "baskets"\n'
    )
    assert api.publishing._settings(config, "viewed", None, None).output.compression == "gzip"
    lists = api.build_lists(frame(spark, [(user, item) for user in "uv" for item in "ab"]))
    with pytest.raises(UsageError, match="name an index with index=; the indexes are viewed"):
        api.publish(lists, broker, config=config)
    api.publish(lists, broker, config=config, index="viewed")
    api.publish(lists, broker, f"{name}-batch", config=config, index="together")
    for topic in f"{name}.viewed", f"{name}-batch":
        with Subscriber(broker, topic) as index:
            assert sorted(index) == ["a", "b"]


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
