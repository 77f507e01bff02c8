"""Takes a reader to each part of a source: a file, a folder, an archive or a workbook."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import chain
from pathlib import Path
from typing import BinaryIO, Generic, TypeVar

from swingd.errors import SwingdError, UsageError
from swingd.events.streams import Blocks, open_source
from swingd.history.reading.contents import (
    ARCHIVES,
    WORKBOOK,
    Container,
    Progress,
    Text,
    content_of,
    file_content,
    sheet_text,
    unreported,
)
from swingd.history.reading.context import FileContext
from swingd.history.reading.lake_tables import refuse_files_of_tables
from swingd.history.reading.parts import (
    files_and_sheets,
    partition_of,
    parts_in_archive,
    parts_in_folder,
)
from swingd.text import shown, shown_first

Contexts = Sequence[FileContext]  # one for each mapping. They agree on how to unpack a file
_Read = TypeVar("_Read")
_LISTED_SHEETS = 30


@contextmanager
def errors_named(name: str) -> Iterator[None]:
    try:
        yield
    except SwingdError as error:
        raise type(error)(
            str(error) if f" {name}: " in str(error) else f"{name}: {error}"
        ) from None


class Walk(Generic[_Read]):
    def __init__(
        self,
        contexts: Contexts,
        read: Callable[[Container | Text, Contexts], Iterator[_Read]],
        progress: Progress = unreported,
    ) -> None:
        self._contexts, self._read, self._progress = contexts, read, progress
        self._mappings = [context.options for context in contexts]
        self._options = self._mappings[0]

    def source(self, source: str, stream: BinaryIO | None = None) -> Iterator[_Read]:
        """`source` is a path, or "-" for stdin. `stream` is its content, if it is open already."""
        if stream is not None or source == "-" or not Path(source).is_dir():
            refuse_files_of_tables([] if source == "-" else [Path(source)])
            return self._file(source, stream)
        names = parts_in_folder(Path(source), self._options.parts)
        refuse_files_of_tables(Path(source, name) for name in names)
        return self._parts((name, self._file(f"{source}/{name}")) for name in names)

    def _parts(
        self,
        parts: Iterable[tuple[str, Iterator[_Read]]],
        remedy: str = "To leave files out, pass --parts",
    ) -> Iterator[_Read]:
        outer, found = self._contexts[0].partition, False
        for name, results in parts:
            found = True
            self._enter_part({**outer, **partition_of(name)})
            try:
                with errors_named(name):
                    yield from results
            except UsageError as error:
                hint = "" if "--parts" in str(error) else f". {remedy}"
                raise UsageError(f"{error}{hint}") from None
        self._enter_part(outer)
        if not found:
            pattern = self._options.parts
            raise UsageError(
                f"no file in it fits --parts {pattern}" if pattern else "it has no files"
            )

    def _enter_part(self, partition: Mapping[str, str]) -> None:
        for context in self._contexts:
            context.in_parts = True
            context.partition = partition

    def _file(self, source: str, stream: BinaryIO | None = None) -> Iterator[_Read]:
        with (
            nullcontext(stream) if stream else open_source(source) as file,
            file_content(file, self._options.encoding, self._progress, self._mappings) as content,
        ):
            yield from self._content(content)

    def _member(self, blocks: Blocks) -> Iterator[_Read]:
        with content_of(blocks, self._options.encoding, self._mappings, in_archive=True) as content:
            yield from self._content(content)

    def _content(self, content: Container | Text) -> Iterator[_Read]:
        if isinstance(content, Container) and content.kind in ARCHIVES:
            members = parts_in_archive(content, self._options.parts)
            return self._parts((name, self._member(blocks)) for name, blocks in members)
        if isinstance(content, Container) and content.kind == WORKBOOK:
            return self._workbook(content)
        first = self._contexts[0]
        if self._options.parts is not None and not first.in_parts:
            first.refuse_flag("--parts applies only to a folder, an archive or a workbook")
        return self._read(content, self._contexts)

    def _workbook(self, content: Container) -> Iterator[_Read]:
        from swingd.history.reading.workbooks import Workbook  # openpyxl is slow to import

        for context in self._contexts:
            context.refuse_text_flags(WORKBOOK, is_sheet=True)
        book, is_ragged = Workbook(content), self._options.lists_rest_of_row
        widths = book.sheets()
        sheets = (
            (f"sheet {shown(name)}", self._sheet(book.lines(name, is_ragged)))
            for name in self._chosen_sheets(widths)
        )
        if len(widths) > 1:
            flag = "--parts 'FILE.xlsx/SHEET'" if self._contexts[0].in_parts else "--parts"
            listed = shown_first(widths, _LISTED_SHEETS)
            return self._parts(sheets, f"To choose among the sheets {listed}, pass {flag}")
        return chain.from_iterable(results for _, results in sheets)

    def _chosen_sheets(self, widths: Mapping[str, int]) -> list[str]:
        first, pattern = self._contexts[0], self._options.parts
        if pattern and first.in_parts:
            pattern = files_and_sheets(pattern)[1]
        if pattern:
            if chosen := [name for name in widths if fnmatchcase(name, pattern)]:
                return chosen
            listed = shown_first(widths, _LISTED_SHEETS)
            raise UsageError(f"no sheet fits --parts {pattern}; it has {listed}")
        tables = [name for name in widths if widths[name] > 1] or list(widths)
        if prose := [name for name in widths if name not in tables]:
            listed = shown_first(prose, _LISTED_SHEETS)
            first.note(f"its sheets of one column are passed over: {listed}")
        return tables

    def _sheet(self, lines: Blocks) -> Iterator[_Read]:
        # A --delimiter that was let pass is for the command's other files.
        for context in self._contexts:
            context.options = replace(context.options, delimiter=None)
        try:
            yield from self._read(sheet_text(lines), self._contexts)
        finally:
            for context, options in zip(self._contexts, self._mappings, strict=True):
                context.options = replace(context.options, delimiter=options.delimiter)
