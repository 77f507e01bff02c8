"""Reads back what `swingd export --edges` wrote."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from swingd.errors import UsageError
from swingd.events.formats import configured_fields
from swingd.history.chunks import IGNORED, HistoryChunk
from swingd.history.exported import MAPPING
from swingd.history.reading.context import FileContext
from swingd.history.reading.documents import DocumentReader

_DESCRIPTION = "a graph from `swingd export --edges`, read as it is and by no input setting"
_COLUMN_OPTIONS = ("user", "item", "time", "type", "positive", "item_list", "time_format")


class ExportReader(DocumentReader):
    _placeholders: frozenset[str] = frozenset()

    def __init__(self, context: FileContext) -> None:
        what = "it is one graph, from `swingd export --edges`"
        if context.is_shared:
            raise UsageError(f"{what}; name the index that it is for with --index")
        if any(getattr(context.options, name) for name in _COLUMN_OPTIONS):
            raise UsageError(f"{what}; import it with no flags for columns or times")
        context.settle("an exported graph", _DESCRIPTION)
        super().__init__(MAPPING, configured_fields(MAPPING), (), _DESCRIPTION, context)

    def _chunk(self, columns: Sequence[Any], skipped: Counter[str]) -> HistoryChunk:
        del skipped[IGNORED]  # those are the links
        return replace(super()._chunk(columns, skipped), is_export=True)
