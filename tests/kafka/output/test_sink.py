"""The offsets that a shipment gets tell whether the topic is as the sink left it."""

from contextlib import closing

import pytest

from swingd.config import KafkaSettings
from swingd.kafka.client.cluster import Cluster
from swingd.kafka.client.faults import OutputLost, TransientError
from swingd.kafka.client.outputs import Outputs
from swingd.kafka.group.group import Profile
from swingd.kafka.group.member import Assignment
from swingd.kafka.output.sink import KafkaSink, Shipment
from swingd.kernels.live_types import OutgoingList
from tests.support.kafka import create_topic, produce, read_topic


@pytest.mark.parametrize(
    ("believed_end", "fault", "said"),
    [(7, OutputLost, "lost records"), (3, TransientError, "another producer")],
)
def test_a_shipment_that_starts_elsewhere_is_not_committed(broker, name, believed_end, fault, said):
    create_topic(broker, name)
    produce(broker, name, [("before", {})] * 6)
    kafka = KafkaSettings(brokers=(broker,), group=name)
    with Cluster.connected(kafka) as cluster:
        topic = cluster.topics([name])[name]
    outputs = Outputs(topic, topic, 0, 1 << 20, 1 << 20)
    assignment = Assignment(outputs, frozenset([0]), Profile("worker", 0, topic, {}, {}), name)
    updates = [OutgoingList(number, 0, b"%d" % number, b"{}") for number in range(20)]
    with closing(KafkaSink(kafka, assignment)) as sink:
        sink.open()
        with pytest.raises(fault, match=said):
            sink.write(Shipment(updates, {0: believed_end}))
    assert {record.key for record in read_topic(broker, name)} == {b"before"}
