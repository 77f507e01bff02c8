"""Confluent's contexts, each of which gives out the same ids."""

import re

import orjson
import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient

from swingd.config import InputSettings
from swingd.events import Decoder, Rejected
from swingd.events.framing import TopicHeaders
from tests.support.kafka import create_topic, read_topic
from tests.support.processes import swingd
from tests.support.reference import adds, assert_same_lists, rebuild
from tests.support.registry import Proxy, running_registry
from tests.support.schemas import PLACED_NS, prefix, record

pytestmark = pytest.mark.slow

MAPPING = {"user": ("pair.user",), "item": ("pair.item",)}


@pytest.fixture
def registry(tmp_path_factory):
    """A new one, so that every context begins at the id 1."""
    with running_registry(tmp_path_factory.getbasetemp()) as url:
        yield url


def register(url, context, subject, *fields):
    """It gets the id 2. The order of the fields is in the schema that it refers to."""
    client, qualifier = SchemaRegistryClient({"url": url}), f":.{context}:" if context else ""
    pair = record("Pair", **dict.fromkeys(fields, "string"))
    client.register_schema(f"{qualifier}pair", Schema(orjson.dumps(pair).decode()))
    text = orjson.dumps(record(f"Click{context}", pair="Pair")).decode()
    schema = Schema(text, "AVRO", [SchemaReference("Pair", "pair", 1)])
    assert client.register_schema(qualifier + subject, schema) == 2


def value(first, second):
    return prefix(2) + b"\2" + first.encode() + b"\2" + second.encode()


def user_reader(url):
    decode = Decoder(InputSettings(registry_urls=(url,), **MAPPING)).decode

    def read(topic, data=None, headers=()):
        told = TopicHeaders(headers, topic)
        return decode(data or value("a", "b"), None, told, PLACED_NS, PLACED_NS)[0][1]

    return read


@pytest.mark.parametrize("tells_subject", [True, False])
def test_one_id_is_another_schema_in_each_topic(registry, caplog, tells_subject):
    def without_subject(request):
        status, body = proxy.forward(request.path)
        if re.match(r"/schemas/ids/2(\?|$)", request.path) and not tells_subject:
            body = orjson.dumps({**orjson.loads(body), "subject": None})
        return status, body

    register(registry, "", "views-value", "item", "user")
    register(registry, "shop", "clicks-value", "user", "item")
    proxy = Proxy(registry).start()
    proxy.answer = without_subject
    try:
        read = user_reader(proxy.url)
        assert [read(topic) for topic in ("views", "clicks") * 2] == ["b", "a", "b", "a"]
    finally:
        proxy.stop()
    assert not caplog.records


def test_a_guid_refers_to_schemas_in_its_own_context(registry):
    register(registry, "", "views-value", "item", "user")
    register(registry, "shop", "clicks-value", "user", "item")
    guid = SchemaRegistryClient({"url": registry}).get_latest_version(":.shop:clicks-value").guid
    header = ("__value_schema_id", b"\1" + bytes.fromhex(guid.replace("-", "")))
    assert user_reader(registry)("clicks", b"\2a\2b", [header]) == "a"


@pytest.mark.parametrize("subject", ["clicks-value", "shop.Click"])
def test_a_url_settles_what_the_subject_leaves_open(registry, caplog, subject):
    context = f"shop{len(subject)}"  # since each warning is logged once
    register(registry, "", subject, "item", "user")
    register(registry, context, subject, "user", "item")
    assert user_reader(f"{registry}/contexts/.{context}")("clicks") == "a"
    assert user_reader(f"{registry}/contexts/:.:")("clicks") == "b"
    assert not caplog.records
    assert user_reader(registry)("clicks") == "b"
    assert f"/contexts/.{context}" in caplog.text


def test_an_id_that_the_topics_context_lacks_is_not_taken_from_the_default_one(registry):
    register(registry, "", "views-value", "item", "user")
    client = SchemaRegistryClient({"url": registry})
    client.register_schema(":.shop:clicks-value", Schema('"string"'))
    with pytest.raises(Rejected, match=r"the subject :\.shop:clicks-value lacks"):
        user_reader(registry)("clicks")


def test_the_daemon_and_check_read_each_topic_in_its_context(topics, daemons, registry, send):
    catalog = f"{topics.input}-catalog"
    register(registry, "", "views-value", "item", "user")
    register(registry, "shop", f"{topics.input}-value", "user", "item")
    register(registry, "stock", f"{catalog}-value", "sku", "brand")
    send(*(value(user, item) for user in "uv" for item in "ABC"))
    create_topic(topics.address, catalog, configs={"cleanup.policy": "compact"})
    send(*((item, value(item, "x")) for item in "ABC"), topic=catalog)
    flags = topics.flags(
        *(f"input.registry_url={registry}", "input.user=pair.user", "input.item=pair.item"),
        *(f"catalog.topic={catalog}", "catalog.item=pair.sku", "catalog.attributes.b=pair.brand"),
    )
    said = swingd("check", *flags).stdout.decode()
    assert "add, user 'u', item 'A'" in said
    assert "set_item, item 'C'" in said
    daemons(*flags).drain()
    assert_same_lists(topics.lists(), rebuild(adds({"u": "ABC", "v": "ABC"})))
    assert not read_topic(topics.address, topics.rejected)
