"""What `swingd check` asks of a cluster. It changes no topic or group, and prints what it finds.

What indexes share is asked and printed once. If it fails, it fails for each that needs it.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any, TypeVar, cast

from swingd.config import Settings, fallback_topic
from swingd.errors import SwingdError
from swingd.events import input_identity
from swingd.events.sample import Sampled
from swingd.kafka.checking import rehearsal
from swingd.kafka.checking.sampling import newest_records
from swingd.kafka.checking.schema_rights import check_rights
from swingd.kafka.checking.stored import StoredIndex
from swingd.kafka.checking.topics import check_topic
from swingd.kafka.client.clients import connect_admin
from swingd.kafka.client.cluster import Cluster, Topic
from swingd.kafka.client.faults import not_retried

_TIMEOUT_S = 10
_T = TypeVar("_T")


@contextmanager
def inspecting(settings: Settings) -> Iterator["Inspection"]:
    kafka = settings.kafka
    with not_retried():
        admin = connect_admin(kafka, _TIMEOUT_S)
    with closing(admin):
        print(f"kafka: connected to {','.join(kafka.brokers)} ({kafka.security_protocol})")
        cluster = Cluster(admin)
        with not_retried():
            cluster.check_features()
        yield Inspection(cluster)


class Inspection:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._answers: dict[Hashable, Any] = {}

    def report_shared_topics(self, indexes: Iterable[Settings]) -> None:
        """Ahead of the indexes' own reports, which will raise whatever is wrong here."""
        for index in indexes:
            roles = {name: index.role_of(name) for name in index.topics_read}
            for name, role in (roles | {index.output.dead_letter_topic: "dead-letter"}).items():
                with suppress(SwingdError):
                    self._topic(index, name, role)

    def check_index(self, index: Settings, stored: StoredIndex) -> None:
        """Its topics, group, transactions and claim."""
        cluster, output = self._cluster, index.output
        inputs = self._existing(index, index.topics_read)
        lists = self._topic(index, output.topic, "output")
        self._topic(index, output.dead_letter_topic, "dead-letter")
        if output.fallback:
            self._topic(index, fallback_topic(output.topic), "fallback")
        with not_retried():
            rehearsal.try_publishing(cluster, index)
            positions = self._once(
                ("positions", stored.graph, frozenset(inputs)),
                lambda: rehearsal.locate(cluster, index, stored, inputs),
            )
            if index.index_name and stored.is_new_graph:
                print(rehearsal.new_graph_text(index, positions))
            if lists:
                rehearsal.try_claiming(cluster, index, stored, positions, lists)

    def sample(self, settings: Settings, names: Sequence[str], count: int) -> list[Sampled]:
        """The newest records of some of the topics that it reads."""
        topics = self._existing(settings, names).values()
        sample = self._once(
            ("sample", frozenset(names)),
            lambda: newest_records(self._cluster, settings, topics, count) if topics else [],
        )
        if settings.input.registry_urls:
            reading = tuple(input_identity(settings).items())
            self._once(
                ("rights", frozenset(names), reading), lambda: check_rights(settings, names, sample)
            )
        return sample

    def _existing(self, settings: Settings, names: Sequence[str]) -> dict[str, Topic]:
        found = {name: self._topic(settings, name, settings.role_of(name)) for name in names}
        return {name: topic for name, topic in found.items() if topic}

    def _topic(self, settings: Settings, name: str, role: str) -> Topic | None:
        return self._once(("topic", name), lambda: check_topic(self._cluster, settings, name, role))

    def _once(self, question: Hashable, ask: Callable[[], _T]) -> _T:
        if question not in self._answers:
            try:
                with not_retried():
                    self._answers[question] = ask()
            except SwingdError as error:
                self._answers[question] = error
        if isinstance(answer := self._answers[question], SwingdError):
            raise answer
        return cast(_T, answer)
