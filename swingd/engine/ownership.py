"""Which output partitions this worker publishes, and what it knows that they hold.

A list is suppressed when it equals the stored one, so the stored lists must be what subscribers
really have. For each partition, `Output.synced_to` is the offset at which they were. A partition is
pending until the records past that offset have been adopted, and only then owned. That one rule
covers a crash, a lost acknowledgement, another worker's time as owner, and a recreated topic.
"""

import logging
from collections.abc import Collection, Mapping, Sequence
from copy import deepcopy

from swingd.engine.engine import Engine
from swingd.engine.index import Index, PartitionState
from swingd.kernels._live import partition_of
from swingd.kernels.live_types import OutgoingList
from swingd.store import Output

log = logging.getLogger(__name__)

_MOST_ID_BYTES = 1024


def _could_be_an_id(key: bytes) -> bool:
    try:
        key.decode()
    except UnicodeDecodeError:
        return False
    return 0 < len(key) <= _MOST_ID_BYTES


class Ownership:
    def __init__(self, engine: Engine, index: Index) -> None:
        self._engine, self.index = engine, index
        output = index.rows.meta().output
        self._set_output(output)
        self._set_states(
            [
                PartitionState.FOREIGN if n in output.foreign else PartitionState.PENDING
                for n in self._partitions()
            ]
        )

    def _set_output(self, output: Output) -> None:
        self._output = output
        self.index.note_output(output)

    def _partitions(self) -> range:
        return range(len(self._output.synced_to))

    def _set_states(self, states: list[PartitionState]) -> None:
        self._states = states
        self.index.set_partition_states(states)
        self._output.foreign = self.having(PartitionState.FOREIGN)

    def having(self, state: PartitionState) -> list[int]:
        return [partition for partition, found in enumerate(self._states) if found == state]

    def state_for(self, item: bytes) -> PartitionState:
        """Any thread may ask."""
        states = self._states
        return states[partition_of(item, len(states))]

    def known_output(self) -> Output:
        """A copy, for another thread."""
        return deepcopy(self._output)

    def known_partitions(self) -> list[int]:
        """Those whose lists are stored, as they were last ours. Any thread may ask."""
        return [n for n, offset in enumerate(self._output.synced_to) if offset is not None]

    def synced_to(self) -> dict[int, int]:
        """For each owned partition. Any thread may ask."""
        owned = set(self.having(PartitionState.OWNED))
        offsets = enumerate(self._output.synced_to)
        return {partition: offset or 0 for partition, offset in offsets if partition in owned}

    def own_file(self) -> None:
        """Publish everything to a file, which continues from the lists last published."""
        any_foreign = bool(self._output.foreign)
        self._set_output(Output())
        self._set_states([PartitionState.OWNED])
        if any_foreign:
            self.index.mark_partitions([True])

    def suspend(self) -> None:
        """Publish nothing, as what is on its way may or may not arrive."""
        self.index.abandon()
        self._set_states(
            [
                PartitionState.PENDING if state == PartitionState.OWNED else state
                for state in self._states
            ]
        )

    def follow(self, topic: str, topic_id: str, partitions: int) -> None:
        """Note what the output topic is now. Call it while suspended."""
        before = self._output
        if (before.id, len(before.synced_to)) == (topic_id, partitions):
            return
        self._set_output(Output(topic, topic_id, [None] * partitions))
        self._set_states([PartitionState.PENDING] * partitions)
        self.index.mark_partitions([True] * partitions, resend=before.id == topic_id)
        if before.id == topic_id:
            log.warning(
                "the output topic %s went from %d to %d partitions, so every list is published "
                "again. Old lists stay in their old partitions, where a subscriber that does not "
                "prefer the newest record may find them: to be rid of them, delete the topic",
                *(topic, len(before.synced_to), partitions),
            )
        elif before.topic:
            log.warning("the output topic %s is a new one, so every list is published", topic)

    def assign(self, partitions: Collection[int]) -> None:
        """Make these partitions pending, and drop the rest. Call it while suspended."""
        lost = [n for n in self.having(PartitionState.PENDING) if n not in partitions]
        gained = [n for n in self.having(PartitionState.FOREIGN) if n in partitions]
        self._forget(lost)
        self._set_states(
            [
                PartitionState.PENDING if n in partitions else PartitionState.FOREIGN
                for n in self._partitions()
            ]
        )
        self._mark(gained)

    def start_over(self, partitions: Collection[int]) -> None:
        """These pending partitions are about to be read from their start."""
        self._forget(partitions)
        self._mark(partitions)

    def _mark(self, partitions: Collection[int]) -> None:
        if partitions:
            self.index.mark_partitions([n in partitions for n in self._partitions()])

    def _forget(self, partitions: Collection[int]) -> None:
        if not partitions:
            return
        rows, synced_to = self.index.rows, self._output.synced_to
        self._engine.commit()  # a scan sees only what is committed
        rows.stage_lists(
            (item, None)
            for item, _ in rows.scan_lists()
            if partition_of(item, len(synced_to)) in partitions
        )
        for partition in partitions:
            synced_to[partition] = None

    def adopt(self, partition: int, records: Mapping[bytes, bytes | None]) -> None:
        """Take records found in a pending partition as published, and have their items checked."""
        count = len(self._states)
        ours = {
            key: value
            for key, value in records.items()
            if partition_of(key, count) == partition and _could_be_an_id(key)
        }
        self.index.rows.stage_lists(ours.items())
        self.index.mark_items(list(ours), trust_scores=True)

    def own(self, ends: Mapping[int, int]) -> None:
        """Start to publish to partitions whose records have all been adopted, up to these ends."""
        self._advance(ends)
        self._set_states(
            [PartitionState.OWNED if n in ends else self._states[n] for n in self._partitions()]
        )

    def acknowledge(self, lists: Sequence[OutgoingList], ends: Mapping[int, int]) -> None:
        self.index.acknowledge(lists)
        self._advance(ends)

    def _advance(self, ends: Mapping[int, int]) -> None:
        for partition, end in ends.items():
            self._output.synced_to[partition] = end
            self._output.synced_at_ms = self._engine.clock() // 10**6
