# The part of `_live.pyx` that binds the scoring threads, an index and its readers' questions.

cdef object durations(Histogram times):
    cdef size_t size = times.counts.size()
    bounds_s = [histogram_bounds_s()[at] for at in range(size - 1)]
    return live_types.Durations(bounds_s, [times.counts[at] for at in range(size)], times.sum_s)


cdef RefreshOptions refresh_options(given, limits) except *:
    cdef RefreshOptions refresh
    refresh.max_age_s = given.max_age_s
    refresh.update_share = given.update_share
    refresh.least_kept_bytes = given.least_kept_bytes
    refresh.final_lists_only = given.final_lists_only
    refresh.sampled_users = limits.sampled_users
    refresh.level_rest_a_user_s = limits.level_rest_a_user_s
    return refresh


cdef void call_in_pause(void* argument) noexcept with gil:
    """The argument is a list of a function, and a place for what it raises."""
    pause = <list>argument
    if pause[1] is None:
        try:
            pause[0]()
        except BaseException as error:
            pause[1] = error


cdef class ScoringThreads:
    cdef shared_ptr[NativeThreads] threads

    def __cinit__(self, uint32_t count):
        self.threads.reset(new NativeThreads(count))

    def start(self):
        self.threads.get().start()

    def stop(self):
        with nogil:
            self.threads.get().stop()

    def wait(self, double timeout_s):
        with nogil:
            self.threads.get().wait(timeout_s)

    def wake(self):
        self.threads.get().wake()


cdef class Index:
    cdef LiveGraph owner
    cdef NativeIndex* index
    cdef NativeRefresher* refresher

    def __cinit__(
        self, LiveGraph graph not None, ScoringThreads shared not None, dict scoring, refresh, limits
    ):
        cdef ScoreOptions options = score_options(scoring)
        options.budget_share = limits.query_budget_share
        options.reads_a_poll = limits.reads_a_poll
        tolerance = scoring["score_tolerance"]
        self.owner = graph
        self.index = graph.graph.add_index(
            options, refresh_options(refresh, limits), tolerance, shared.threads
        )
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

    def review(self, vector[uint32_t] numbers, bint resend):
        self.refresher.review(numbers, resend)

    def requery(self, vector[uint32_t] numbers, bint resend):
        self.refresher.requery(numbers, resend)

    def pause(self, bint paused):
        self.refresher.pause(paused)

    def run_here(self, size_t count, in_pauses):
        cdef void (*call)(void*) noexcept nogil
        call = NULL
        if in_pauses is not None:
            call = call_in_pause
        pause = [in_pauses, None]
        with nogil:
            count = self.index.queue().run_here(count, call, <void*>pause)
        if pause[1] is not None:
            raise pause[1]
        return count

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

    def query_times(self):
        return {
            entry.first.decode(): durations(entry.second)
            for entry in self.index.queue().query_times()
        }


cdef class KeptScores:
    cdef Index owner
    cdef KeptLists* kept

    def __cinit__(self, Index index not None):
        self.owner = index
        self.kept = &index.index.kept()

    def replay(self, bytes records not None):
        cdef string_view given = view(records)
        with nogil:
            self.kept.replay(given)

    def drop_all(self):
        self.kept.drop_all()

    def start_recording(self):
        self.kept.start_recording()

    def record_again(self, uint32_t first, size_t size):
        first = self.kept.record_again(first, size)
        return None if first == kNone else first

    def take_records(self):
        return self.kept.take_records()

    def size(self):
        return self.kept.bytes()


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

    def pair_facts(self, bytes item not None, bytes target not None):
        cdef string_view first = view(item), second = view(target)
        cdef PairFacts facts
        with nogil:
            facts = self.inquiries.pair_facts(first, second)
        return facts

    def held_items(self, vector[string] items):
        cdef vector[HeldItem] found
        with nogil:
            found = self.inquiries.held_items(items)
        return found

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
