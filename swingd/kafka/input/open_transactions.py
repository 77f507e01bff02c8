"""Names the open transactions that hold up the input.

Only committed records are read, in order. So one producer's open transaction holds up all that
follows it in a partition, whoever wrote that.
"""

import logging
import time
from contextlib import suppress

from kafka import TopicPartition

from swingd.kafka.client.cluster import UNSUPPORTED, Cluster, Offsets

log = logging.getLogger(__name__)

_BRIEF_S = 3.0  # a transaction shorter than this is not worth a question
_LOG_AGAIN_S = 600.0  # some producers keep one open for a minute as a matter of course
_MOST_NAMED = 10


class OpenTransactions:
    def __init__(self) -> None:
        self.descriptions: list[str] = []
        self._waiting: dict[TopicPartition, tuple[int, float]] = {}  # at an offset, since when
        self._log_at_s = self._ask_at_s = 0.0

    def look(self, cluster: Cluster, offsets: Offsets, ends: Offsets, at_once: bool) -> None:
        """`at_once` is for a drain, which is about to end with those records unread."""
        now_s, before = time.monotonic(), self._waiting
        self._waiting = {
            at: before[at] if at in before and before[at][0] == offset else (offset, now_s)
            for at, offset in offsets.items()
            if offset < ends[at]
        }
        stuck = [
            at
            for at, (_, since_s) in self._waiting.items()
            if at_once or now_s - since_s >= _BRIEF_S
        ]
        if not stuck:
            self.descriptions = []
        elif at_once or now_s >= self._ask_at_s:
            self._ask_at_s = now_s + _BRIEF_S
            stable = cluster.offsets(stuck, "stable")
            held = [at for at in stuck if stable[at] <= offsets[at]][:_MOST_NAMED]
            self.descriptions = [
                f"{at.topic} partition {at.partition} waits at offset {offsets[at]}, of "
                f"{ends[at]}, for {_transaction(cluster, at, offsets[at])} to commit or abort"
                for at in held
            ]
            if held and now_s >= self._log_at_s:
                self._log_at_s = now_s + _LOG_AGAIN_S
                log.warning("input is held up: %s", "; ".join(self.descriptions))


def _transaction(cluster: Cluster, at: TopicPartition, offset: int) -> str:
    """As much of its name as the broker will tell us."""
    name = "an open transaction"
    with suppress(*UNSUPPORTED):
        for producer in cluster.admin.describe_producers([at])[at].active_producers:
            if 0 <= producer.current_transaction_start_offset <= offset:
                name = f"the open transaction of producer {producer.producer_id}"
                listed = cluster.admin.list_transactions(producer_id_filters=[producer.producer_id])
                for listing in (listing for listings in listed.values() for listing in listings):
                    name += f" (transactional id {listing.transactional_id})"
    return name
