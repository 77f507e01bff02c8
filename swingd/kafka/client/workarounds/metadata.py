"""A cheap look at topics, since the source takes one after every fetch.

The library's own call also has the broker work out our rights, and turns every partition's
details into dictionaries.
"""

from collections.abc import Collection
from typing import Any

from swingd.kafka.client.workarounds.hooks import attempt


def _ask(admin: Any, names: Collection[str]) -> list[dict[str, Any]]:
    from kafka.protocol.metadata import MetadataRequest

    topics = [MetadataRequest.MetadataRequestTopic(name=name) for name in names]
    request = MetadataRequest(topics=topics, allow_auto_topic_creation=False)

    async def ask() -> Any:
        return await admin._manager.send(request)

    fields = ("name", "error_code", "topic_id", "partitions")
    answers = admin._manager.run(ask).topics
    return [{field: getattr(topic, field) for field in fields} for topic in answers]


def describe_topics(admin: Any, names: Collection[str]) -> list[dict[str, Any]]:
    """Each has at least a name, an error_code and partitions to count, and may have a topic_id."""
    described = attempt(lambda: _ask(admin, names), "looking at topics takes more CPU")
    return admin.describe_topics(list(names)) if described is None else described
