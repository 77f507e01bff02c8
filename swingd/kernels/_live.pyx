# distutils: language = c++
"""The daemon's state in memory. `_live.pyi` says what each call does."""

from itertools import islice

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libcpp cimport bool
from libcpp.map cimport map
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


cdef object durations(Histogram times):
    cdef size_t size = times.counts.size()
    bounds_s = [histogram_bounds_s()[at] for at in range(size - 1)]
    return live_types.Durations(bounds_s, [times.counts[at] for at in range(size)], times.sum_s)


cdef RefreshOptions refresh_options(given, limits) except *:
    cdef RefreshOptions refresh
    refresh.threads = given.threads
    refresh.max_age_s = given.max_age_s
    refresh.update_share = given.update_share
    refresh.least_kept_bytes = given.least_kept_bytes
    refresh.final_lists_only = given.final_lists_only
    refresh.sampled_users = limits.sampled_users
    refresh.level_rest_a_user_s = limits.level_rest_a_user_s
    return refresh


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


cdef void call_in_pause(void* argument) noexcept with gil:
    """The argument is a list of a function, and a place for what it raises."""
    pause = <list>argument
    if pause[1] is None:
        try:
            pause[0]()
        except BaseException as error:
            pause[1] = error


def partition_of(bytes key not None, uint32_t partitions):
    return native_partition_hash(view(key)) % partitions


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
        self.graph = new NativeGraph(options)
        self.writer = &self.graph.writer()
        self.removals = &self.writer.removals

    def __dealloc__(self):
        del self.graph

    def load(self, items, users, parts, clocks):
        cdef Clocks stored = native_clocks(clocks)
        for number, value in items:
            self.graph.load_item(number, view(value))
        for number, value in users:
            self.graph.load_user(number, view(value))
        for number, value in parts:
            self.graph.load_part(number, view(value))
        with nogil:
            self.graph.finish_loading(stored)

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


cdef class Index:
    cdef LiveGraph owner
    cdef NativeIndex* index
    cdef NativeRefresher* refresher

    def __cinit__(self, LiveGraph graph not None, dict scoring, refresh, limits):
        cdef ScoreOptions options = score_options(scoring)
        options.budget_share = limits.query_budget_share
        options.reads_a_poll = limits.reads_a_poll
        tolerance = scoring["score_tolerance"]
        self.owner = graph
        self.index = graph.graph.add_index(options, refresh_options(refresh, limits), tolerance)
        self.refresher = &self.index.refresher()

    def load_marks(self, stale_pages, held_levels, bint resend):
        for number, bits in stale_pages:
            self.index.load_page(number, view(bits), resend)
        self.index.load_held_levels(held_levels)

    def take_marks(self):
        return stored_rows(self.index.take_pages()), self.index.held_levels()

    def load_rule_values(self, bytes item not None, values):
        self.index.load_rule_values(view(item), values)

    def set_rule_values(self, vector[pair[string, vector[uint64_t]]] values, double read_at_s):
        with nogil:
            self.index.set_rule_values(values, read_at_s)

    def move_held_levels(self, bint all):
        with nogil:
            self.index.move_held_levels(all)

    def set_partition_states(self, states):
        cdef Partitions partitions
        partitions.states.clear()
        for state in states:
            partitions.states.push_back(<PartitionState><uint8_t>state)
        with nogil:
            self.refresher.set_partitions(partitions)

    def mark_partitions(self, vector[bool] chosen, bint resend):
        with nogil:
            self.index.mark_partitions(chosen, resend)

    def mark(self, vector[uint32_t] numbers, bint resend):
        self.refresher.review(numbers, resend)

    def pause(self, bint paused):
        self.refresher.pause(paused)

    def collect(self):
        with nogil:
            self.refresher.collect()

    def learn_sent(self, size_t more, read_lists):
        cdef vector[uint32_t] items = self.refresher.wanted_lists(more)
        cdef string_view key
        cdef size_t at
        ids = []
        for at in range(items.size()):
            key = self.index.id_of(items[at])
            ids.append(key.data()[:key.size()])
        for at, record in enumerate(read_lists(ids) if ids else ()):
            self.refresher.learn(items[at], view(record or b""))

    def take_lists(self, size_t limit):
        cdef vector[OutgoingList] lists
        cdef size_t at
        with nogil:
            lists = self.index.take_lists(limit)
        return [
            live_types.OutgoingList(
                lists[at].item,
                lists[at].partition,
                lists[at].id,
                bytes_or_none(lists[at].record),
            )
            for at in range(lists.size())
        ]

    def acknowledge(self, vector[uint32_t] numbers):
        with nogil:
            self.refresher.acknowledge(numbers)

    def abandon(self):
        self.refresher.abandon()

    def is_stale(self, bytes item not None):
        return self.index.is_stale(view(item))

    def resending(self):
        return self.refresher.resending()

    def oldest_since_s(self):
        return self.refresher.oldest_since_s()

    def sizes(self):
        return live_types.IndexSizes(**<dict>self.index.sizes())

    def work(self):
        return live_types.Work(**<dict>self.index.work())

    def publish_latency(self):
        return durations(self.refresher.publish_latency())


