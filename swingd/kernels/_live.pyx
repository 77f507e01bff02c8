# distutils: language = c++
"""The daemon's state in memory. `_live.pyi` says what each call does."""

from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libcpp cimport bool
from libcpp.string cimport string
from libcpp.string_view cimport string_view
from libcpp.vector cimport vector

from swingd.kernels.live cimport *
from swingd.kernels.options cimport Method, parse_method, score_options


cdef inline string_view text(str value) except *:
    cdef Py_ssize_t size
    cdef const char* data = PyUnicode_AsUTF8AndSize(value, &size)
    return string_view(data, size)


cdef inline string_view view(bytes value) except *:
    return string_view(<const char*>value, len(value))


cdef inline object bytes_or_none(const string& value):
    return None if value.empty() else value.data()[:value.size()]


cdef list stored_rows(const vector[StoredRow]& rows):
    return [(rows[at].number, bytes_or_none(rows[at].value)) for at in range(rows.size())]


cdef inline bytes digest_bytes(const Digest* key):
    return (<const char*>key)[:sizeof(Digest)]


cdef tuple histogram(Histogram& times):
    cdef size_t size = times.counts.size()
    bounds_s = [histogram_bounds_s()[at] for at in range(size - 1)]
    return bounds_s, [times.counts[at] for at in range(size)], times.sum_s


cdef inline Cause cause_of(bint resend) noexcept nogil:
    return Cause.kResend if resend else Cause.kReview


def partition_of(bytes key not None, uint32_t partitions):
    return native_partition_hash(view(key)) % partitions


cdef class Index:
    cdef NativeIndex* index

    def __cinit__(self, dict scoring, *, window_ns, remember_ns, threads, max_age_s,
                  first_in_first_out):
        cdef Rules rules
        rules.window = window_ns
        rules.remember = remember_ns
        rules.min_user_items = scoring["min_user_items"]
        rules.max_user_items = scoring["max_user_items"]
        cdef Pace pace
        pace.threads = threads
        pace.max_age_s = max_age_s
        pace.first_in_first_out = first_in_first_out
        self.index = new NativeIndex(score_options(scoring), rules, pace)

    def __dealloc__(self):
        del self.index

    def load_items(self, rows):
        for number, value in rows:
            self.index.load_item(number, view(value))

    def load_users(self, rows):
        for number, value in rows:
            self.index.load_user(number, view(value))

    def finish_loading(self, stored):
        cdef Clocks clocks
        clocks.greatest, clocks.untimed_since = stored[:2]
        for kind in range(clocks.newest_removals.size()):
            clocks.newest_removals[kind] = stored[2 + kind]
        with nogil:
            self.index.finish_loading(clocks)

    def load_pages(self, rows, bint resend):
        for number, bits in rows:
            self.index.load_page(number, view(bits), cause_of(resend))

    def apply(self, list events, int64_t now_ns, double read_at_s, recall):
        cdef vector[Event] native = vector[Event](len(events))
        cdef size_t at = 0
        cdef tuple event
        for event in events:
            native[at].op = <Op><uint8_t>event[0]
            native[at].user = text(event[1])
            native[at].item = text(event[2])
            native[at].time = event[3]
            at += 1
        self.recall_removals(native, recall)
        with nogil:
            self.index.apply(native, now_ns, read_at_s)

    cdef recall_removals(self, const vector[Event]& events, recall):
        cdef vector[Digest] keys = self.index.wanted_removals(events)
        cdef Memo memo
        cdef size_t at
        if keys.empty():
            return
        for at, found in enumerate(recall([digest_bytes(&keys[at]) for at in range(keys.size())])):
            if found is not None:
                memo.time, memo.kept_from = found
                self.index.ledger.removals.recall(keys[at], memo)

    def take_changes(self, size_t user_bytes):
        cdef Changes changes
        with nogil:
            changes = self.index.take_changes(user_bytes)
        removals = [
            (
                digest_bytes(&changes.removals[at].first),
                (changes.removals[at].second.time, changes.removals[at].second.kept_from),
            )
            for at in range(changes.removals.size())
        ]
        rows = stored_rows(changes.items), stored_rows(changes.users), stored_rows(changes.pages)
        return *rows, removals, changes.more

    def clocks(self):
        cdef Clocks clocks = self.index.ledger.clocks()
        newest = [clocks.newest_removals[kind] for kind in range(clocks.newest_removals.size())]
        return [clocks.greatest, clocks.untimed_since, *newest]

    def stream_time(self, int64_t now_ns):
        return self.index.ledger.stream_time(now_ns)

    def expiry_is_due(self, int64_t now_ns):
        return self.index.ledger.expiry_is_due(now_ns)

    def reorder(self, uint64_t seed):
        with nogil:
            self.index.reorder(seed)

    def block_count(self):
        return self.index.block_count()

    def set_duties(self, duties):
        cdef vector[Duty] native
        for duty in duties:
            native.push_back(<Duty><uint8_t>duty)
        with nogil:
            self.index.set_duties(native)

    def mark_partitions(self, vector[bool] chosen, bint resend):
        with nogil:
            self.index.mark_partitions(chosen, cause_of(resend))

    def mark_ids(self, ids, bint resend):
        for item in ids:
            self.index.mark_id(view(item), cause_of(resend))

    def ids_in(self, vector[bool] chosen):
        return self.index.ids_in(chosen)

    def is_stale(self, bytes item not None):
        return self.index.is_stale(view(item))

    def resending(self):
        return self.index.resending()

    def start(self):
        self.index.refresher.start()

    def stop(self):
        with nogil:
            self.index.refresher.stop()

    def step(self, size_t count):
        with nogil:
            count = self.index.refresher.step(count)
        return count

    def hold(self, bint held):
        self.index.refresher.hold(held)

    def wait(self, double timeout_s):
        with nogil:
            self.index.refresher.wait(timeout_s)

    def ring(self):
        self.index.refresher.ring()

    def collect(self, size_t limit):
        cdef vector[string_view] ids = self.index.collect(limit)
        return [ids[at].data()[:ids[at].size()] for at in range(ids.size())]

    def sift(self, list sent, double tolerance):
        cdef vector[string_view] records
        for record in sent:
            records.push_back(view(record or b""))
        cdef vector[Update] updates = self.index.sift(records, tolerance)
        return [
            (update.item, update.partition, update.id, bytes_or_none(update.record))
            for update in updates
        ]

    def acknowledge(self, vector[uint32_t] numbers):
        self.index.acknowledge(numbers)

    def abandon(self):
        self.index.abandon()

    def query(self, bytes item not None, str method, uint32_t k):
        cdef string_view key = view(item)
        cdef Method chosen = parse_method(method.encode())
        cdef string record
        with nogil:
            record = self.index.query(key, chosen, k)
        return bytes_or_none(record)

    def shared_users(self, bytes a not None, bytes b not None):
        cdef string_view first = view(a), second = view(b)
        cdef uint32_t count
        with nogil:
            count = self.index.shared_users(first, second)
        return count

    def counts(self):
        cdef Graph* graph = &self.index.graph
        return [graph.users().size(), graph.items().size(), graph.edge_count()]

    def hidden_count(self):
        return self.index.ledger.hidden_at.size()

    def tally(self):
        return self.index.ledger.tally

    def backlog(self):
        cdef Backlog backlog = self.index.backlog()
        return backlog.stale_items, backlog.oldest_since_s

    def publish_latency(self):
        return histogram(self.index.publish_latency)

    def query_times(self):
        return {
            entry.first.decode(): histogram(entry.second)
            for entry in self.index.refresher.query_times()
        }
