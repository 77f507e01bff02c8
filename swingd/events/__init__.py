"""Turns records and files into events. Nothing here touches Kafka or the store."""

from swingd.events.decoder import Decoder
from swingd.events.event import Event, Op, Rejected, Unavailable
from swingd.events.identity import input_identity, reading_settings
from swingd.events.records import read_records

__all__ = [
    "Decoder",
    "Event",
    "Op",
    "Rejected",
    "Unavailable",
    "input_identity",
    "read_records",
    "reading_settings",
]
