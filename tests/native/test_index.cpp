// The daemon's graph and indexes with their own scoring threads, so that the sanitizers see it at
// work.
#include <cmath>
#include <future>
#include <map>

#include "check.hpp"
#include "live/live_graph.hpp"
#include "score/random.hpp"

using namespace swingd;

namespace {

using Lists = std::map<std::string, std::string, std::less<>>;
using Rows = std::map<uint32_t, std::string>;

const Partitions owned{{PartitionState::kOwned, PartitionState::kOwned}};

Index& add_index(LiveGraph& live, const ScoreOptions& options,
                 std::shared_ptr<ScoringThreads> threads) {
    RefreshOptions refresh;
    refresh.update_share = 1000;  // so that a slow sanitizer never counts as an overload
    refresh.least_kept_bytes = size_t{1} << 20;
    Index& index = *live.add_index(options, refresh, 0, std::move(threads));
    index.refresher().set_partitions(owned);
    return index;
}

void publish(Index& index, Lists& lists) {
    index.refresher().collect();
    for (const ItemId item : index.refresher().wanted_lists(0)) {
        index.refresher().learn(item, lists[std::string(index.id_of(item))]);
    }
    std::vector<ItemId> items;
    for (const OutgoingList& list : index.take_lists(1000)) {
        lists[list.id] = list.record;
        items.push_back(list.item);
    }
    index.refresher().acknowledge(items);
}

void settle(Index& index, Lists& lists) {
    for (; index.sizes().stale_items != 0; publish(index, lists)) {
        index.move_held_levels(true);
        index.queue().threads().wait(0.05);
    }
}

void store(const std::vector<StoredRow>& changes, Rows& rows) {
    for (const auto& [number, value] : changes) {
        rows[number] = value;
        if (value.empty()) {
            rows.erase(number);
        }
    }
}

bool same_list(const Graph& graph, const std::string& id, const std::string& ours,
               const std::string& theirs) {
    const ItemId item = graph.items().find(id);
    const std::optional<List> left = decode_record(graph, item, ours);
    const std::optional<List> right = decode_record(graph, item, theirs);
    const auto same = [](const Neighbor& a, const Neighbor& b) {
        return a.item == b.item && std::abs(a.score - b.score) <= 1e-8 * b.score;
    };
    return left && right &&
           std::equal(left->neighbors.begin(), left->neighbors.end(), right->neighbors.begin(),
                      right->neighbors.end(), same);
}

// Begins an audit, unless the last is still running on its thread.
void audit_beside(Index& index, uint32_t k, std::future<void>& running) {
    if (running.valid() && running.wait_for(std::chrono::seconds(0)) != std::future_status::ready) {
        return;
    }
    const size_t count = index.inquiries().begin_audit(0, false, 8).size();
    running = std::async(std::launch::async, [&index, count, k] {
        for (size_t place = 0; place < count; ++place) {
            index.inquiries().audit_query(place, k);
        }
        index.inquiries().end_audit();
    });
}

// What the tables in refresher.hpp promise.
void check_states(const Graph& graph, Index& index) {
    Refresher& refresher = index.refresher();
    for (ItemId item = 0; item < graph.items().limit(); ++item) {
        const bool needs_query =
            index.queue().read([&](const Schedule& schedule) { return schedule.stale(item); });
        CHECK(!needs_query || refresher.keeper.kept.find(item) == nullptr);
        CHECK(!needs_query || refresher.marks.has(item));
    }
}

struct Served {
    ScoreOptions options;
    Index* index = nullptr;
    Lists lists{};
    std::future<void> audit{};
};

// Each index is compared with one that has a graph to itself, loaded from the stored rows.
void check_against_stored_rows(const std::vector<ScoreOptions>& settings, size_t batch_size) {
    constexpr TimeNs kGap = 1'000'003;
    const GraphOptions spans{1500 * kGap, 100 * kGap};
    LiveGraph live(spans);
    std::vector<Served> indexes;
    const auto threads = std::make_shared<ScoringThreads>(2);
    threads->start();
    indexes.reserve(settings.size());
    for (const ScoreOptions& options : settings) {
        indexes.push_back({options, &add_index(live, options, threads)});
    }
    Rows items;
    Rows users;
    Random random(1);
    std::vector<std::string> names(200);
    for (size_t number = 0; number < names.size(); ++number) {
        names[number] = std::to_string(number);
    }
    for (TimeNs tick = 1; tick < 6000;) {
        std::vector<Event> events;
        for (; events.size() < batch_size; ++tick) {
            // Ids drift upward, so that old ones expire and their numbers are used again.
            const std::string& user = names[tick / 60 + random.below(40)];
            const std::string& item = names[tick / 60 + random.below(60)];
            const Op op = random.below(10) != 0 ? Op::kAdd : static_cast<Op>(random.below(6));
            events.push_back({op, user, item, tick * kGap});
        }
        live.apply(events, kNever, steady_seconds());
        for (Served& served : indexes) {
            check_states(live.graph(), *served.index);
            publish(*served.index, served.lists);
            audit_beside(*served.index, served.options.k, served.audit);
        }
        const Changes changes = live.take_changes(SIZE_MAX);
        store(changes.items, items);
        store(changes.users, users);
    }
    for (auto& [options, index, lists, audit] : indexes) {
        settle(*index, lists);
        LiveGraph loaded(spans);
        for (const auto& [number, value] : items) {
            loaded.load_item(number, value);
        }
        for (const auto& [number, value] : users) {
            loaded.load_user(number, value);
        }
        loaded.finish_loading(live.writer().clocks());
        Inquiries& alone =
            add_index(loaded, options, std::make_shared<ScoringThreads>(1)).inquiries();
        size_t listed = 0;
        for (const auto& [id, record] : lists) {
            CHECK(
                same_list(loaded.graph(), id, record, alone.query(id, Method::kExact, options.k)));
            listed += !record.empty();
        }
        CHECK(listed > 40 && listed < lists.size() - 40);
        CHECK(index->work().lists_updated > 0);
    }
}

ScoreOptions weighted() {
    ScoreOptions options;
    options.k = 4;
    options.user_alpha = 5;
    options.user_beta = 0.35;
    return options;
}

ScoreOptions near_and_discounted() {
    ScoreOptions options;
    options.k = 4;
    options.nearness = {1, 50e6, 1'000'000'000, 0.5};
    options.min_common_users = 1;
    options.popularity_discount = 0.5;
    return options;
}

// Its one thread has begun the query of a hub, which takes far longer than any test.
Index& busy_with_a_hub(LiveGraph& live, const std::shared_ptr<ScoringThreads>& threads =
                                            std::make_shared<ScoringThreads>(1)) {
    ScoreOptions options;
    options.method = Method::kExact;
    Index& index = add_index(live, options, threads);
    std::vector<std::string> names(500'000);
    std::vector<Event> events;
    for (size_t number = 0; number < names.size(); ++number) {
        names[number] = std::to_string(number);
        events.push_back({Op::kAdd, names[number], "hub", 1});
        events.push_back({Op::kAdd, names[number], "twin", 1});
    }
    live.apply(events, kNever);
    index.queue().threads().start();
    const auto busy_count = [](const Schedule& schedule) { return schedule.busy_count(); };
    while (index.queue().read(busy_count) == 0) {}
    return index;
}

void check_small_items_get_lists(LiveGraph& live, Index& index) {
    std::vector<Event> events;
    for (const char* user : {"u", "v"}) {
        events.push_back({Op::kAdd, user, "A", 1});
        events.push_back({Op::kAdd, user, "B", 1});
    }
    live.apply(events, kNever);
    Lists lists;
    for (; lists.size() < 2; publish(index, lists)) {
        index.queue().threads().wait(0.05);
    }
    CHECK(lists.size() == 2 && lists.count("A") == 1 && lists.count("B") == 1);
}

}  // namespace

TEST(lists_refreshed_while_events_come_equal_those_of_the_stored_rows) {
    check_against_stored_rows({ScoreOptions()}, 1);
}

TEST(so_do_weighted_lists_whose_updates_the_threads_share) {
    check_against_stored_rows({weighted()}, 60);
}

TEST(so_do_lists_with_nearness_and_a_discount) {
    check_against_stored_rows({near_and_discounted()}, 20);
}

TEST(so_do_the_lists_of_three_indexes_on_one_graph) {
    ScoreOptions limited;
    limited.k = 6;
    limited.min_user_items = 4;
    limited.max_user_items = 18;
    check_against_stored_rows({weighted(), near_and_discounted(), limited}, 20);
}

TEST(a_hub_on_the_only_thread_holds_up_no_small_item_of_any_graph) {
    const auto threads = std::make_shared<ScoringThreads>(1);
    LiveGraph costly({});
    check_small_items_get_lists(costly, busy_with_a_hub(costly, threads));
    LiveGraph cheap({});
    check_small_items_get_lists(cheap, add_index(cheap, {}, threads));
}

TEST(threads_start_again_after_a_stop_and_the_query_that_it_cut_short_waits) {
    LiveGraph live({});
    Index& index = busy_with_a_hub(live);
    index.queue().threads().stop();
    index.refresher().collect();
    CHECK(index.queue().read([](const Schedule& schedule) { return schedule.busy_count(); }) == 0);
    CHECK(index.is_stale("hub") && index.is_stale("twin") && index.take_lists(10).empty());
    index.queue().threads().start();
    check_small_items_get_lists(live, index);
}

TEST(no_cut_or_changed_record_is_misread_single_threaded) {
    Graph graph;
    const ItemId item = graph.intern_item("a\"\\\n");
    const ItemId other = graph.intern_item("\x01,\"score\":");
    const std::string record = encode_record(graph, item, {{{other, 1.5}}, false}, 7);
    const std::optional<List> list = decode_record(graph, item, record);
    CHECK(list && !list->exact && list->neighbors.size() == 1);
    CHECK(list->neighbors[0].item == other && list->neighbors[0].score == 1.5);
    CHECK(!decode_record(graph, other, record));
    for (size_t size = 1; size < record.size(); ++size) {
        const std::vector<char> cut(record.data(), record.data() + size);
        CHECK(!decode_record(graph, item, {cut.data(), size}));
        std::string changed = record;
        changed[size] = '#';
        CHECK(!decode_record(graph, item, changed));
    }
}
