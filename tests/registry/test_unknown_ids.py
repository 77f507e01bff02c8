"""Ids that the registry does not give: a missing right is waited for, and garbage is rejected."""

import time

import pytest

from swingd.config import load_settings
from swingd.events import Decoder, Unavailable
from swingd.events.schemas.schema import UnknownSchema
from swingd.kafka.client.cluster import Topic
from swingd.kafka.input.unknown_schemas import Held, UnknownSchemas
from swingd.kernels._records import Records
from swingd.kernels.record import Record
from tests.support.kafka import create_topic, produce, read_topic, wait_until
from tests.support.processes import swingd
from tests.support.reference import adds, assert_same_lists, rebuild
from tests.support.registry import as_karapace
from tests.support.schemas import AVRO_CLICK, prefix, record

pytestmark = pytest.mark.slow

JSON_CLICK = b'{"user": "w", "item": "Z"}'
BOTH = rebuild(adds({"u": "AB", "v": "AB"}))


def garbage(number=0):
    return prefix(900_000 + number) + b"\x02u\x02i"


@pytest.fixture
def clicks(serialize):
    return [serialize.avro(AVRO_CLICK, {"user": u, "item": i}) for u in "uv" for i in "AB"]


def waits_for(daemon, cause):
    wait_until(lambda: cause in str(daemon.status().get("not_ready")), what=cause)


def rejected(topics):
    return [letter.value for letter in read_topic(topics.address, topics.rejected)]


@pytest.mark.parametrize("refuses_subjects", [False, True])
def test_no_record_is_lost_to_a_missing_right_not_even_the_first(
    topics, daemons, proxies, send, clicks, refuses_subjects
):
    proxy = proxies()
    url = as_karapace(proxy, lambda schema_id: False, refuses_subjects)
    flags = topics.flags(f"input.registry_url={url}")
    daemon = daemons(*flags).start().ready()
    send(clicks[0])
    waits_for(daemon, "If it stays alone")
    send(*clicks[1:])
    waits_for(daemon, "in a run of records")
    assert "input.on_unknown_schema=reject" in daemon.log
    said = swingd("check", *flags, code=1).stderr
    assert "would wait" in said
    assert f"{topics.input}-value" in said
    assert ("It refuses the subject" in said) == refuses_subjects
    as_karapace(proxy)
    topics.settle_at(BOTH)
    daemon.ready()
    assert not rejected(topics)


def test_a_hidden_schema_among_readable_ones_is_waited_for_behind_garbage(
    topics, daemons, proxies, serialize, send, clicks
):
    newer = record("Hidden", user="string", item="string", n="int")
    hidden = [serialize.avro(newer, {"user": user, "item": "C", "n": 0}) for user in "uvw"]
    proxy = proxies()
    url = as_karapace(proxy, lambda schema_id: not hidden[0].startswith(prefix(schema_id)))
    send(garbage(), hidden[0], *clicks, hidden[1], *clicks, hidden[2])
    flags = topics.flags(f"input.registry_url={url}")
    assert "would wait" in swingd("check", *flags, code=1).stderr
    daemon = daemons(*flags).start()
    waits_for(daemon, "in a run of records")
    as_karapace(proxy)
    topics.settle_at(rebuild(adds({"u": "ABC", "v": "ABC", "w": "C"})))
    assert wait_until(lambda: rejected(topics)) == [garbage()]


def test_a_lone_unknown_id_is_rejected_once_a_readable_record_follows(
    topics, daemons, registry, send, clicks
):
    daemon = daemons(*topics.flags(f"input.registry_url={registry}")).start().ready()
    send(garbage())
    waits_for(daemon, "If it stays alone")
    send(*clicks)
    topics.settle_at(BOTH, timeout_s=15)
    assert wait_until(lambda: rejected(topics)) == [garbage()]


