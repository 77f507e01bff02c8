"""Records as confluent-kafka's serializers write them, with their schemas in srfake."""

import confluent_kafka
import orjson
import pytest
from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext

from tests.support.registry import Proxy, running_registry


@pytest.fixture(scope="session")
def registry(tmp_path_factory):
    with running_registry(tmp_path_factory.mktemp("registry")) as url:
        yield url


@pytest.fixture
def proxies(registry):
    made = []

    def make(tls=None):
        made.append(Proxy(registry, tls).start())
        return made[-1]

    yield make
    for proxy in made:
        proxy.stop()


class Serializers:
    def __init__(self, url, topic):
        self.client, self._topic = SchemaRegistryClient({"url": url}), topic

    def avro(self, schema, value, references=(), part="value", headers=None, **options):
        schema = Schema(orjson.dumps(schema).decode(), "AVRO", list(references))
        serializer = AvroSerializer(self.client, schema, conf=self._options(options))
        return serializer(value, SerializationContext(self._topic, part, headers))

    def protobuf(self, message, part="value", headers=None, **options):
        serializer = ProtobufSerializer(type(message), self.client, self._options(options))
        return serializer(message, SerializationContext(self._topic, part, headers))

    def _options(self, options):
        return {"subject.name.strategy": self._subject} | options

    def _subject(self, context, record_name):
        return f"{self._topic}-{context.field}-{record_name}"


@pytest.fixture
def serialize(registry, name):
    return Serializers(registry, name)


@pytest.fixture
def send(topics):
    topics.create_input()
    producer = confluent_kafka.Producer({"bootstrap.servers": topics.address})

    def send(*records, topic=topics.input):
        failures = []
        for each in records:
            key, value = each if isinstance(each, tuple) else (None, each)
            producer.produce(topic, value, key, on_delivery=lambda e, _: failures.append(e))
        assert producer.flush(120) == 0
        assert not any(failures)

    return send
