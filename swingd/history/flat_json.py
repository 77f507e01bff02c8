"""A short cut for JSON Lines whose fields are all at the top level: Arrow parses them in bulk."""

from collections import Counter
from collections.abc import Mapping

import pyarrow as pa
from pyarrow import json as arrow_json

from swingd.events.event import MAX_RECORD_BYTES
from swingd.history.chunks import HistoryChunk
from swingd.history.tables import TableReader


class FlatJson:
    def __init__(self, fields: Mapping[str, tuple[str, type]], reader: TableReader) -> None:
        """`fields` has each role's name in a record, and the type of its values: int or str."""
        self._names = {role: name for role, (name, _) in fields.items()}
        self._reader = reader
        schema = {
            name: pa.int64() if kind is int else pa.string() for name, kind in fields.values()
        }
        self._parsing = arrow_json.ParseOptions(
            pa.schema(schema), unexpected_field_behavior="ignore"
        )

    def chunk(self, text: bytes) -> HistoryChunk | None:
        """None unless every line is one good event: the decoder judges all else."""
        lines = text.count(b"}\n")
        one_a_line = text.startswith(b"{") + text.count(b"\n{") == lines == text.count(b"\n")
        if not one_a_line or len(text) > MAX_RECORD_BYTES:
            return None
        try:
            text.decode()
            reading = arrow_json.ReadOptions(use_threads=False, block_size=len(text) + 1)
            table = arrow_json.read_json(pa.BufferReader(text), reading, self._parsing)
            table.validate(full=True)
        except (pa.ArrowException, UnicodeDecodeError):
            return None
        lacking = [name for name in self._names.values() if table[name].null_count]
        if lacking and _has_other_case(text, lacking):
            return None
        columns = {role: [table[name].combine_chunks()] for role, name in self._names.items()}
        chunk = self._reader.chunk(columns, Counter())
        return chunk if len(chunk.users) == table.num_rows == lines else None


def _has_other_case(text: bytes, names: list[str]) -> bool:
    """Whether a field such as `Op` may stand in for one of the names."""
    lowered = text.lower()
    quoted = (f'"{name}"'.encode() for name in names)
    return lowered != text and any(lowered.count(each) > text.count(each) for each in quoted)
