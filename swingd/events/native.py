"""Describes a mapping to the native reader, which decodes the plainly sound records in bulk.

`Decoder` defines what a record means, and gets every record that the native reader is in doubt
about. A change to a format that is listed here needs the same change in native/records/json/.
"""

from collections.abc import Callable, Iterable

from swingd.config import InputSettings
from swingd.config.paths import Part, Root, parse_path
from swingd.events.event import Event, Op, Rejected
from swingd.events.formats import (
    METARANK_NO_EDGES,
    SEGMENT_NO_EDGES,
    configured_fields,
    link_fields,
)
from swingd.events.mapping import TypeTable
from swingd.kernels._events import EventBlock, EventReader
from swingd.kernels._records import Records
from swingd.kernels.mapping_types import Layout, Mapping, Meaning, PartKind, PathPart

_LAYOUTS = {
    "swingd": Layout(),
    "segment": Layout(True, "batch", "type", SEGMENT_NO_EDGES),
    "ga4": Layout(),
    "personalize": Layout(),
    "gorse": Layout(True),
    "metarank": Layout(True, "", "event", METARANK_NO_EDGES),
}
_ANY_CASE_FORMATS = ("swingd", "gorse")
_SEGMENT_NAMES = ("product_id", "sku", "products", "id")

_Parts = tuple[Part, ...]


def native_reader(settings: InputSettings, links: bool = False) -> EventReader | None:
    """None if the records may need a schema, or their format is read by Python alone."""
    if settings.format not in _LAYOUTS or settings.registry_urls or settings.schema_file:
        return None
    fields = link_fields(settings) if links else configured_fields(settings)
    table = TypeTable(fields)

    def meaning_of(kind: str | None, named: str | None) -> Meaning | None:
        try:
            op = table.op(kind, named)
        except Rejected:
            return None
        if op is Op.SET_ITEM:
            return None
        return Meaning(op, links or (fields.mixed and kind is not None and not table.lists(kind)))

    arrays: dict[_Parts, int] = {}
    roles = (fields.type if fields.types else (), fields.op, fields.item, fields.user, fields.time)
    paths = [[_native_path(text, settings.format, arrays) for text in texts] for texts in roles]
    layout = _LAYOUTS[settings.format]
    layout = layout._replace(skip_values=()) if links else layout
    return EventReader(Mapping(paths, fields.placeholders, layout, links), meaning_of)


def read_events(
    native: EventReader | None,
    decode: Callable[[int], list[Event] | None],
    records: Records,
    block: EventBlock,
    now_ns: int,
    first: int = 0,
) -> tuple[int, int]:
    """Add the records' events to the block, in which the first record has the place `first`.

    `decode` gets the place in `records` of each one in doubt, and gives None if it rejects it.
    Returns how many records were ignored, and the greatest time of any event but a `set_item`.
    """
    in_doubt: Iterable[int] = range(len(records))
    ignored = greatest_ns = 0
    if native:
        in_doubt, ignored, greatest_ns = native.read(records, block, first, now_ns)
    for place in in_doubt:
        events = decode(place)
        if events is None:
            continue
        if not events:
            ignored += 1
        for event in events:
            block.add(first + place, event)
            if event[3] > greatest_ns and event[0] != Op.SET_ITEM:
                greatest_ns = event[3]
    return ignored, greatest_ns


def _native_path(text: str, format_name: str, arrays: dict[_Parts, int]) -> list[PathPart]:
    """`arrays` numbers each array that a path fans out over."""
    root, parts = parse_path(text)
    if root is not Root.VALUE:
        return [PathPart(PartKind.ELSEWHERE)]
    path = []
    for at, part in enumerate(parts):
        if part is None:
            number = arrays.setdefault(parts[:at], len(arrays))
            path.append(PathPart(PartKind.EVERY_ELEMENT, number=number))
        elif isinstance(part, int):
            path.append(PathPart(PartKind.INDEX, number=part))
        else:
            path.append(PathPart(_spelling(format_name, parts[:at], part), part))
    return path


def _spelling(format_name: str, parents: _Parts, name: str) -> PartKind:
    if format_name in _ANY_CASE_FORMATS and not parents:
        return PartKind.NAME_IN_ANY_CASE
    if format_name == "segment" and name in _SEGMENT_NAMES:
        match parents:
            case ("properties",):
                return PartKind.SEGMENT_PROPERTY
            case ("properties", "products", None | int()):
                return PartKind.SEGMENT_PRODUCT
    return PartKind.NAME
