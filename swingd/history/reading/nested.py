"""Arrow's list and struct columns: as documents for the decoder, or unnested in bulk."""

import uuid
from collections import Counter
from collections.abc import Mapping
from itertools import accumulate
from typing import Any, Self

import pyarrow as pa
import pyarrow.compute as pc

from swingd.config.paths import Part, Root, parse_path
from swingd.events.event import MAX_RECORD_EDGES
from swingd.events.logical import Moment, exact_number
from swingd.history.chunks import IGNORED, HistoryChunk
from swingd.history.reading.clock import UNIT_NS
from swingd.history.reading.documents import DocumentReader
from swingd.history.reading.tables import TableReader

Parts = tuple[Part, ...]


def plain(column: Any) -> Any:
    """The column in a type that can be cast to text."""
    if pa.types.is_dictionary(column.type):
        return column.dictionary_decode()
    if getattr(column.type, "extension_name", None) == "arrow.uuid":
        values = column.storage.to_pylist()
        return pa.array([each and str(uuid.UUID(bytes=each)) for each in values], pa.string())
    if pa.types.is_decimal(column.type) and column.type.scale > 0:  # 7.00 is the id 7
        return pc.replace_substring_regex(column.cast(pa.string()), r"\.0+$|^(0)E-\d+$", r"\1")
    return column.storage if isinstance(column, pa.ExtensionArray) else column


def _is_list(kind: Any) -> bool:
    checks = (pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list)
    return any(check(kind) for check in checks)


def documents(batch: Any) -> list[dict[str, Any]]:
    return _rows(batch.schema.names, batch.columns, batch.num_rows)


def _rows(names: list[str], columns: list[Any], count: int) -> list[dict[str, Any]]:
    rows = zip(*map(_values, columns), strict=True) if columns else [()] * count
    return [dict(zip(names, row, strict=True)) for row in rows]


def _values(column: Any) -> list[Any]:
    """As `to_pylist`, but with times and decimals as the decoder takes them."""
    if pa.types.is_decimal(column.type):
        return [None if each is None else exact_number(each) for each in column.to_pylist()]
    column = plain(column)
    kind = column.type
    if pa.types.is_struct(kind):
        return _rows([field.name for field in kind], column.flatten(), len(column))
    if pa.types.is_map(kind):
        entry = pa.struct([pa.field("key", kind.key_type, False), ("value", kind.item_type)])
        lists = _values(column.cast(pa.list_(entry)))
        return [{str(each["key"]): each["value"] for each in entries} for entries in lists]
    if _is_list(kind):
        elements = _values(column.flatten())
        ends = list(accumulate(pc.list_value_length(column).fill_null(0).to_pylist()))
        return [elements[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    if pa.types.is_date(kind):
        return _values(column.cast(pa.timestamp("ms")))
    if pa.types.is_timestamp(kind):
        counts, unit_ns = column.cast(pa.int64()).to_pylist(), UNIT_NS[kind.unit]
        return [None if count is None else Moment(count * unit_ns) for count in counts]
    values: list[Any] = (
        column.to_pylist() if not pa.types.is_temporal(kind) else [None] * len(column)
    )
    return values


class BulkReader:
    """A short cut for one path for each role, through structs and one chain of lists."""

    def __init__(self, paths: Mapping[str, Parts], reader: TableReader) -> None:
        self._paths, self._reader = paths, reader

    @classmethod
    def of(cls, records: DocumentReader, schema: Any) -> Self | None:
        fields = records.fields
        by_role = {"user": fields.user, "item": fields.item, "time": fields.time}
        by_role["type"] = fields.type if fields.types else ()
        edges_only = set((fields.types or {}).values()) <= {"add", "remove", "ignore"}
        has_op = any(name.lower() == "op" for name in schema.names) or set(fields.op) - {"op"}
        if records.settings.format != "swingd" or has_op or not edges_only:
            return None
        if records.settings.owner:
            return None
        if fields.positive or fields.item_list or any(len(each) > 1 for each in by_role.values()):
            return None
        parsed = {role: parse_path(paths[0]) for role, paths in by_role.items() if paths}
        paths = {role: path.parts for role, path in parsed.items() if path.root is Root.VALUE}
        lists = [_through_last_list(parts) for parts in paths.values()]
        deepest = _through_last_list(paths.get("item", ()))
        if (
            len(paths) < len(parsed)
            or None in paths["user"]
            or any(deepest[: len(each)] != each for each in lists)
            or not all(_leads_to_a_value(pa.struct(schema), parts) for parts in paths.values())
        ):
            return None
        return cls(paths, records.table_reader())

    def chunk(self, batch: Any) -> HistoryChunk | None:
        """None if a row has a fault that only the decoder can judge."""
        places = {role: (batch[parts[0]], parts[1:]) for role, parts in self._paths.items()}
        skipped, origins = Counter[str](), None
        while True:
            places = {role: _through_structs(*place) for role, place in places.items()}
            lists, parts = places["item"]
            if not parts:
                break
            lengths = pc.list_value_length(lists).fill_null(0)
            empty = pc.sum(pc.equal(lengths, 0)).as_py() or 0
            if empty and origins is not None:  # which spoils its row's other elements too
                return None
            skipped["no item"] += empty
            parents = pc.list_parent_indices(pa.concat_arrays([lists]))
            if len(parents) != pc.sum(lengths).as_py():  # a null list that has elements
                return None
            origins = parents if origins is None else origins.take(parents)
            places = {
                role: (column.flatten(), rest[1:]) if rest else (column.take(parents), rest)
                for role, (column, rest) in places.items()
            }
        if origins and pc.max(origins.value_counts().field("counts")).as_py() > MAX_RECORD_EDGES:
            return None
        edges = Counter[str]()
        chunk = self._reader.chunk({role: [plain(places[role][0])] for role in places}, edges)
        if not edges.keys() <= {"no user", IGNORED}:
            return None
        chunk.skipped.update(edges + skipped)
        return chunk


def _through_last_list(parts: Parts) -> Parts:
    while parts and parts[-1] is not None:
        parts = parts[:-1]
    return parts


def _leads_to_a_value(kind: Any, parts: Parts) -> bool:
    for part in parts:
        if part is None and _is_list(kind):
            kind = kind.value_type
        elif isinstance(part, str) and pa.types.is_struct(kind) and kind.get_field_index(part) >= 0:
            kind = kind.field(part).type
        else:
            return False
    return not pa.types.is_nested(kind)


def _through_structs(column: Any, parts: Parts) -> tuple[Any, Parts]:
    while parts and parts[0] is not None:
        column, parts = pc.struct_field(column, [parts[0]]), parts[1:]
    return column, parts
