"""One index in memory: its lists, perhaps its fallback topic, and the threads that follow them."""

from collections.abc import Mapping
from typing import Any

from swingd.config import fallback_topic
from swingd.errors import UsageError
from swingd.kafka.following.fallback_records import FactsMirror, PublishedFacts
from swingd.kafka.following.follower import Follower
from swingd.kernels._lists import ListTable
from swingd.subscriber.mirror import Mirror


class FollowedIndex:
    """A `Source`. Any thread may read it."""

    def __init__(
        self, topic: str, mirror: Mirror, options: Mapping[str, Any], fallback: bool, remedy: str
    ) -> None:
        """`remedy` says how to have `fallback` set."""
        self.topic, self.mirror, self._remedy = topic, mirror, remedy
        self.facts_mirror = FactsMirror() if fallback else None
        self.followers = [Follower(topic, mirror, options)]
        if self.facts_mirror:
            self.followers.append(Follower(fallback_topic(topic), self.facts_mirror, options))

    @property
    def lists(self) -> ListTable:
        return self.mirror.served

    @property
    def longest(self) -> int:
        return self.mirror.served.longest

    def record(self, item: str) -> bytes | None:
        return self.mirror.served.record(item)

    def facts(self) -> PublishedFacts:
        if self.facts_mirror is None:
            raise UsageError(
                f"topping up, filtering by attributes and knowing an item need {self._remedy}"
            )
        return self.facts_mirror.served

    @property
    def is_loaded(self) -> bool:
        return all(follower.is_loaded for follower in self.followers)

    @property
    def problem(self) -> str | None:
        for follower in self.followers:
            if problem := follower.problem:
                return problem
        return None
