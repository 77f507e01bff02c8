"""A throwaway Apache Kafka on loopback: in Docker where an engine answers, else on Java."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from swingd.dev.container import ContainerBroker, container_broker, docker_answers
from swingd.dev.errors import BrokerUnavailable
from swingd.dev.java import JavaBroker, java_broker
from swingd.dev.ports import require_free

log = logging.getLogger(__name__)


@contextmanager
def start_broker(port: int = 0) -> Iterator[ContainerBroker | JavaBroker]:
    """Yields once the broker serves, and deletes its data afterwards. Port 0 picks a free one."""
    if port:
        require_free(port)
    with ExitStack() as stack:
        broker = None
        if docker_answers():
            try:
                broker = stack.enter_context(container_broker(port))
            except BrokerUnavailable as error:
                log.warning("%s; trying Java", error)
        yield broker or stack.enter_context(java_broker(port))
