"""Apache Kafka in a container, through testcontainers, which also reaps it if its owner dies."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from swingd.dev.errors import BrokerUnavailable
from swingd.dev.java import START_TIMEOUT_S, THROWAWAY_PROPERTIES
from swingd.dev.ports import LOOPBACK, free_ports


@dataclass(frozen=True)
class ContainerBroker:
    address: str
    _container: Any

    @property
    def running(self) -> bool:
        self._container.reload()
        return bool(self._container.status == "running")


def _engine_url() -> str | None:
    """A local engine's socket. A remote engine could not listen on this machine's loopback."""
    if url := os.environ.get("DOCKER_HOST"):
        return url if url.startswith("unix://") else None
    for usual in ("/var/run/docker.sock", "~/.docker/run/docker.sock"):
        with suppress(OSError, RuntimeError):  # RuntimeError: the user has no home folder
            if (path := Path(usual).expanduser()).exists():
                return f"unix://{path}"
    return None


def docker_answers() -> bool:
    url = _engine_url()
    if url is None or find_spec("testcontainers") is None:
        return False
    from docker.client import DockerClient
    from docker.errors import DockerException

    try:
        with closing(DockerClient(base_url=url, timeout=3)) as engine:
            return bool(engine.ping())
    except (DockerException, OSError):
        return False


def configured_container(port: int) -> Any:
    from testcontainers.community.kafka import KafkaContainer

    container: Any = KafkaContainer().with_kraft()
    # Without an address, Docker would publish the port on every interface.
    container.ports = {str(container.port): (LOOPBACK, port)}
    container.get_container_host_ip = lambda: LOOPBACK  # the address that the broker advertises
    for key, value in THROWAWAY_PROPERTIES.items():
        container.with_env("KAFKA_" + key.upper().replace(".", "_"), str(value))
    return container


@contextmanager
def container_broker(port: int) -> Iterator[ContainerBroker]:
    port = port or free_ports(1)[0]
    with ExitStack() as stack:
        try:
            container = configured_container(port)
            stack.callback(container.stop)
            container.start(timeout=START_TIMEOUT_S)
        except Exception as error:  # the engine, its client and testcontainers share no base
            raise BrokerUnavailable(f"Kafka did not start in Docker: {error}") from error
        yield ContainerBroker(f"{LOOPBACK}:{port}", container.get_wrapped_container())
