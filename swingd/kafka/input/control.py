"""Writes to the control topic."""

from swingd.config import Settings
from swingd.kafka.client import outputs
from swingd.kafka.client.cluster import Cluster, open_client
from swingd.kafka.client.faults import not_retried

_PATIENCE_S = 30


def send_control(settings: Settings, key: bytes, value: bytes) -> str:
    """Returns once Kafka has the record. Gives its place, in words."""
    topic = settings.control.topic or ""
    with not_retried():
        with Cluster.connected(settings.kafka) as cluster:
            if not cluster.topics([topic]):
                outputs.create(cluster, settings, topic)
        producer = open_client(settings.kafka, "producer", {}, {"acks": -1})
        try:
            written = producer.send(topic, value, key).get(timeout=_PATIENCE_S)
        finally:
            producer.close(timeout=0)
    return f"{topic}[{written.partition}]@{written.offset}"