def test_a_run_is_rejected_if_the_operator_says_so(topics, daemons, registry, send, clicks):
    send(*[garbage()] * 3, *clicks)
    flags = topics.flags(f"input.registry_url={registry}", "input.on_unknown_schema=reject")
    assert "right to read it" in swingd("check", *flags).stdout.decode()
    daemons(*flags).drain()
    assert_same_lists(topics.lists(), BOTH)
    assert rejected(topics) == [garbage()] * 3


def test_the_catalogs_keys_are_waited_for_too(topics, daemons, proxies, serialize, send, clicks):
    catalog, proxy = f"{topics.input}-catalog", proxies()
    keys = [serialize.avro(record("Sku", id="string"), {"id": sku}, part="key") for sku in "ABC"]
    url = as_karapace(proxy, lambda schema_id: not keys[0].startswith(prefix(schema_id)))
    create_topic(topics.address, catalog, configs={"cleanup.policy": "compact"})
    send(*((key, b'{"title": "t"}') for key in keys), topic=catalog)
    send(*clicks)
    flags = topics.flags(
        f"input.registry_url={url}", f"catalog.topic={catalog}", "catalog.item=$key.id"
    )
    assert f"{catalog}-key" in swingd("check", *flags, code=1).stderr
    waits_for(daemons(*flags).start(), f"{catalog}-key")
    as_karapace(proxy)
    topics.settle_at(BOTH)
    assert not rejected(topics)


def test_check_finds_a_refused_subject_before_there_are_records(topics, proxies, send):
    flags = topics.flags(f"input.registry_url={as_karapace(proxies(), refuses_subjects=True)}")
    assert f"refuses the subject {topics.input}-value" in swingd("check", *flags).stdout.decode()


@pytest.fixture
def verdicts(topics, proxies, clicks):
    """Whether each of the topic's records with an unknown id is waited for, after some time."""

    def verdicts(values, waited_s, refuses_subjects=False, batch=1000):
        topics.create_input()
        produce(topics.address, topics.input, values)
        url = as_karapace(proxies(), refuses_subjects=refuses_subjects)
        settings = load_settings(None, [*topics.settings(), f"input.registry_url={url}"], {})
        judge, schemas = UnknownSchemas(settings), Decoder(settings.input).schemas
        found = []
        for offset, value in enumerate(values):
            records = Records(topics.input, 0)
            sent_ms = int((time.time() - waited_s) * 1000)
            records.add(
                Record(topics.input, 0, 0, at, sent_ms, None, values[at], [])
                for at in range(offset, len(values))[:batch]
            )
            try:
                schemas.value(value, (), 1, time.time_ns())
            except UnknownSchema as unknown:
                held = Held(records, 0, Topic(topics.input, "", 1), time.monotonic() - waited_s)
                found.append(isinstance(judge.verdict(held, unknown, schemas), Unavailable))
        return found

    return verdicts


@pytest.mark.parametrize(
    ("values", "waited_s", "refuses_subjects", "waits"),
    [
        ([garbage(), JSON_CLICK], 4, False, [False]),
        ([garbage(), JSON_CLICK], 4, True, [True]),
        ([garbage(), JSON_CLICK], 21, True, [False]),
        ([garbage()], 4, False, [True]),
        ([garbage()], 21, False, [False]),
        ([garbage()], 21, True, [True]),
        ([garbage()], 601, True, [False]),
        ([garbage(), garbage(), garbage(1)], 601, False, [False] * 3),
        ([garbage(), *[JSON_CLICK] * 300] * 3, 601, False, [False, False, True]),
    ],
)
def test_every_wait_for_a_lone_id_ends(verdicts, values, waited_s, refuses_subjects, waits):
    assert verdicts(values, waited_s, refuses_subjects) == waits


def test_many_unknown_ids_in_a_row_are_a_run_though_fetched_one_by_one(verdicts):
    assert verdicts(list(map(garbage, range(10))), 601, batch=1)[0]
