"""Rehearses the start of `swingd run` for `swingd check`, without joining or publishing.

What no worker with these settings could get past is an error. What depends on this machine's
state folder having the events, or on other workers being stopped first, is a warning.
"""

import time
from collections.abc import Mapping

from kafka import errors

from swingd.config import Settings
from swingd.engine import origins
from swingd.engine.list_settings import list_settings_of
from swingd.errors import StateError, SwingdError
from swingd.events import reading_settings
from swingd.kafka.checking.stored import StoredIndex
from swingd.kafka.client import workarounds
from swingd.kafka.client.cluster import Cluster, Topic
from swingd.kafka.client.faults import RETRY_S
from swingd.kafka.group import group
from swingd.kafka.input import positions as plan
from swingd.kafka.output import claimant, claims
from swingd.kafka.output.sink import open_producer
from swingd.store import Positions

_COORDINATOR_S = 10.0  # on a new cluster, the first request has Kafka create its offsets topic


def try_publishing(cluster: Cluster, settings: Settings) -> None:
    _try_group(cluster, settings)
    print(f"group {settings.kafka.group}: can be joined")
    workarounds.close_producer(open_producer(settings.kafka, "check"))
    print("transactions: ok")


def locate(
    cluster: Cluster, settings: Settings, stored: StoredIndex, inputs: Mapping[str, Topic]
) -> Positions:
    """Where reading would begin. Raises StateError at a gap."""
    positions = plan.on_cluster(stored.positions, cluster.id(), settings)
    control = settings.control.topic
    if control in positions.topics and control not in inputs:
        problem = f"the control topic {control} was deleted, and may have held unread events"
        plan.stop_at_gap(problem, "Send any such events again with `swingd send`", settings)
    return plan.in_topics(positions, inputs, cluster, settings)


def new_graph_text(settings: Settings, positions: Positions) -> str:
    gone = [
        f"{position.missed:,} records have already left the topic {name}"
        for name, position in positions.topics.items()
        if position.missed > 0 and name != settings.catalog.topic
    ]
    if not gone:
        return "graph: new; no record has left its topics yet"
    return (
        f"graph: new; warning: {', and '.join(gone)}. To load that history, run "
        f"`swingd import --index {settings.index_name}`"
    )


def try_claiming(
    cluster: Cluster, settings: Settings, stored: StoredIndex, positions: Positions, lists: Topic
) -> None:
    ours, rows = stored.origins | origins.of_topics(positions), stored.rows
    held = claimant.held_claim(rows, rows.meta().output, settings, lists) if rows else None
    found = group.survey(cluster, settings.kafka.group)
    evidence = claims.gather(settings, cluster, lists, [None] * lists.partitions, held, found.notes)
    why = claimant.objection(evidence, settings, ours)
    if why and not claimant.is_successor(evidence, settings, ours):
        raise StateError(why)
    if why := why or _misfit(found, settings, lists, ours):
        print(f"warning: as things stand, `swingd run` would stop: {why}")


def _try_group(cluster: Cluster, settings: Settings) -> None:
    session_ms = round(settings.kafka.session_timeout.total_seconds() * 1000)
    deadline_s = time.monotonic() + _COORDINATOR_S
    while True:
        try:
            return workarounds.try_joining(cluster.admin, settings.kafka.group, session_ms)
        except errors.RetriableError as error:
            if time.monotonic() > deadline_s:
                raise SwingdError(
                    f"Kafka has no coordinator for the group {settings.kafka.group} ({error}). "
                    "Check that there are at least offsets.topic.replication.factor brokers"
                ) from None
            time.sleep(RETRY_S)


def _misfit(
    found: group.Survey, settings: Settings, lists: Topic, ours: origins.Origins
) -> str | None:
    shared = group.shared_settings(list_settings_of(settings), settings)
    me = group.Profile("", 0, lists, shared, ours, reading_settings(settings))
    try:
        group.check_settings(me, group.peers(found, me), settings.kafka.group)
        group.check_origins(found, me, ours, settings)
    except SwingdError as refusal:
        return str(refusal)
    return None
