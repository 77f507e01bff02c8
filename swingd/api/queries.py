"""A request's parameters. A JSON body is turned into the same, so that one reader checks both."""

from collections.abc import Collection, Sequence
from http import HTTPStatus
from urllib.parse import unquote_plus

import orjson

from swingd.api.messages import Query, Refusal
from swingd.text import shown

_PLURALS = {"items": "item", "weights": "weight"}  # of a JSON field, and of its parameter
_TABLES = ("only", "without", "at_most", "blend")  # written as only[brand]=acme
_OF_NUMBERS = ("weights", "decay", "blend")  # any other fraction may be an id that was rounded


def parse_query(raw: bytes) -> Query:
    """As `parse_qs` with blank values kept, which takes as long as the rest of a look-up."""
    query: Query = {}
    try:
        for pair in filter(None, raw.decode().split("&")):
            name, _, value = pair.partition("=")
            if "%" in pair or "+" in pair:
                name = unquote_plus(name, errors="strict")
                value = unquote_plus(value, errors="strict")
            query.setdefault(name, []).append(value)
    except UnicodeError:
        raise Refusal("the query is not UTF-8") from None
    return query


def add_json(query: Query, body: bytes, fields: Sequence[str]) -> None:
    try:
        document = orjson.loads(body)
    except orjson.JSONDecodeError as error:
        raise Refusal(f"the body is not JSON: {error}") from None
    if type(document) is not dict:
        raise Refusal("the body must be a JSON object")
    for field, given in document.items():
        if field not in fields:
            raise Refusal(f"there is no field {shown(field)}; the fields are {', '.join(fields)}")
        if given is None:
            continue
        if field not in _TABLES:
            query.setdefault(_PLURALS.get(field) or field, []).extend(_texts(field, given))
        elif type(given) is dict:
            for key, values in given.items():
                query.setdefault(f"{field}[{key}]", []).extend(_texts(field, values))
        else:
            raise Refusal(f"{field} must be an object")


def _texts(field: str, given: object) -> list[str]:
    texts = []
    for value in given if type(given) is list else [given]:
        if type(value) is str:
            texts.append(value)
        elif type(value) in (int, bool) or (type(value) is float and field in _OF_NUMBERS):
            texts.append(str(value).lower())
        else:
            kinds = "numbers" if field in _OF_NUMBERS else "text or whole numbers"
            raise Refusal(f"{field} takes {kinds}, not {shown(value)}")
    return texts


def tables_in(query: Query) -> dict[str, Query]:
    """Such as {"only": {"brand": ["acme"]}}."""
    tables: dict[str, Query] = {}
    for name, values in query.items():
        if name.startswith(_TABLES):
            table, _, key = name.partition("[")
            if table in _TABLES and not key.endswith("]"):
                raise Refusal(f"write {table}[NAME]=...")
            if table in _TABLES:
                tables.setdefault(table, {})[key[:-1]] = values
    return tables


def one(query: Query, name: str, default: str = "") -> str:
    values = query.get(name, (default,))
    if len(values) != 1 or not values[0]:
        raise Refusal(f"give {name}=... once, with a value")
    return values[0]


def count(query: Query, name: str, default: str = "") -> int:
    text = one(query, name, default)
    if not (text.isdecimal() and len(text) < 10):
        raise Refusal(f"{name} must be a whole number, of up to 9 digits")
    return int(text)


def index_in(query: Query, names: Collection[str]) -> str:
    """It need not be named where there is only one."""
    if "index" in query:
        return known_index(one(query, "index"), names)
    if len(names) > 1:
        raise Refusal(f"give index=NAME; the indexes are {', '.join(names)}")
    return next(iter(names))


def known_index(name: str, names: Collection[str]) -> str:
    if name not in names:
        raise Refusal(f"the indexes are {', '.join(names)}", HTTPStatus.NOT_FOUND)
    return name
