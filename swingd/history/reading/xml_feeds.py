"""Turns XML whose records are repeated elements, such as a Merchant feed, into JSON Lines."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any
from xml.etree.ElementTree import Element

import orjson

from swingd.errors import SwingdError, UsageError
from swingd.events.event import MAX_DEPTH, too_deep
from swingd.events.streams import Blocks
from swingd.history.reading.xml_tree import XmlTree, local_name
from swingd.text import shown

_Path = tuple[str, ...]

_SAMPLE_BYTES = 2 << 20  # in which the records, and the fields that repeat, are found
_STRAY_ELEMENTS = 1000  # more than any feed's heading has
_ATTRIBUTES_OF_TEXT = 16  # each becomes an array as long as its element's
_FEEDS = {
    "rss": ("rss", "channel", "item"),
    "http://www.w3.org/1999/02/22-rdf-syntax-ns#}RDF": ("RDF", "item"),
    "http://www.w3.org/2005/Atom}feed": ("feed", "entry"),
}
_USUAL_RECORDS = ("item", "entry", "product", "offer", "order", "event", "record", "row")
_OTHER_ROOTS = {
    "html": "a web page, and not a feed",
    "Workbook": "a workbook in Excel's XML of 2003; save it as .xlsx or CSV",
}
_GOOGLE = "://base.google.com/"
_W3C = "http://www.w3.org/"  # its attributes, such as xsi:nil and xml:lang, are not data


def xml_lines(blocks: Blocks) -> Iterator[bytes]:
    """`blocks` are in UTF-8, whatever they declare."""
    tree = XmlTree(blocks, "utf-8")
    tree.grow(_SAMPLE_BYTES)
    if not len(tree.top):
        raise SwingdError(f"its XML has no element in its first {_SAMPLE_BYTES >> 20} MiB")
    shape = _Shape()
    shape.learn(tree.top, 0)
    path, shape = _records_in(tree.top[0], shape)
    taken = 0
    for element in tree.take(path):
        taken += len(element) + len(element.attrib) + 1
        record = shape.fields(element, 1)
        if text := (element.text or "").strip():
            record.setdefault("text", text)
        yield orjson.dumps(record) + b"\n"
    if tree.dropped > max(taken, _STRAY_ELEMENTS):
        raise SwingdError(
            f"its first records are {shown('/'.join(path))}, but most of it is other elements; "
            "give it a file with one list of records"
        )


class _Shape:
    """What the sample shows of the elements at one path.

    A field that repeats in one record is an array in all, so that one path reads them all.
    """

    def __init__(self) -> None:
        self.children: dict[str, _Shape] = {}
        self.is_list = False
        self.size = 0  # of all their children and attributes, at any depth

    def learn(self, element: Element, depth: int) -> int:
        if depth > MAX_DEPTH:
            raise SwingdError(too_deep().cause)
        size, counts = len(element.attrib), Counter(child.tag for child in element)
        for child in element:
            name = local_name(child.tag)
            shape = self.children.get(name) or self.children.setdefault(name, _Shape())
            shape.is_list = shape.is_list or counts[child.tag] > 1 or _is_plural(element.tag, name)
            size += 1 + (shape.learn(child, depth + 1) if len(child) or child.attrib else 0)
        self.size += size
        return size

    def lists(self, path: _Path = ()) -> Iterator[tuple[_Path, "_Shape"]]:
        """Those of elements that have fields, and are in no other list."""
        for name, shape in self.children.items():
            if shape.is_list and shape.size:
                yield (*path, name), shape
            else:
                yield from shape.lists((*path, name))

    def fields(self, element: Element, depth: int) -> dict[str, Any]:
        if depth > MAX_DEPTH:
            raise SwingdError(too_deep().cause)
        plain: dict[str, list[Element]] = {}
        googles: dict[str, list[Element]] = {}
        for child in element:
            space, _, name = child.tag.rpartition("}")
            (googles if _GOOGLE in space else plain).setdefault(name, []).append(child)
        fields: dict[str, Any] = _attributes(element)
        for name, children in (plain | googles).items():
            shape = self.children.get(name, _UNSEEN)
            is_list = shape.is_list or len(children) > 1
            values = [shape.value(child, depth + is_list) for child in children]
            fields[name] = values if is_list else values[0]
            if children[0].attrib and type(values[0]) is str:
                # So that <price currency="EUR">5</price> is still found at `price`.
                attributes = list(map(_attributes, children))
                for key in islice(attributes[0], _ATTRIBUTES_OF_TEXT):
                    values = [each.get(key, "") for each in attributes]
                    fields.setdefault(f"{name}_{key}", values if is_list else values[0])
        return fields

    def value(self, element: Element, depth: int) -> Any:
        text = (element.text or "").strip()
        if not len(element):
            return text or _attributes(element) or ""
        if text or any(child.tail and child.tail.strip() for child in element):
            return "".join(element.itertext()).strip()  # prose with markup in it
        return self.fields(element, depth + 1)


_UNSEEN = _Shape()


def _attributes(element: Element) -> dict[str, str]:
    if not element.attrib:
        return {}
    return {
        local_name(name): text
        for name, text in element.attrib.items()
        if not name.startswith(_W3C) or name.endswith("}about")  # RSS 1.0's id of an item
    }


def _is_plural(tag: str, name: str) -> bool:
    name = name.lower()
    return tag.lower().endswith((f"{name}s", f"{name[:-1]}ies", f"{name}list", f"{name}_list"))


def _records_in(root: Element, top: _Shape) -> tuple[_Path, _Shape]:
    name = local_name(root.tag)
    if name in _OTHER_ROOTS:
        raise UsageError(f"it is {_OTHER_ROOTS[name]}")
    children = top.children[name].children
    lists = list(top.lists())
    if path := _FEEDS.get(root.tag):
        shape = top
        for step in path:
            shape = shape.children.get(step, _UNSEEN)
        if shape.size or not any(map(_is_usual, lists)):
            return path, shape
    lists = lists or [((name, key), each) for key, each in children.items() if each.size]
    if children and not lists:
        raise UsageError(f"cannot find records in its XML: nothing in {shown(name)} has fields")
    return max(lists, key=lambda each: (_is_usual(each), each[1].size), default=((name, ""), top))


def _is_usual(found: tuple[_Path, _Shape]) -> bool:
    return found[0][-1].lower() in _USUAL_RECORDS
