"""Points out the fields that a reading passes over, though they change what its rows mean."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from swingd.config import InputSettings
from swingd.errors import UsageError
from swingd.events.changes import DELETED_FIELD
from swingd.events.formats import configured_fields
from swingd.events.item_details import MISSING
from swingd.events.lists import list_separator
from swingd.events.mapping import OTHER_TYPES, TypeTable, is_positive
from swingd.events.names import plain_name, usual_among
from swingd.history.chunks import NO_COLUMN, HistoryOptions
from swingd.history.guessing.values import numbers_in, share_of_times
from swingd.history.guessing.wording import Wording, type_flags
from swingd.text import shown, shown_first

_ACTION = re.compile(
    r"(?i)^(pv|fav|buy|add|play|watch|listen|rate)$|"
    r"view|click|cart|purchase|order|remove|like|impression|transaction"
)
_QUANTITY = re.compile(r"quantity|qty|^units|^(play|click|view|purchase)?(s|count|cnt)$")
_HAPPENED = re.compile(
    r"click|clk|label|target|reward|buy|bought|purchas|like|conver|view|watch|play|read|rating|"
    r"respon|order|book"
)
_UNDONE = re.compile(r"delet|cancel|return|refund|remov|dislike|hate|skip|noclk|nonclk")
_DELETED = re.compile(r"delet|remov")
_NO_AND_YES = (
    ("0", "1"), ("0.0", "1.0"), ("-1", "1"), ("false", "true"), ("no", "yes"), ("f", "t"),
)  # fmt: skip
_BASE64 = re.compile(r"(?:[\w+/]{4})*(?:[\w+/]{2}==|[\w+/]{3}=)")
_GROUPED = re.compile(r"[0-9]{1,3}([,.'\s][0-9]{3}){0,6}")
_MOST_TYPES = 50
_SHOWN_TYPES = 8
_TRIED_TIMES = 20
_MOST_SIGN_NOTES = 3
_LONG_SAMPLE = 400  # rows. The file goes on, and may be sorted by a field that has one value so far
_NOTABLE_SHARE = 0.2


class Field(NamedTuple):
    """A table's column, or a path into records, with a sample of its values as text."""

    flag: str  # as a flag or a setting would name it
    name: str  # "" for a column with no header
    values: Sequence[str]

    @property
    def label(self) -> str:
        return shown(self.flag) if self.name else f"column {self.flag}"

    @property
    def present(self) -> list[str]:
        return [value for value in self.values if value not in MISSING]


def advise(
    fields: Sequence[Field], taken: Mapping[str, Field], options: HistoryOptions, wording: Wording
) -> Iterator[str]:
    """`taken` has the fields that are read, by role."""
    others = [field for field in fields if field not in taken.values()]
    has_ops = "op" in taken and not wording.is_topic  # on a topic, only deletions may have one
    if "type" not in taken and not has_ops and (options.type or "").lower() != NO_COLUMN:
        yield from _type_advice(others)
    if "type" in taken:
        yield from unlisted_advice(taken["type"], options.input)
    if "positive" not in taken:
        signs = (_sign_advice(field, wording) for field in others)
        yield from islice(filter(None, signs), _MOST_SIGN_NOTES)
    if "time" not in taken and options.time is None:
        yield from _time_advice(others, wording)
    if "user" in taken and not options.is_strict:  # else rows with no user are for other graphs
        yield from _user_advice(taken["user"], others, wording)
    for role in ("user", "item"):
        if role in taken:
            yield from spelling_advice(role, taken[role].present)


def type_fields(fields: Sequence[Field], listed: Sequence[str] = ()) -> list[Field]:
    """Those that may hold a type, likeliest first: by the `listed` types, else by their names."""
    wanted = {name.casefold() for name in listed}
    named = [fields[at] for at in usual_among("type", [field.name for field in fields])]
    worded = [
        field
        for field in fields
        if field not in named and _is_few_words(field) and not numbers_in(field.values)
    ]
    holding = [
        field for field in named + worded if wanted & {each.casefold() for each in field.values}
    ]
    return holding or named + [field for field in worded if _has_actions(field)]


def _is_few_words(field: Field) -> bool:
    distinct = set(field.present)
    return len(distinct) <= _MOST_TYPES and all(re.fullmatch(r"[\w -]{1,40}", v) for v in distinct)


def _has_actions(field: Field) -> bool:
    distinct = set(field.present)
    return 2 * sum(bool(_ACTION.search(value)) for value in distinct) > len(distinct)


def _type_advice(fields: Sequence[Field]) -> Iterator[str]:
    for field in type_fields(fields):
        counts = Counter(field.present)
        if len(counts) > 1 or _has_actions(field) or counts.total() >= _LONG_SAMPLE:
            example = next((value for value in counts if re.fullmatch(r"\w{1,40}", value)), "TYPE")
            flags = type_flags(field.flag, {example: "add"})
            yield (
                f"{field.label} holds types ({_listing(list(counts))}), and every row adds an edge "
                f"whatever its type. To choose, pass {flags} and so on, "
                "with add, remove or ignore for each type"
            )
            return


def unlisted_advice(field: Field, settings: InputSettings) -> Iterator[str]:
    """A type that is spelt another way would be lost among those that are meant to be ignored."""
    if not settings.types or OTHER_TYPES in settings.types:
        return
    table = TypeTable(configured_fields(settings))
    if unlisted := [value for value in dict.fromkeys(field.present) if not table.lists(value)]:
        yield f"these types are ignored, since input.types does not list them: {_listing(unlisted)}"


