"""Reads history that is a table: delimited text, Parquet, ORC and Feather."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyarrow as pa

from swingd.events.payload import Parsed
from swingd.history.chunks import BASKETS, HistoryChunk, HistoryOptions
from swingd.history.exported import MARK
from swingd.history.guessing.chooser import ID_ROLES, Misfit
from swingd.history.guessing.columns import Choice, Sample, choose_columns
from swingd.history.guessing.layout import guess_layout
from swingd.history.guessing.paths import choose_paths
from swingd.history.reading import delimited, nested
from swingd.history.reading.columnar import ColumnarFile, damage_named
from swingd.history.reading.contents import Container, Text
from swingd.history.reading.context import FileContext
from swingd.history.reading.pieces import pieces
from swingd.history.reading.tables import TableReader

_BATCH_ROWS = 100_000
_NESTED_BATCH_ROWS = 10_000  # each may hold a long list, and become Python objects


class _ChosenReader:
    """Reads the batches of a table whose columns have been chosen."""

    def __init__(
        self, choice: Choice, sample: Sample, context: FileContext, is_text: bool = False
    ) -> None:
        self._chosen, width = choice.columns, len(sample.columns)
        self._constants = dict(enumerate(sample.partition.values(), width))
        # The positions of the file's own columns that a batch must have.
        self.needed = sorted({at for each in self._chosen.values() for at in each if at < width})
        names = [field.name for field in sample.fields()]
        user, item = (names[self._chosen[role][0]] for role in ID_ROLES)
        header = (user, item) if is_text and sample.names else None
        self._reader = TableReader(
            choice.description, choice.options, context.clock, is_text, header
        )
        context.note(*choice.notes)
        if any(sample.columns):
            context.settle(choice.ids, choice.description)

    def chunk(self, columns: Mapping[int, Any], count: int, skipped: Counter[str]) -> HistoryChunk:
        by_role = {
            role: [
                columns[at] if at in columns else pa.repeat(self._constants[at], count)
                for at in positions
            ]
            for role, positions in self._chosen.items()
        }
        return self._reader.chunk(by_role, skipped)


def read_delimited(content: Text, context: FileContext) -> Iterator[HistoryChunk]:
    texts = pieces(content.blocks, delimited.last_row_end)
    head, options = next(texts), context.options
    guess, has_baskets = guess_layout(head, options), options.item_list == BASKETS
    layout, sample = guess.layout, replace(guess.sample, partition=context.partition)
    if layout.lists_rest:
        options = replace(options, item_list=delimited.LIST_SEPARATOR, item=str(layout.width))
    choice = choose_columns(sample, context, replace(options, user="1") if has_baskets else options)
    if has_baskets:
        choice = replace(choice, description="each line as the items of one user")
    guess.judge(choice)
    reader = _ChosenReader(choice, sample, context, is_text=True)
    ids = [choice.columns[role][0] for role in ID_ROLES]
    least = max((at + 1 for at in ids if at in reader.needed), default=1)
    if layout.has_gaps:
        least = layout.width
    for batch in delimited.batches(head, texts, layout, reader.needed, least, context):
        yield reader.chunk(*batch)


def read_columnar(content: Container, context: FileContext) -> Iterator[HistoryChunk]:
    context.refuse_text_flags(content.kind)
    file = ColumnarFile(content)
    with damage_named(content.kind):
        first = file.first_rows()
        if first is None:
            return
        first.validate(full=True)
        sample = Sample(first.schema.names, list(map(_as_text, first.columns)), context.partition)
        choice = _flat_choice(first, sample, context)
        if choice is None:
            yield from _read_as_records(file, first, context)
            return
        reader, names = _ChosenReader(choice, sample, context), first.schema.names
        for batch in file.batches(_BATCH_ROWS, [names[at] for at in reader.needed]):
            columns = {at: nested.plain(batch[names[at]]) for at in reader.needed}
            yield reader.chunk(columns, batch.num_rows, Counter())


def _flat_choice(first: Any, sample: Sample, context: FileContext) -> Choice | None:
    """None if the rows must be read as records, by paths."""
    names, options = first.schema.names, context.options
    if MARK in names or _any_enters(options.input.owner or (), names):
        return None
    is_nested = [pa.types.is_nested(column.type) for column in first.columns]
    if not any(is_nested) and not _enters_a_column(options, names):
        return choose_columns(sample, context, options)
    insisting = replace(options, insisted=options.insisted | {"user", "item", "format"})
    try:
        choice = choose_columns(sample, context, insisting)
    except Misfit:
        return None
    taken = [at for columns in choice.columns.values() for at in columns if at < len(names)]
    if any(is_nested[at] for at in taken):
        return None
    if any(is_nested) and options.time is None and "time" not in choice.columns:
        choice.notes.append("no time is read. If a nested field has it, pass its path with --time")
    return choice


def _enters_a_column(options: HistoryOptions, names: Sequence[str]) -> bool:
    """Whether a path goes on into a column, whose text may be JSON."""
    roles = ("user", "item", "time", "type")
    paths = [getattr(options, role) or "" for role in roles]
    paths += [path for role in roles for path in getattr(options.input, role) or ()]
    return _any_enters(paths, names)


def _any_enters(paths: Sequence[str], names: Sequence[str]) -> bool:
    return any(path.startswith((f"{name}.", f"{name}[")) for path in paths for name in names)


def _read_as_records(
    file: ColumnarFile, first: Any, context: FileContext
) -> Iterator[HistoryChunk]:
    records = choose_paths(list(map(Parsed, nested.documents(first))), context)
    names = first.schema.names
    if records.settings.format in ("swingd", "ga4"):  # the others look beyond their paths
        starts = {str(path.parts[0]).lower() for path in records.paths if path.parts}
        names = [name for name in names if name.lower() in starts]
    in_bulk = nested.BulkReader.of(records, first.schema)
    for batch in file.batches(_NESTED_BATCH_ROWS, names):
        chunk = in_bulk and in_bulk.chunk(batch)
        yield chunk or records.chunk(map(Parsed, nested.documents(batch)))


def _as_text(column: Any) -> list[str]:
    with suppress(pa.ArrowException, UnicodeDecodeError):
        texts: list[str] = nested.plain(column).cast(pa.string()).fill_null("").to_pylist()
        return texts
    return []  # nested or binary, and so no time
