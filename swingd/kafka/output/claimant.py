"""Decides whether this worker may publish to the output topic, and under which claim.

Publishing makes the topic match this worker's graph, which erases every other list. So:

- A worker carries on its own group's lists if it has their inputs and their origins.
- It succeeds another group if it has that group's inputs, and the group has stopped.
- It gives way to a group that has succeeded its own.
- Lists that nobody claims must be ones that its graph bears out.

An operator's `--take-over` overrules all four, once.
"""

import logging
import time
from dataclasses import replace

import orjson

from swingd.config import Settings
from swingd.engine import origins
from swingd.engine.graph import InputGraph
from swingd.engine.index import Index
from swingd.errors import StateError
from swingd.kafka.client.cluster import Topic
from swingd.kafka.client.faults import TransientError
from swingd.kafka.group.group import json_fields, seeding_advice
from swingd.kafka.output.claims import Claim, Evidence
from swingd.store import IndexRows, Output

log = logging.getLogger(__name__)

_FACT = "claim"
_ADVICE = (
    "Give this deployment an output.topic of its own, or, to replace "
    "those lists with this worker's, run once with --take-over"
)


def held_claim(rows: IndexRows, output: Output, settings: Settings, topic: Topic) -> Claim | None:
    """The claim under which this state last published to the topic."""
    stored = rows.fact(_FACT)
    if stored and stored["topic"] == topic.identity:
        return Claim.of(stored["claim"])
    is_same = output.topic == topic.name and output.id in (topic.identity, "None")
    if is_same and any(output.synced_to):  # it has published there, and stored no claim
        return Claim(settings.kafka.group, 0, sorted(settings.input.topics), {})
    return None


class Claimant:
    def __init__(
        self, settings: Settings, graph: InputGraph, index: Index, take_over: bool
    ) -> None:
        self._settings, self._graph, self._take_over = settings, graph, take_over
        self._rows, self._view = index.rows, index.view
        self._claim = Claim(settings.kafka.group, 0, sorted(settings.input.topics), {})
        self._refuse_at_s: float | None = None

    def header(self) -> bytes:
        claim = replace(self._claim, origins=origins.brief(self._graph.origins))
        return orjson.dumps(json_fields(claim))

    def judge(self, evidence: Evidence) -> bool:
        """Take the topic, or raise. Returns whether the topic must be told of a new claim."""
        newest, ours = evidence.newest, self._graph.origins
        found = objection(evidence, self._settings, ours) or self._doubt(evidence)
        if found and not self._take_over:
            self._refuse(found, evidence)
        if found:
            log.warning("taking the output topic %s over, as asked", evidence.topic.name)
        changes_hands = bool(found) or (newest is not None and newest.group != self._claim.group)
        epoch = (newest.epoch if newest else 0) + changes_hands
        self._claim = replace(self._claim, epoch=epoch)
        self._take_over, self._refuse_at_s = False, None
        losses, told = origins.losses(ours), (self._rows.fact(_FACT) or {}).get("losses", {})
        claim = json_fields(self._claim)
        fact = {"topic": evidence.topic.identity, "claim": claim, "losses": losses}
        self._rows.stage_fact(_FACT, fact)
        has_other_inputs = newest is not None and newest.inputs != self._claim.inputs
        return changes_hands or has_other_inputs or losses != told

    def _refuse(self, why: str, evidence: Evidence) -> None:
        if evidence.is_running and is_successor(evidence, self._settings, self._graph.origins):
            # Its members may be dead, and only their sessions' end will tell.
            session_s = self._settings.kafka.session_timeout.total_seconds()
            self._refuse_at_s = self._refuse_at_s or time.monotonic() + session_s + 1
            if time.monotonic() < self._refuse_at_s:
                raise TransientError("the group that published before still has members")
        raise StateError(why)

    def _doubt(self, evidence: Evidence) -> str | None:
        """Of lists that nobody claims, most must begin with a neighbor that we could give them."""
        if evidence.newest is not None:
            return None
        least = self._settings.swing.min_common_users
        pairs = [
            (item, neighbor)
            for item, record in evidence.lists.items()
            if (neighbor := _best_neighbor(record))
        ]
        unknown = sum(self._view.shared_users(item, neighbor) < least for item, neighbor in pairs)
        if 2 * unknown <= len(pairs):
            return None
        return (
            f"this worker will not publish: the output topic {evidence.topic.name} holds lists "
            f"that rest on events which it lacks ({unknown} of the {len(pairs)} that it looked "
            "at), from another deployment or from input that has expired. To keep those "
            "events, seed this worker with `swingd backup` and `swingd restore`. " + _ADVICE
        )


def _best_neighbor(record: bytes) -> bytes | None:
    try:
        return str(orjson.loads(record)["neighbors"][0]["item"]).encode()
    except (ValueError, LookupError, TypeError):
        return None


def _has_inputs(claim: Claim, settings: Settings, ours: origins.Origins) -> bool:
    """Whether we read the claim's input topics, or this state once did."""
    return set(claim.inputs) <= {*settings.input.topics, *origins.topic_names(ours)}


def _was_displaced(evidence: Evidence) -> bool:
    held, newest = evidence.held, evidence.newest
    return held is not None and newest is not None and held.epoch < newest.epoch


def is_successor(evidence: Evidence, settings: Settings, ours: origins.Origins) -> bool:
    newest = evidence.newest
    return (
        newest is not None and _has_inputs(newest, settings, ours) and not _was_displaced(evidence)
    )


def objection(evidence: Evidence, settings: Settings, ours: origins.Origins) -> str | None:
    """Why the newest claim keeps a worker with these origins from publishing, if it does."""
    newest, topic = evidence.newest, evidence.topic.name
    if newest is None:
        return None
    has_inputs = _has_inputs(newest, settings, ours)
    if has_inputs and newest.group == settings.kafka.group:
        lack = origins.lacking(ours, newest.origins, settings.topics_read)
        return lack and seeding_advice(newest.group, lack)
    other = f"the group {newest.group}, which reads {', '.join(newest.inputs)}"
    if _was_displaced(evidence):
        return f"the output topic {topic} has been taken over by {other}. {_ADVICE}"
    if not has_inputs:
        return f"the output topic {topic} holds the lists of another deployment: {other}. {_ADVICE}"
    if evidence.is_running:
        return (
            f"the output topic {topic} holds the lists of {other}, and is still running. "
            f"For a fresh start, stop its workers first. {_ADVICE}"
        )
    return None
