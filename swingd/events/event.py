"""What an event is, what an id is, and the limits on both."""

from collections.abc import Sequence
from decimal import Decimal
from enum import IntEnum

from swingd.errors import SwingdError
from swingd.events.logical import UNSET_ZERO
from swingd.text import shown

# Ids are held in memory and repeated in lists. This leaves room for a URL.
MAX_ID_BYTES = 1024
# Eight times Kafka's default limit; parsing one holds up the stream for only milliseconds.
MAX_RECORD_BYTES = 8 << 20
# The default of graph.max_user_items: a larger basket would be left out of the scores anyway.
MAX_RECORD_EDGES = 10_000
# Of objects and arrays within each other. Code that walks a document may take two of Python's 1,000
# frames for each level. The native reader leaves deeper records to Python.
MAX_DEPTH = 200
# Up to here a double holds every whole number.
MAX_EXACT_FLOAT = 2**53


class Op(IntEnum):
    ADD = 0
    REMOVE = 1
    DELETE_USER = 2
    DELETE_ITEM = 3
    HIDE_ITEM = 4
    SHOW_ITEM = 5
    SET_ITEM = 6  # in the place of a user, it has what item_details.py makes


OPS_BY_NAME = {op.name.lower(): op for op in Op}
USER_OPS = frozenset((Op.ADD, Op.REMOVE, Op.DELETE_USER))
ITEM_OPS = frozenset(Op) - {Op.DELETE_USER}

Event = tuple[int, str, str, int]  # op, user, item, time_ns > 0; "" for an id that the op lacks
Headers = Sequence[tuple[str, bytes]]


class Rejected(Exception):
    """A record that cannot be read. `cause` is free of the record's text, so it can be counted."""

    def __init__(self, cause: str, detail: str = "") -> None:
        super().__init__(f"{cause}: {detail}" if detail else cause)
        self.cause = cause


class InexactId(Rejected):
    """An id that was parsed as a float, and so may have been rounded."""


class Unavailable(SwingdError):
    """The schema registry gave no answer, which says nothing about the record: try it again.

    The message names the trouble, and holds no secret.
    """


def record_too_large() -> Rejected:
    return Rejected(f"the record is over {MAX_RECORD_BYTES >> 20} MiB")


def too_deep() -> Rejected:
    return Rejected(f"the record is nested over {MAX_DEPTH} levels deep")


def rejection_for(fault: Exception) -> Exception:
    """What to raise for a fault in decoding one record, so that none stops the input."""
    if isinstance(fault, Rejected | SwingdError):
        return fault
    if isinstance(fault, RecursionError):
        return too_deep()
    return Rejected("the record cannot be decoded", f"{type(fault).__name__} {shown(str(fault))}")


def too_many_edges() -> Rejected:
    return Rejected(f"the record has over {MAX_RECORD_EDGES:,} edges")


def read_id(value: object, role: str) -> str:
    """The id that a document's value stands for. `role` is "user", "item" or "owner"."""
    if type(value) is str:
        if len(value) > MAX_ID_BYTES // 4 and len(value.encode()) > MAX_ID_BYTES:
            raise Rejected(f"the {role} id is over {MAX_ID_BYTES:,} bytes")
        return value
    if type(value) is int and -(2**63) <= value < 2**64:
        return str(value)
    if value is UNSET_ZERO:
        return "0"
    if type(value) is bytes:
        try:
            return read_id(value.decode(), role)
        except UnicodeDecodeError:
            raise Rejected(f"the {role} id is bytes that are not UTF-8", shown(value)) from None
    if type(value) in (int, float, Decimal):
        raise InexactId(f"the {role} id is a number with a fraction or too many digits", "quote it")
    raise Rejected(f"the {role} id is neither text nor a number", shown(value))
