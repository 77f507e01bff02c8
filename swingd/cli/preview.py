"""Prints how sample records or rows would be read, and the settings that would read them better."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from swingd.cli.check_links import preview_links
from swingd.cli.check_outcomes import SHOWN, Outcome, event_text, outcomes_of, print_outcomes
from swingd.cli.check_suggestion import print_note, suggest_adding, suggest_reading
from swingd.config import InputSettings, Settings
from swingd.errors import SwingdError
from swingd.events import Decoder, Op, Rejected
from swingd.events.decoder import link_decoder
from swingd.events.event import MAX_RECORD_BYTES
from swingd.events.formats import never_adding
from swingd.events.sample import Sampled
from swingd.events.suggest import RawRecord
from swingd.history import HistoryChunk, Tally
from swingd.history.guessing.chooser import Misfit
from swingd.history.guessing.records import topic_advice
from swingd.logs import printable

_TRIED_ROWS = 100_000


class Preview:
    """For one index. `tables` name it and the others with its input, if they have tables."""

    def __init__(self, index: Settings, tables: Sequence[str]) -> None:
        self._input, self._control_topic, self._tables = index.input, index.control.topic, tables
        # As they are for records whose schemas have been applied.
        self._mapping = replace(index.input, registry_urls=None, schema_file=None)

    def rows(self, chunks: Iterator[HistoryChunk], tally: Tally) -> None:
        """Raises SwingdError if `swingd import` would within the first rows, or none can add."""
        if not self._show_import(chunks, tally, SHOWN):
            self._require_adding([])

    def rows_of_records(self, chunks: Iterator[HistoryChunk], tally: Tally) -> Misfit | None:
        """Follows `records`. Returns a setting's misfit, which `run` would suffer too."""
        print()
        try:
            self._show_import(chunks, tally, rows_shown=0)
        except SwingdError as error:
            print(printable(f"`swingd import` would stop: {error}"))
            return error if isinstance(error, Misfit) else None
        return None

    def _show_import(self, chunks: Iterator[HistoryChunk], tally: Tally, rows_shown: int) -> bool:
        """Whether a row adds an edge."""
        lines: list[str] = []
        adds = False
        for chunk in chunks:
            tally.add(chunk)
            adds |= bool(chunk.users) if chunk.ops is None else Op.ADD in chunk.ops
            for at in range(min(rows_shown - len(lines), len(chunk.users))):
                op = Op.ADD if chunk.ops is None else int(chunk.ops[at])
                event = op, chunk.users[at], chunk.items[at], int(chunk.times_ns[at])
                lines.append(event_text(event))
            if tally.rows >= _TRIED_ROWS or tally.skipped.total() >= 10 * _TRIED_ROWS:
                break
        if not tally.rows and not tally.skipped:
            print("the file has no rows")
            return False
        print(printable(f"`swingd import` would take {tally.columns}"))
        for line in lines:
            print(f"  {line}")
        print(f"of the first rows, {tally.rows:,} read and {tally.skipped.total():,} skipped")
        for reason, count in tally.skipped.items():
            print(f"  {count:,} skipped: {reason}")
        for note in tally.notes:
            print_note(note, self._tables)
        tally.judge()
        return adds

    def records(self, sample: Sequence[Sampled], from_topic: bool = False) -> None:
        """Raises SwingdError if most of the sample is rejected, or no record can add an edge."""
        decoder = Decoder(self._input)
        if not sample:
            print("there are no records to try yet")
            self._require_adding([])
            return
        print(f"records, as `swingd run` reads them with input.format {self._input.format}:")
        parsed = [_parsed(each, decoder) for each in sample]
        outcomes = outcomes_of(parsed, Decoder(self._mapping))
        counts = _print_with_counts(outcomes)
        if links := link_decoder(self._input):
            preview_links(sample, links, outcomes)
        strays = self._point_out_strays(sample, outcomes)
        records = [
            (each.value, each.key, each.headers)
            for each in parsed
            if not isinstance(each.value, Rejected) and each.place not in strays
        ]
        if not any(event[0] == Op.ADD for each in outcomes for event in each.events):
            self._require_adding(records)
        self._suggest(records, [each for each in outcomes if each.place not in strays])
        if from_topic and counts["read"]:  # a file gets its notes as `import` reads it
            events = [event for each in outcomes for event in each.events]
            for note in topic_advice(records, events, self._mapping, bool(self._tables)):
                print_note(note, self._tables)
        if counts["rejected"] > len(sample) / 2:
            raise SwingdError(
                f"{counts['rejected']:,} of {len(sample):,} records would be rejected"
            )

    def _require_adding(self, records: Sequence[RawRecord]) -> None:
        if fault := never_adding(self._input):
            suggest_adding(records, self._mapping, self._tables)
            raise SwingdError(fault)

    def _suggest(self, records: Sequence[RawRecord], outcomes: Sequence[Outcome]) -> None:
        counts = Counter(each.kind for each in outcomes)
        if self._tables and self._input.types and counts.keys() == {"ignored"}:
            # Purchases are rare among views, so their index may well be right.
            print("note: no record of the sample has a type that this index takes")
            return
        unread = counts["rejected"] > len(outcomes) / 2 or not counts["read"]
        if unread or not any(each.is_timed for each in outcomes):
            suggest_reading(records, self._mapping, self._tables, unread)

    def _point_out_strays(self, sample: Sequence[Sampled], outcomes: Sequence[Outcome]) -> set[str]:
        """The places of events that belong in the control topic."""
        mapping = self._input
        if mapping.format == "swingd" and mapping.user is mapping.item is mapping.op is None:
            return set()
        unread = [
            each for each, outcome in zip(sample, outcomes, strict=True) if not outcome.events
        ]
        strays = {
            outcome.place: Op(op).name.lower()
            for outcome in outcomes_of(unread, Decoder(InputSettings()))
            for op, *_ in outcome.events
            if op not in (Op.ADD, Op.REMOVE)
        }
        if strays:
            remedy = "Set control.topic, and send them there"
            if self._control_topic:
                remedy = f"Send them to control.topic, which is {self._control_topic}"
            print(
                f"note: this mapping does not read swingd's own events, and the sample has "
                f"{len(strays):,} ({', '.join(sorted(set(strays.values())))}). {remedy}; "
                "`swingd send` does that"
            )
        return set(strays)


def _parsed(record: Sampled, decoder: Decoder) -> Sampled:
    """With its value and key read by their schemas, so that any mapping can be tried on it."""
    _, value, key, headers, _ = record
    if decoder.schemas is None or not isinstance(value, bytes) or len(value) > MAX_RECORD_BYTES:
        return record
    now_ns = time.time_ns()
    record = record._replace(key=decoder.parsed_key(key, headers, now_ns, now_ns))
    try:
        return record._replace(value=decoder.schemas.value(value, headers, now_ns, now_ns))
    except Rejected as error:
        return record._replace(value=error)


def _print_with_counts(outcomes: Sequence[Outcome]) -> Counter[str]:
    counts = print_outcomes(outcomes)
    print(
        f"{len(outcomes):,} records: {counts['read']:,} read, {counts['ignored']:,} ignored, "
        f"{counts['rejected']:,} rejected"
    )
    causes = Counter(each.rejection.cause for each in outcomes if each.rejection)
    for cause, count in causes.most_common():
        print(f"  {count:,} rejected: {cause}")
    return counts
