# distutils: language = c++
"""The daemon's graph in memory, and its indexes. `_live.pyi` says what each call does."""

from itertools import islice

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libcpp cimport bool
from libcpp.map cimport map
from libcpp.memory cimport shared_ptr
from libcpp.string cimport string
from libcpp.string_view cimport string_view
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from swingd.kernels._events cimport EventBlock
from swingd.kernels._records cimport utf8, view
from swingd.kernels.live cimport *
from swingd.kernels.options cimport Method, ScoreOptions, parse_method, score_options

from swingd.kernels import live_types

DELETION_MARK = kDeletionMark
EVERY_ITEM = kEveryItem
UNAVAILABLE = kUnavailable


cdef inline object bytes_or_none(const string& value):
    return None if value.empty() else value.data()[:value.size()]


cdef list stored_rows(const vector[StoredRow]& rows):
    return [(rows[at].number, bytes_or_none(rows[at].value)) for at in range(rows.size())]


cdef inline bytes digest_bytes(const Digest* key):
    return (<const char*>key)[:sizeof(Digest)]


cdef inline uint32_t last_number(bytes key) except? 0:
    cdef const uint8_t* end = <const uint8_t*>key
    if len(key) < 4:
        raise ValueError("a row's key has no number")
    end += len(key)
    return <uint32_t>end[-4] << 24 | end[-3] << 16 | end[-2] << 8 | end[-1]


cdef Clocks native_clocks(stored) except *:
    cdef Clocks clocks
    clocks.greatest, clocks.untimed_since = stored[:2]
    for kind in range(clocks.newest_removals.size()):
        clocks.newest_removals[kind] = stored[2 + kind]
    return clocks


cdef vector[Event] native_events(events) except *:
    """Their ids point into the argument."""
    if isinstance(events, EventBlock):
        return (<EventBlock>events).native.events()
    cdef vector[Event] native = vector[Event](len(events))
    cdef size_t at = 0
    cdef tuple event
    for event in <list?>events:
        native[at].op = <Op><uint8_t>event[0]
        native[at].user = utf8(event[1])
        native[at].item = utf8(event[2])
        native[at].time = event[3]
        at += 1
    return native


def partition_of(bytes key not None, uint32_t partitions):
    return native_partition_hash(view(key)) % partitions


def deletion_key(str user not None):
    cdef Event event
    event.user = utf8(user)
    cdef Digest key = removal_key(kUser, event)
    return digest_bytes(&key)


def stored_item(bytes value not None):
    cdef StoredItem stored = decode_item(view(value))
    cdef int64_t hidden_ns = stored.hidden_at.value_or(kNever)
    return stored.id.data()[:stored.id.size()], None if hidden_ns == kNever else hidden_ns


def stored_user(bytes value not None):
    cdef StoredUser stored = decode_user(view(value))
    return stored.id.data()[:stored.id.size()], stored.row.data()[:stored.row.size()]


def stored_edges(bytes value not None):
    cdef Row row
    row.decode(view(value))
    cdef vector[TimedItem] edges = row.edges()
    return [(edges[at].item, edges[at].time) for at in range(edges.size())]


