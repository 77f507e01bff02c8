"""Takes a reader to each file of a source: one file, or the parts of a folder or an archive."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO, Generic, TypeVar

from swingd.errors import SwingdError, UsageError
from swingd.events.streams import Blocks, open_source
from swingd.history.reading.contents import (
    ARCHIVES,
    Container,
    Progress,
    Text,
    content_of,
    file_content,
    unreported,
)
from swingd.history.reading.context import FileContext
from swingd.history.reading.parts import partition_of, parts_in_archive, parts_in_folder

Contexts = Sequence[FileContext]  # one for each mapping. They agree on how to unpack a file
_Read = TypeVar("_Read")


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
        self._options = contexts[0].options

    def source(self, source: str, stream: BinaryIO | None = None) -> Iterator[_Read]:
        """`source` is a path, or "-" for stdin. `stream` is its content, if it is open already."""
        if stream is not None or source == "-" or not Path(source).is_dir():
            return self._file(source, stream)
        names = parts_in_folder(Path(source), self._options.parts)
        return self._parts((name, self._file(f"{source}/{name}")) for name in names)

    def _parts(self, parts: Iterable[tuple[str, Iterator[_Read]]]) -> Iterator[_Read]:
        outer, found = self._contexts[0].partition, False
        for name, results in parts:
            found = True
            self._enter_part({**outer, **partition_of(name)})
            try:
                with errors_named(name):
                    yield from results
            except UsageError as error:
                hint = "" if "--parts" in str(error) else ". To leave files out, pass --parts"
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
            file_content(file, self._options.encoding, self._progress) as content,
        ):
            yield from self._content(content)

    def _member(self, blocks: Blocks) -> Iterator[_Read]:
        with content_of(blocks, self._options.encoding, in_archive=True) as content:
            yield from self._content(content)

    def _content(self, content: Container | Text) -> Iterator[_Read]:
        if isinstance(content, Container) and content.kind in ARCHIVES:
            members = parts_in_archive(content, self._options.parts)
            return self._parts((name, self._member(blocks)) for name, blocks in members)
        first = self._contexts[0]
        if self._options.parts is not None and not first.in_parts:
            first.refuse_flag("--parts applies only to a folder or an archive")
        return self._read(content, self._contexts)