cdef class QueryThreads:
    cdef Index owner
    cdef NativeThreads* threads

    def __cinit__(self, Index index not None):
        self.owner = index
        self.threads = &index.index.threads()

    def start(self):
        self.threads.start()

    def stop(self):
        with nogil:
            self.threads.stop()

    def run_here(self, size_t count, in_pauses):
        cdef void (*call)(void*) noexcept nogil
        call = NULL
        if in_pauses is not None:
            call = call_in_pause
        pause = [in_pauses, None]
        with nogil:
            count = self.threads.run_here(count, call, <void*>pause)
        if pause[1] is not None:
            raise pause[1]
        return count

    def wait(self, double timeout_s):
        with nogil:
            self.threads.wait(timeout_s)

    def wake(self):
        self.threads.wake()

    def query_times(self):
        return {
            entry.first.decode(): durations(entry.second)
            for entry in self.threads.query_times()
        }


cdef class Inquiries:
    cdef Index owner
    cdef NativeInquiries* inquiries

    def __cinit__(self, Index index not None):
        self.owner = index
        self.inquiries = &index.index.inquiries()

    def query(self, bytes item not None, str method, uint32_t k):
        cdef string_view key = view(item)
        cdef Method chosen = parse_method(method.encode())
        cdef string record
        with nogil:
            record = self.inquiries.query(key, chosen, k)
        return bytes_or_none(record)

    def shared_users(self, bytes a not None, bytes b not None):
        cdef string_view first = view(a), second = view(b)
        cdef uint32_t count
        with nogil:
            count = self.inquiries.shared_users(first, second)
        return count

    def nearness_part(self, bytes item not None, bytes target not None, double score):
        cdef string_view first = view(item), second = view(target)
        with nogil:
            score = self.inquiries.nearness_part(first, second, score)
        return score

    def is_withheld(self, bytes item not None):
        cdef string_view key = view(item)
        cdef bool hidden
        with nogil:
            hidden = self.inquiries.is_withheld(key)
        return hidden

    def popular_items(self, size_t of_all, size_t of_a_value):
        cdef map[uint64_t, vector[string]] found
        with nogil:
            found = self.inquiries.popular_items(of_all, of_a_value)
        return found

    def begin_audit(self, uint32_t first, bint hubs, size_t count):
        return self.inquiries.begin_audit(first, hubs, count)

    def audit_query(self, size_t place, uint32_t k):
        cdef string record
        with nogil:
            record = self.inquiries.audit_query(place, k)
        return bytes_or_none(record)

    def end_audit(self):
        return self.inquiries.end_audit()
