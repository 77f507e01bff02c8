"""A batch of decoded input."""

import time
from dataclasses import dataclass, field
from typing import NamedTuple

from swingd.events import Event
from swingd.kernels._events import EventBlock
from swingd.store import DeadLetter, Positions
from swingd.store.requests import Replay


class Rejection(NamedTuple):
    record: int  # its place among the batch's records, from 0
    source: str  # "topic[partition]@offset", or "line N"
    reason: str


@dataclass
class Batch:
    """`progress_ns` is the event time that the slowest input partition has reached, once this
    batch's events are applied. So it holds for later batches, and not for this one's own events.

    - A partition has reached the greatest time among the events read from it.
    - One that has been read to where the broker said that it ended has reached the greatest time
      read from any partition before the question, or the state's stream time at the start if that
      is greater. The broker is asked once a second and on catching up. So a partition that is idle,
      or busy with records that give no events, holds progress back only for a second or two.
      A batch with no records may bring the news.
    - Any other has reached 0.

    It falls back to 0 whenever reading begins anew: at a start, a reconnection or a replay.
    It may be up to a day ahead of the clock, as events may. It is None for a file.
    """

    events: list[Event] | EventBlock = field(default_factory=list)
    read_at_s: float = field(default_factory=time.monotonic)
    records: int = 0
    ignored: int = 0
    rejections: list[Rejection] = field(default_factory=list)
    behind: bool = False  # much more input is waiting
    graph: int = 0  # its place among the source's graphs
    links: list[Event] | EventBlock = field(default_factory=EventBlock)  # see engine/owners.py
    lost_links: list[Rejection] = field(default_factory=list)  # records in which none could be read
    # From Kafka only:
    control: EventBlock = field(default_factory=EventBlock)
    letters: list[DeadLetter] = field(default_factory=list)
    positions: Positions | None = None
    unread: int = 0  # records that wait behind it
    progress_ns: int | None = None
    reached: int = 0  # the last catch-up request that this batch completes
    rewound: bool = False  # later batches have offsets that were read before
    replay: Replay | None = None  # the request that `positions` answer
