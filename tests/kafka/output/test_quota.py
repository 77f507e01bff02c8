"""Under a quota on its bytes, a worker commits all that it writes, and says why lists wait."""

from contextlib import closing
from types import SimpleNamespace

import pytest
from kafka import KafkaConsumer
from kafka.protocol.admin.client_quotas import AlterClientQuotasRequest

from swingd.kafka.output.shipment_size import ShipmentSize, size_of
from swingd.kernels.live_types import OutgoingList
from tests.support.kafka import admin_client
from tests.support.processes import swingd
from tests.support.reference import adds, as_lines, assert_same_lists, rebuild

LIST = OutgoingList(0, 0, b"item", bytes(1000))


def ship_for(seconds, quota, quota_from_s=0):
    """To a model of a broker. Gives the bytes that are committed, and those that are aborted."""
    clock = SimpleNamespace(now_s=1.0)
    size = ShipmentSize(20, lambda: clock.now_s)
    written, committed, aborted = [], 0, 0
    while clock.now_s < seconds:
        sent = sum(map(size_of, size.take(lambda count: [LIST] * count, 4096)))
        written = [(at_s, count) for at_s, count in written if at_s > clock.now_s - 11]
        written.append((clock.now_s, sent))
        is_metered = clock.now_s >= quota_from_s
        pause_s = max(sum(count for _, count in written) / quota - 10, 0) * is_metered
        clock.now_s += 0.05 + min(pause_s, 20)
        if pause_s > 20:
            size.note_failure(sent, pause_s)
        else:
            size.note_commit(sent, 0.05 + pause_s, pause_s, 0)
        committed += sent * (is_metered and pause_s <= 20)
        aborted += sent * (pause_s > 20)
    return committed, aborted


@pytest.mark.parametrize("quota", [10_000, 100_000, 2_000_000])
def test_any_quota_is_used_and_nothing_is_aborted(quota):
    committed, aborted = ship_for(300, quota)
    assert committed > 0.7 * 300 * quota
    assert aborted == 0


@pytest.mark.parametrize(("quota", "from_s"), [(100_000, 5), (3000, 0)])
def test_a_quota_that_comes_later_or_is_tiny_aborts_little(quota, from_s):
    committed, aborted = ship_for(300 + from_s, quota, from_s)
    assert committed > 0.6 * 300 * quota
    assert 0 < aborted < committed / 4


def test_with_no_quota_shipments_are_soon_full():
    committed, _ = ship_for(3, quota=1e12)
    assert committed > 20 * 4096 * size_of(LIST)


def set_quota(address, client, bytes_a_second):
    entry = AlterClientQuotasRequest.EntryData
    entity = entry.EntityData(entity_type="client-id", entity_name=client)
    change = entry.OpData(key="producer_byte_rate", value=float(bytes_a_second), remove=False)
    request = AlterClientQuotasRequest(
        entries=[entry(entity=[entity], ops=[change])], validate_only=False
    )
    with admin_client(address) as admin:

        async def send():
            return await admin._manager.send(request)

        assert [entry.error_code for entry in admin._manager.run(send).entries] == [0]


@pytest.mark.slow
def test_a_broker_with_a_quota_gets_every_list_once(topics, daemons):
    """One transaction of all these lists would bring a pause of over half a minute."""
    baskets = {f"u{n}": [f"item-{n // 2}-{item}" for item in range(21)] for n in range(180)}
    set_quota(topics.address, topics.group, 40_000)
    topics.create_input()
    daemon = daemons(*topics.flags(f"kafka.options.client_id={topics.group}"))
    swingd("import", "-", "--state", daemon.state, stdin=as_lines(adds(baskets)))
    log = daemon.drain()
    assert "throttling" in log
    assert_same_lists(topics.lists(), rebuild(adds(baskets)))
    options = {"auto_offset_reset": "earliest", "consumer_timeout_ms": 5000}
    with closing(
        KafkaConsumer(topics.output, bootstrap_servers=topics.address, **options)
    ) as every:
        assert sum(1 for _ in every) == 90 * 21  # it reads aborted records too