cdef class LiveGraph:
    cdef NativeGraph* graph
    cdef GraphWriter* writer
    cdef Removals* removals

    def __cinit__(self, spans, limits):
        cdef GraphOptions options
        options.window = spans.window_ns
        options.remember_removals = spans.remember_removals_ns
        options.remember_deletions = spans.remember_deletions_ns
        options.longest_whole_row = limits.longest_whole_row
        options.step_edges = limits.step_edges
        options.updated_edges = limits.updated_edges
        self.graph = new NativeGraph(options)
        self.writer = &self.graph.writer()
        self.removals = &self.writer.removals

    def __dealloc__(self):
        del self.graph

    def load(self, items, users, parts, clocks):
        cdef Clocks stored = native_clocks(clocks)
        for number, value in items:
            self.graph.load_item(number, view(value))
        for chunk in users:
            self.load_users(chunk)
        for number, value in parts:
            self.graph.load_part(number, view(value))
        with nogil:
            self.graph.finish_loading(stored)

    cdef load_users(self, list chunk):
        cdef vector[pair[uint32_t, string_view]] rows
        cdef size_t at
        for key, value in chunk:
            rows.emplace_back(last_number(key), view(value))
        with nogil:
            for at in range(rows.size()):
                self.graph.load_user(rows[at].first, rows[at].second)

    def apply(self, events, int64_t now_ns, arrival, store, dormant, foresee):
        cdef vector[Event] native = native_events(events)
        cdef double read_at_s = arrival[0], batches_behind = arrival[1]
        foresee(self.writer.share_to_expire(native, now_ns))
        self.recall_removals(native, store)
        cdef BatchStep step
        while True:
            if dormant.any:  # before each step, since a commit between two releases items
                dormant.wake(self.graph.unknown_items(native))
            with nogil:
                step = self.graph.apply(native, now_ns, read_at_s, batches_behind)
            if step.is_full:
                yield
            if step.is_last:
                return

    def has_item(self, bytes item not None):
        return self.graph.has_item(view(item))

    def wake_item(self, bytes item not None, hidden_ns=None):
        return self.graph.wake_item(view(item), kNever if hidden_ns is None else hidden_ns)

    cdef recall_removals(self, const vector[Event]& events, store):
        cdef vector[Digest] keys = self.graph.wanted_removals(events)
        cdef Memo memo
        cdef size_t at
        if not keys.empty() and not self.removals.stored_keys.is_complete():
            # The filter grows in step with the look-ups that it would have spared.
            if self.learn_removal_keys(2 * keys.size(), store):
                keys = self.graph.wanted_removals(events)
        if keys.empty():
            return
        stored = store.removals([digest_bytes(&keys[at]) for at in range(keys.size())])
        for at, found in enumerate(stored):
            if found is not None:
                memo.time, memo.kept_from = found
                self.removals.recall(keys[at], memo)

    cdef bint learn_removal_keys(self, size_t count, store) except *:
        cdef KeyFilter* known = &self.removals.stored_keys
        keys = [key for key, _ in islice(store.scan_removals(known.next_key()), count)]
        known.learn(keys, <size_t>len(keys) < count)
        return known.is_complete()

    def take_changes(self, size_t user_bytes):
        cdef Changes changes
        with nogil:
            changes = self.graph.take_changes(user_bytes)
        removals = [
            (
                digest_bytes(&changes.removals[at].first),
                (changes.removals[at].second.time, changes.removals[at].second.kept_from),
            )
            for at in range(changes.removals.size())
        ]
        return live_types.Changes(
            items=stored_rows(changes.items),
            users=stored_rows(changes.users),
            parts=stored_rows(changes.parts),
            removals=removals,
            hides=changes.hides,
            more=changes.more,
        )

    def clocks(self):
        cdef Clocks clocks = self.writer.clocks()
        newest = [clocks.newest_removals[kind] for kind in range(clocks.newest_removals.size())]
        return [clocks.greatest, clocks.untimed_since, *newest]

    def stream_time(self, int64_t now_ns):
        return self.writer.stream_time(now_ns)

    def share_to_expire(self, int64_t now_ns):
        return self.writer.share_to_expire(vector[Event](), now_ns)

    def set_progress(self, int64_t progress_ns):
        self.writer.progress = progress_ns

    def set_moves_time(self, bint moves_time):
        self.writer.moves_time = moves_time

    def begin_bulk_load(self):
        self.graph.begin_bulk_load()

    def horizons(self, int64_t now_ns):
        cdef Horizons horizons = self.writer.horizons(now_ns)
        return live_types.Horizons(horizons.removals, horizons.deletions)

    def expiry_is_due(self, int64_t now_ns):
        return self.writer.expiry_is_due(now_ns)

    def reorder(self, uint64_t seed):
        before = self.graph.block_count()
        with nogil:
            self.graph.reorder(seed)
        return before, self.graph.block_count()

    def ids(self):
        return self.graph.ids()

    def sizes(self):
        return live_types.GraphSizes(**<dict>self.graph.sizes())

    def tally(self):
        return self.writer.counts


include "live_index.pxi"
