// The daemon's index with its own scoring threads, so that the sanitizers see it at work.
#include <map>

#include "check.hpp"
#include "live/index.hpp"
#include "live/record.hpp"
#include "score/random.hpp"

using namespace swingd;

namespace {

using Lists = std::map<std::string, std::string, std::less<>>;
using Rows = std::map<uint32_t, std::string>;

void publish(Index& index, Lists& lists) {
    std::vector<std::string_view> sent;
    for (const std::string_view id : index.collect(1000)) sent.push_back(lists[std::string(id)]);
    std::vector<ItemId> items;
    for (const Update& update : index.sift(sent, 0)) {
        lists[update.id] = update.record;
        items.push_back(update.item);
    }
    index.acknowledge(items);
}

void store(const std::vector<StoredRow>& changes, Rows& rows) {
    for (const auto& [number, value] : changes) {
        rows[number] = value;
        if (value.empty()) rows.erase(number);
    }
}

}  // namespace

TEST(lists_scored_while_events_come_equal_those_of_the_stored_rows) {
    constexpr TimeNs kStep = 1'000'003;
    const Rules rules{1500 * kStep, 100 * kStep};
    Index index({}, rules, Pace{60, 2, false});
    index.set_duties({Duty::kOwned, Duty::kOwned});
    index.refresher.start();
    Lists lists;
    Rows items, users;
    Random random(1);
    for (TimeNs step = 1; step < 10'000; ++step) {
        // Ids drift upward, so that old ones expire and their numbers are used again.
        const std::string user = std::to_string(step / 100 + random.below(40));
        const std::string item = std::to_string(step / 100 + random.below(60));
        const Op op = random.below(10) ? Op::kAdd : static_cast<Op>(random.below(6));
        index.apply({{op, user, item, step * kStep}}, kNever, steady_seconds());
        publish(index, lists);
        const Changes changes = index.take_changes(SIZE_MAX);
        store(changes.items, items), store(changes.users, users);
    }
    for (; index.backlog().stale_items != 0; publish(index, lists)) index.refresher.wait(0.05);

    Index loaded({}, rules, {});
    for (const auto& [number, value] : items) loaded.load_item(number, value);
    for (const auto& [number, value] : users) loaded.load_user(number, value);
    loaded.finish_loading(index.ledger.clocks());
    size_t listed = 0;
    for (const auto& [id, record] : lists) {
        CHECK(same_list(record, loaded.query(id, Method::kExact, 20), 1e-6));
        listed += !record.empty();
    }
    CHECK(listed > 40 && listed < lists.size() - 40);
}

TEST(a_hub_on_the_only_thread_holds_up_no_small_item) {
    ScoreOptions options;
    options.method = Method::kExact;
    Index index(options, {}, Pace{60, 1, false});
    index.set_duties({Duty::kOwned});
    std::vector<std::string> names;
    for (int number = 0; number < 500'000; ++number) names.push_back(std::to_string(number));
    std::vector<Event> events;
    for (const std::string& user : names) {
        for (const char* item : {"hub", "twin"}) events.push_back({Op::kAdd, user, item, 1});
    }
    index.apply(events, kNever, 0);
    index.refresher.start();
    while (index.refresher.read([](Schedule& schedule) { return schedule.busy_count(); }) == 0) {
    }
    events.clear();
    for (const char* user : {"u", "v"}) {
        for (const char* item : {"A", "B"}) events.push_back({Op::kAdd, user, item, 1});
    }
    index.apply(events, kNever, 0);
    Lists lists;
    for (; lists.size() < 2; publish(index, lists)) index.refresher.wait(0.05);
    CHECK(lists.size() == 2 && lists.count("A") && lists.count("B"));
}