def _listing(types: Sequence[str]) -> str:
    more = " and others" if len(types) > _SHOWN_TYPES else ""
    return shown_first(types, _SHOWN_TYPES) + more


def _sign_advice(field: Field, wording: Wording) -> str | None:
    name, values = plain_name(field.name), field.present
    lacking = sum(not is_positive(value) for value in values)
    share = wording.share(lacking, len(values))
    if _QUANTITY.search(name) and (numbers := numbers_in(values)):
        flag = wording.only_positive(field.flag)
        if not lacking:
            return flag and f"{field.label} is not read. If it can be negative or 0, pass {flag}"
        sign = "negative" if min(numbers) < 0 else "0"
        remedy = f"pass {flag}" if flag else "filter them before they reach the topic"
        return (
            f"{field.label} is {sign} in {share}, as for a return or a cancellation, and those "
            f"add edges too. To leave them out, {remedy}"
        )
    distinct = {value.lower() for value in values}
    pair = next((pair for pair in _NO_AND_YES if distinct <= set(pair)), None)
    if not distinct or pair is None:
        return None
    no, yes = pair
    if _UNDONE.search(name):
        return (
            f"{field.label} is set in {wording.share(len(values) - lacking, len(field.values))}, "
            f"and such rows add edges too. {_undoing(field, no, yes, wording)}"
        )
    flag = wording.only_positive(field.flag, yes)
    if not lacking and _HAPPENED.search(name) and len(values) >= _LONG_SAMPLE:
        return f"{field.label} is not read. If it can be 0 or false, pass {flag}"
    if lacking and (_HAPPENED.search(name) or (not name and len(distinct) > 1)):
        return (
            f"{field.label} is a 0/1 column that is 0 or false in {share}, and those add edges "
            f"too. To leave them out, pass {flag}"
        )
    return None


def _undoing(field: Field, no: str, yes: str, wording: Wording) -> str:
    """In a stream of changes, a deleted row has added its edge already."""
    is_deletion = wording.is_topic and _DELETED.search(plain_name(field.name))
    # A table of types rejects a row with no type, unless it has an entry for all others.
    types = {no: "add"} if field.present == field.values else {OTHER_TYPES: "add", yes: "ignore"}
    if is_deletion or field.name == DELETED_FIELD:
        return f"To have them remove edges, pass {type_flags(field.flag, types | {yes: 'remove'})}"
    return f"To leave them out, pass {type_flags(field.flag, types)}"


def _time_advice(fields: Sequence[Field], wording: Wording) -> Iterator[str]:
    for field in fields:
        values = field.present[:_TRIED_TIMES]
        is_id = plain_name(field.name).endswith("id")
        if not is_id and share_of_times(values, None, since_1990=True) == 1:
            yield (
                f"no time is read, but {field.label} has values such as {shown(values[0])}. "
                f"If it is the time, pass {wording.naming('time', field.flag)}"
            )
            return


def _user_advice(user: Field, fields: Sequence[Field], wording: Wording) -> Iterator[str]:
    lacking = len(user.values) - len(user.present)
    if lacking <= _NOTABLE_SHARE * len(user.values):
        return
    for at in usual_among("user", [field.name for field in fields]):
        if len(fields[at].present) > len(user.present):
            other = fields[at].flag
            yield (
                f"{wording.share(lacking, len(user.values))} have no user in {user.label}. "
                f"To keep them, pass {wording.naming('user', other)}, "
                f"or {wording.naming('user', user.flag, other)} if the two never share an id"
            )
            return


def spelling_advice(role: str, ids: Sequence[str]) -> Iterator[str]:
    """For numbers that a spreadsheet or a data frame has dressed up."""
    if ids and all(re.fullmatch(r"[0-9]+\.0", value) for value in ids):
        yield (
            f"the {role} ids end in .0 and are kept so: {ids[0]} is not the {role} "
            f"that events call {ids[0].removesuffix('.0')}"
        )
    elif all(map(_GROUPED.fullmatch, ids)) and not all(map(str.isdecimal, ids)):
        longest = max(ids, key=len)
        yield (
            f"the {role} ids have thousands separators and are kept so: {shown(longest)} is not "
            f"the {role} that events call {''.join(filter(str.isdecimal, longest))}"
        )


def base64_advice(ids: Sequence[str]) -> Iterator[str]:
    """For Debezium's JSON, which without its schema does not say what is a decimal."""
    if ids and all(map(_BASE64.fullmatch, ids)):
        yield (
            f"ids such as {shown(ids[0])} look like decimals in Base64. If they are, set the "
            "connector's decimal.handling.mode to string, or its schemas.enable to true"
        )


def refuse_lists(item: Field, options: HistoryOptions) -> None:
    if options.item_list is None and (separator := list_separator(item.name, item.present)):
        longest = max(item.present, key=len)
        word = {" ": "space", "\x02": "ctrl-b"}.get(separator, separator)
        raise UsageError(
            f"{item.label} seems to hold a list of items for each user, such as {shown(longest)}; "
            f"pass --item-list {shlex.quote(word)}, or --item-list {NO_COLUMN} if each is one id"
        )
