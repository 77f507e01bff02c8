# distutils: language = c++
"""What `_live.pyx` uses of native/live."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libcpp cimport bool
from libcpp.map cimport map
from libcpp.memory cimport shared_ptr
from libcpp.string cimport string
from libcpp.string_view cimport string_view
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from swingd.kernels.options cimport Method, ScoreOptions


cdef extern from "live/encoding/record.hpp" namespace "swingd" nogil:
    uint32_t native_partition_hash "swingd::partition_hash"(string_view key)


cdef extern from "live/live_graph.hpp" namespace "swingd" nogil:
    cdef enum class Op(uint8_t):
        pass

    cdef enum class PartitionState(uint8_t):
        pass

    cdef cppclass Partitions:
        vector[PartitionState] states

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

    cdef cppclass GraphOptions:
        int64_t window, remember_removals, remember_deletions
        uint32_t longest_whole_row
        uint64_t step_edges, updated_edges

    cdef cppclass BatchStep:
        bool is_last, is_full

    cdef cppclass RefreshOptions:
        double max_age_s
        double update_share
        size_t least_kept_bytes
        bool final_lists_only
        uint32_t sampled_users
        double level_rest_a_user_s

    cdef struct EventCounts:
        uint64_t applied, unchanged, users_deleted, too_old, withdrawals

    cdef cppclass Counts "decltype(swingd::Histogram::counts)":
        uint64_t& operator[](size_t)
        size_t size()

    cdef cppclass Histogram:
        Counts counts
        double sum_s

    const double* histogram_bounds_s "swingd::Histogram::kBoundsS.data"()

    const int64_t kDeletionMark "swingd::Removals::kDeletionMark"

    const int64_t kNever "swingd::kNever"
    const uint64_t kEveryItem "swingd::kEveryItem"
    const uint64_t kUnavailable "swingd::kUnavailable"

    cdef cppclass Horizons "swingd::Removals::Horizons":
        int64_t removals, deletions

    cdef cppclass KeyFilter:
        bool is_complete()
        const string& next_key()
        void learn(const vector[string]& keys, bool are_last) except +

    cdef enum RemovalKind "swingd::Removals::Kind":
        kUser "swingd::Removals::kUser"

    Digest removal_key "swingd::Removals::key_of"(RemovalKind kind, const Event& event) except +

    cdef cppclass Removals:
        KeyFilter stored_keys
        void recall(const Digest& key, const Memo& memo) except +

    cdef cppclass GraphWriter:
        Removals removals
        EventCounts counts
        int64_t progress
        bool moves_time
        Clocks clocks()
        Horizons horizons(int64_t now)
        double share_to_expire(const vector[Event]& events, int64_t now) except +
        int64_t stream_time(int64_t now)
        bool expiry_is_due(int64_t now)

    cdef cppclass NativeThreads "swingd::ScoringThreads":
        NativeThreads(uint32_t count)
        void start() except +
        void stop()
        void wait(double timeout_s)
        void wake()

    cdef cppclass QueryQueue:
        size_t run_here(size_t count, void (*in_pauses)(void*) noexcept nogil, void*) except +
        map[string, Histogram] query_times() except +

    cdef cppclass NativeRefresher "swingd::Refresher":
        void review(const vector[uint32_t]& items, bool resend) except +
        void requery(const vector[uint32_t]& items, bool resend) except +
        void set_partitions(const Partitions& partitions) except +
        void pause(bool paused)
        void collect() except +
        vector[uint32_t] wanted_lists(size_t more) except +
        void learn(uint32_t item, string_view record) except +
        void acknowledge(const vector[uint32_t]& items) except +
        void abandon() except +
        bool resending()
        double oldest_since_s()
        Histogram publish_latency()

    cdef cppclass KeptLists:
        void replay(string_view records) except +
        void drop_all() except +
        void start_recording() except +
        uint32_t record_again(uint32_t first, size_t bytes) except +
        string take_records()
        size_t bytes()

    const uint32_t kNone "swingd::kNone"

    cdef struct HeldItem:
        bool is_held
        bool is_hidden
        bool is_stale
        uint32_t users

    cdef struct PairFacts:
        uint32_t shared_users
        uint32_t needed_users
        uint32_t counted_users
        bool is_scored
        double score

    cdef cppclass NativeInquiries "swingd::Inquiries":
        string query(string_view id, Method method, uint32_t k) except +
        uint32_t shared_users(string_view a, string_view b)
        double nearness_part(string_view item, string_view target, double score) except +
        PairFacts pair_facts(string_view item, string_view target) except +
        vector[HeldItem] held_items(const vector[string]& ids) except +
        bool is_withheld(string_view id)
        map[uint64_t, vector[string]] popular_items(size_t of_all, size_t of_a_value) except +
        vector[pair[uint32_t, string]] begin_audit(uint32_t first, bool hubs, size_t count) except +
        string audit_query(size_t place, uint32_t k) except +
        vector[string] end_audit() except +

    cdef cppclass StoredRow:
        uint64_t number
        string value

    cdef cppclass OptionalTime "std::optional<swingd::TimeNs>":
        int64_t value_or(int64_t)

    cdef cppclass StoredItem:
        string_view id
        OptionalTime hidden_at

    cdef cppclass StoredUser:
        string_view id, row

    StoredItem decode_item(string_view value) except +
    StoredUser decode_user(string_view value) except +

    cdef cppclass TimedItem:
        uint32_t item
        int64_t time

    cdef cppclass Row:
        void decode(string_view stored) except +
        vector[TimedItem] edges() except +

    cdef cppclass Changes:
        vector[StoredRow] items, users, parts
        vector[pair[Digest, Memo]] removals
        vector[pair[string, int64_t]] hides
        bool more

    cdef cppclass OutgoingList:
        uint32_t item, partition
        string id, record

    cdef struct GraphSizes:
        uint64_t users, items, edges, hidden_items

    cdef struct IndexSizes:
        uint64_t stale_items, kept_lists, kept_bytes, users_over_limit

    cdef struct Work:
        uint64_t lists_updated, lists_queried, lists_doubtful, lists_suppressed, bounds_failed
        uint64_t crossed_above, crossed_back
        double update_s

    cdef cppclass NativeIndex "swingd::Index":
        NativeRefresher& refresher()
        KeptLists& kept()
        QueryQueue& queue()
        NativeInquiries& inquiries()
        void load_rule_values(string_view id, vector[uint64_t] values) except +
        void load_page(uint32_t page, string_view bits, bool resend) except +
        void load_held_levels(const vector[uint32_t]& items) except +
        vector[StoredRow] take_pages() except +
        vector[uint32_t] held_levels() except +
        void set_rule_values(vector[pair[string, vector[uint64_t]]] values, double read_at_s) except +
        void move_held_levels(bool all) except +
        void mark_partitions(const vector[bool]& chosen, bool resend) except +
        bool is_stale(string_view id)
        string_view id_of(uint32_t item)
        vector[OutgoingList] take_lists(size_t limit) except +
        IndexSizes sizes()
        Work work()

    cdef cppclass NativeGraph "swingd::LiveGraph":
        NativeGraph(const GraphOptions&) except +
        GraphWriter& writer()
        void load_item(uint32_t item, string_view value) except +
        void load_user(uint32_t user, string_view value) except +
        void load_part(uint64_t number, string_view value) except +
        void finish_loading(const Clocks& clocks) except +
        NativeIndex* add_index(
            const ScoreOptions&, RefreshOptions, double tolerance, shared_ptr[NativeThreads]
        ) except +
        void begin_bulk_load() except +
        bool has_item(string_view id)
        vector[string] unknown_items(const vector[Event]& events) except +
        uint32_t wake_item(string_view id, int64_t hidden_at) except +
        vector[Digest] wanted_removals(const vector[Event]& events) except +
        BatchStep apply(const vector[Event]&, int64_t now, double read_at_s, double behind) except +
        Changes take_changes(size_t user_bytes) except +
        void reorder(uint64_t seed) except +
        uint64_t block_count()
        vector[string] ids() except +
        GraphSizes sizes()
