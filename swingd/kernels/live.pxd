# distutils: language = c++
"""What `_live.pyx` uses of native/live."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libcpp cimport bool
from libcpp.map cimport map
from libcpp.string cimport string
from libcpp.string_view cimport string_view
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from swingd.kernels.options cimport Method, ScoreOptions


cdef extern from "live/record.hpp" namespace "swingd" nogil:
    uint32_t native_partition_hash "swingd::partition_hash"(string_view key)


cdef extern from "live/index.hpp" namespace "swingd" nogil:
    cdef enum class Op(uint8_t):
        pass

    cdef enum class Duty(uint8_t):
        pass

    cdef enum class Cause(uint8_t):
        kReview
        kResend

    cdef cppclass Event:
        Op op
        string_view user, item
        int64_t time

    cdef cppclass Digest:
        pass

    cdef cppclass Memo "swingd::Removals::Memo":
        int64_t time, kept_from

    cdef cppclass Times "swingd::Removals::Times":
        int64_t& operator[](size_t)
        size_t size()

    cdef cppclass Clocks:
        int64_t greatest, untimed_since
        Times newest_removals

    cdef cppclass Rules:
        int64_t window, remember
        uint32_t min_user_items, max_user_items

    cdef cppclass Pace:
        double max_age_s
        uint32_t threads
        bool first_in_first_out

    cdef struct Tally:
        uint64_t applied, unchanged, users_deleted, users_over_limit, crossed_above, crossed_back

    cdef cppclass Counts "decltype(swingd::Histogram::counts)":
        uint64_t& operator[](size_t)
        size_t size()

    cdef cppclass Histogram:
        Counts counts
        double sum_s

    const double* histogram_bounds_s "swingd::Histogram::kBoundsS.data"()

    cdef cppclass IdTable:
        uint32_t size()

    cdef cppclass Graph:
        const IdTable& users()
        const IdTable& items()
        uint64_t edge_count()

    cdef cppclass Removals:
        void recall(const Digest& key, const Memo& memo) except +

    cdef cppclass HiddenItems "decltype(swingd::Ledger::hidden_at)":
        size_t size()

    cdef cppclass Ledger:
        Removals removals
        HiddenItems hidden_at
        Tally tally
        Clocks clocks()
        int64_t stream_time(int64_t now)
        bool expiry_is_due(int64_t now)

    cdef cppclass Refresher:
        void start() except +
        void stop()
        size_t step(size_t count) except +
        void wait(double timeout_s)
        void ring()
        void hold(bool held)
        map[string, Histogram] query_times() except +

    cdef cppclass StoredRow:
        uint32_t number
        string value

    cdef cppclass Changes:
        vector[StoredRow] items, pages, users
        vector[pair[Digest, Memo]] removals
        bool more

    cdef cppclass Update:
        uint32_t item, partition
        string id, record

    cdef cppclass Backlog:
        size_t stale_items
        double oldest_since_s

    cdef cppclass NativeIndex "swingd::Index":
        NativeIndex(const ScoreOptions&, const Rules&, const Pace&) except +
        Graph graph
        Ledger ledger
        Refresher refresher
        Histogram publish_latency
        void load_item(uint32_t item, string_view value) except +
        void load_user(uint32_t user, string_view value) except +
        void finish_loading(const Clocks& clocks) except +
        void load_page(uint32_t page, string_view bits, Cause cause) except +
        vector[Digest] wanted_removals(const vector[Event]& events) except +
        void apply(const vector[Event]& events, int64_t now, double read_at_s) except +
        Changes take_changes(size_t user_bytes) except +
        void reorder(uint64_t seed) except +
        uint64_t block_count()
        void set_duties(const vector[Duty]& duties) except +
        void mark_partitions(const vector[bool]& chosen, Cause cause) except +
        void mark_id(string_view id, Cause cause) except +
        vector[string] ids_in(const vector[bool]& chosen) except +
        bool is_stale(string_view id)
        bool resending()
        Backlog backlog()
        vector[string_view] collect(size_t limit) except +
        vector[Update] sift(const vector[string_view]& sent, double tolerance) except +
        void acknowledge(const vector[uint32_t]& items) except +
        void abandon() except +
        string query(string_view id, Method method, uint32_t k) except +
        uint32_t shared_users(string_view a, string_view b)
