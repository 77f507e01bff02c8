"""What the workers of a group tell each other, and whether this one fits in.

Everything travels in Kafka's own group records: a profile beside each member's subscription,
and a note beside each committed offset, which outlives the members.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import orjson
from kafka import TopicPartition
from kafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor

from swingd.config import Settings
from swingd.engine.list_settings import SHOP_SETTINGS, WEIGHT_SETTINGS, differences
from swingd.engine.origins import Origins, lacking
from swingd.errors import StateError, UsageError
from swingd.kafka.client.cluster import Cluster, Topic
from swingd.kafka.client.workarounds import DeclaredTopics
from swingd.kafka.input.decoding import reading_differences
from swingd.store.folder import WORKER_DIGITS

Notes = dict[TopicPartition, tuple[int, dict[str, Any]]]  # committed offsets, with what is beside

ORIGINS_KEY = "history"  # in the JSON of profiles, notes and claims


@dataclass(frozen=True)
class Profile:
    worker: str
    started_ms: int
    output: Topic
    settings: dict[str, Any]  # those that all workers must share
    origins: Origins
    reading: dict[str, str] = field(default_factory=dict)  # how it reads records


def json_fields(profile_or_claim: object) -> dict[str, Any]:
    fields = vars(profile_or_claim).items()
    return {ORIGINS_KEY if name == "origins" else name: value for name, value in fields}


def _profile(fields: dict[str, Any]) -> Profile:
    known = {name: fields[name] for name in Profile.__annotations__ if name in fields}
    return Profile(**{**known, "output": Topic(**fields["output"]), "origins": fields[ORIGINS_KEY]})


def shared_settings(list_settings: Mapping[str, Any], settings: Settings) -> dict[str, Any]:
    # A worker passes over keys that it does not know, so the method, which all compare, says which
    # kinds are in use. These words are part of the profile's format.
    method = list_settings["swing.method"]
    for added, words in ((SHOP_SETTINGS, "a discount or rules"), (WEIGHT_SETTINGS, "weights")):
        if any(list_settings[key] != unset for key, unset in added.items()):
            method += f" with {words}"
    return {
        **list_settings,
        "swing.method": method,
        "input.topic": sorted(settings.topics_read),
        "output.fallback": settings.output.fallback,
        "output.attributes": list(settings.output.attributes),
        "output.dead_letter_topic": settings.output.dead_letter_topic,
    }


class ProfiledAssignor(StickyPartitionAssignor):  # type: ignore[misc]
    """The library's sticky assignment, with a line of JSON ahead of each member's own data."""

    name = "swingd"

    def __init__(self, profile: Profile, held: Collection[int] = ()) -> None:
        """The partitions that it `held` last are the first to come back, as it has their scores."""
        super().__init__()
        self._profile = profile
        if held:
            self.member_assignment = [TopicPartition(profile.output.name, n) for n in held]
            self.generation = 0  # older than any claim of a running member

    def metadata(self, topics: Iterable[str]) -> Any:
        subscription = super().metadata(topics)
        sticky = subscription.user_data and subscription.user_data.encode()
        subscription.user_data = orjson.dumps(json_fields(self._profile)) + b"\n" + bytes(sticky)
        return subscription

    def assign(self, cluster: Any, members: list[Any]) -> Any:
        profiles = []
        for member in members:
            profile, _, member.metadata.user_data = bytes(member.metadata.user_data).partition(
                b"\n"
            )
            profiles.append(_profile(orjson.loads(profile)))
        outputs = [profile.output for profile in (*profiles, self._profile)]
        declared = DeclaredTopics({topic.name: topic.partitions for topic in outputs})
        return super().assign(declared, members)


@dataclass(frozen=True)
class Survey:
    """The group at one time."""

    stable: bool  # while it rebalances, Kafka shows its members but not their profiles
    workers: set[str]
    profiles: list[Profile]
    notes: Notes


def survey(cluster: Cluster, group: str) -> Survey:
    described = cluster.admin.describe_groups([group])[group]
    members = described["members"]
    profiles = []
    for member in members:
        if fields := _json((member["member_metadata"] or {}).get("user_data")):
            profiles.append(_profile(fields))
    workers = {member["group_instance_id"] for member in members}
    stable = described["group_state"] == "Stable"
    return Survey(stable, workers, profiles, committed_notes(cluster, group))


def committed_notes(cluster: Cluster, group: str) -> Notes:
    return notes_in(cluster.committed(group))


def notes_in(offsets: Mapping[TopicPartition, Any]) -> Notes:
    return {
        at: (committed.offset, note)
        for at, committed in offsets.items()
        if (note := _json(committed.metadata))
    }


def _json(data: bytes | str | None) -> dict[str, Any]:
    """The object on the first line, or nothing if another application wrote the data."""
    line = (data.encode() if isinstance(data, str) else data or b"").partition(b"\n")[0]
    try:
        found = orjson.loads(line)
    except orjson.JSONDecodeError:
        return {}
    return found if isinstance(found, dict) else {}


def peers(found: Survey, me: Profile) -> list[Profile]:
    """The other workers that publish to our topic."""
    return [
        profile
        for profile in found.profiles
        if profile.worker != me.worker and profile.output.name == me.output.name
    ]


def check_settings(me: Profile, others: Iterable[Profile], group: str) -> None:
    for other in others:
        where = f"on worker {other.worker}"
        found = differences(me.settings, other.settings, where)
        found += reading_differences(me.reading, other.reading, where)
        if found:
            raise UsageError(
                f"these settings differ from those of the group {group}: {'; '.join(found)}. "
                "Use the group's, or stop all its workers before you change them"
            )


def check_origins(found: Survey, me: Profile, ours: Origins, settings: Settings) -> None:
    theirs = [peer.origins for peer in peers(found, me)] + [
        note.get(ORIGINS_KEY, {})
        for at, (_, note) in found.notes.items()
        if at.topic == settings.output.topic
    ]
    for origins in theirs:
        if lack := lacking(ours, origins, settings.topics_read):
            raise StateError(seeding_advice(settings.kafka.group, lack))


def seeding_advice(group: str, lack: str) -> str:
    return (
        f"this worker will not publish: the lists of the group {group} rest on {lack}, which it "
        "lacks. Seed it: run `swingd backup DIR` on a worker that has those events, then "
        "`swingd restore DIR` into an empty state folder here. Or, to start over without "
        "them, use a new kafka.group"
    )


def letters_sent(notes: Notes, dead_letter_topic: str) -> Mapping[tuple[str, int], int]:
    """For each input topic id and partition, the offset below which all rejections were sent."""
    return {
        (note["topic_id"], at.partition): offset
        for at, (offset, note) in notes.items()
        if note.get("rejected_to") == dead_letter_topic
    }


def transactional_id(group: str, worker: str) -> str:
    return f"{group}-{worker}"


def worker_of(group: str, transactional: str) -> str | None:
    found = re.fullmatch(f"{re.escape(group)}-([0-9a-f]{{{WORKER_DIGITS}}})", transactional)
    return found[1] if found else None
