"""Finds out whether the registry keeps a topic's schemas from swingd."""

import time
from collections.abc import Sequence

from swingd.config import Settings
from swingd.errors import SwingdError
from swingd.events import Decoder, Rejected
from swingd.events.sample import Sampled
from swingd.events.schemas.schema import UnknownSchema, subject_of
from swingd.kafka.input.decoding import catalog_decoder
from swingd.kafka.input.unknown_schemas import first_of_run, run_text


def check_rights(settings: Settings, topics: Sequence[str], sample: Sequence[Sampled]) -> None:
    """Raises SwingdError if the sample has a run of unknown ids, at which the daemon would wait."""
    role = settings.role_of(topics[0])
    decoder = catalog_decoder(settings) if role == "catalog" else Decoder(settings.input)
    if role == "control" or decoder.schemas is None:
        return
    for topic in topics:
        now_ns = time.time_ns()
        own = [each for each in sample if each.place.startswith(f"{topic}[")]
        unknown = [_unknown_in(each, decoder, now_ns) for each in own]
        subject = subject_of(topic, next((each.part for each in unknown if each), "value"))
        is_refused = (any(unknown) or not own) and decoder.schemas.refuses(subject)
        run = first_of_run(unknown)
        if run and settings.input.on_unknown_schema == "wait":
            raise SwingdError(f"`swingd run` would wait: {run_text(run, topic, is_refused)}")
        if is_refused:
            print(
                f"warning: the schema registry refuses the subject {subject}. If the topic's "
                "schemas are under it, grant the right to read it"
            )


def _unknown_in(record: Sampled, decoder: Decoder, now_ns: int) -> UnknownSchema | None:
    try:
        if not isinstance(record.value, Rejected):
            decoder.decode(record.value, record.key, record.headers, 1, now_ns)
    except Rejected as rejection:
        return rejection if isinstance(rejection, UnknownSchema) else None
    return None
