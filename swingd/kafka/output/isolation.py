"""Keeps the failure of one index from stopping the others."""

import logging
import time

from swingd.errors import SwingdError, UsageError
from swingd.flow.protocols import Publisher
from swingd.kafka.output.publisher import KafkaPublisher
from swingd.store import Store

log = logging.getLogger(__name__)

_RETRY_S = 10.0  # each try rebalances the index's group
_LOG_AGAIN_S = 300.0


class Isolated(Publisher):
    """Where a lone publisher would stop the daemon, this one leaves its group, and tries later."""

    def __init__(self, publisher: KafkaPublisher, store: Store, label: str, drain: bool) -> None:
        self._publisher, self._store, self._label, self._drain = publisher, store, label, drain
        self._failure: SwingdError | None = None  # until it has recovered
        self._has_left = False
        self._retry_at_s = self._log_at_s = 0.0

    def publish(self) -> None:
        if self._has_left:
            if self._drain or time.monotonic() < self._retry_at_s or not self._publisher.rejoin():
                return
            self._has_left = False
        try:
            self._publisher.publish()
        except SwingdError as error:
            if isinstance(error, UsageError) or self._store.has_failed:
                raise
            self._note(error)
        if self._failure and not self._has_left and self._publisher.has_recovered():
            self._failure, self._log_at_s = None, 0.0
            log.info("%spublishing again", self._label)

    def _note(self, error: SwingdError) -> None:
        self._publisher.withdraw()
        self._failure, self._has_left = type(error)(f"{self._label}{error}"), True
        self._retry_at_s = time.monotonic() + _RETRY_S
        if time.monotonic() >= self._log_at_s:
            self._log_at_s = time.monotonic() + _LOG_AGAIN_S
            log.error("%s. The other indexes go on", self._failure)

    def failure(self) -> SwingdError | None:
        return self._failure

    def is_drained(self) -> bool:
        return self._has_left or self._publisher.is_drained()

    def not_ready(self) -> list[str]:
        if self._failure:
            return [str(self._failure).removeprefix(self._label)]
        return self._publisher.not_ready()

    def throttled_s(self) -> float:
        return self._publisher.throttled_s()

    def finish(self, timeout_s: float) -> None:
        try:
            self._publisher.finish(timeout_s)
        except SwingdError as error:
            if self._store.has_failed:
                raise
            self._note(error)

    def leave(self) -> None:
        self._publisher.leave()

    def close(self) -> None:
        self._publisher.close()
