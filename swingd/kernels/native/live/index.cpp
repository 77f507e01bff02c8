#include "live/index.hpp"

#include <algorithm>
#include <cstring>
#include <shared_mutex>
#include <stdexcept>

#include "live/record.hpp"

namespace swingd {
namespace {

// The changed share assumed of an item marked by no event: small, so that real changes go first.
constexpr float kReviewDrift = 1e-3f;
constexpr TimeNs kVisible = -1;

template <class Number>
void append_number(std::string& out, Number number) {
    out.append(reinterpret_cast<const char*>(&number), sizeof number);
}

template <class Number>
Number take_number(std::string_view& bytes) {
    if (bytes.size() < sizeof(Number)) throw std::invalid_argument("a row is cut short");
    Number number;
    std::memcpy(&number, bytes.data(), sizeof number);
    bytes.remove_prefix(sizeof number);
    return number;
}

}  // namespace

Index::Index(const ScoreOptions& options, const Rules& rules, const Pace& pace)
    : ledger(graph, rules), refresher(graph, options, pace) {}

std::string Index::encode_item(ItemId item) const {
    std::string out;
    if (!graph.items().holds(item)) return out;
    append_number(out, graph.hidden(item) ? ledger.hidden_at.at(item) : kVisible);
    return out.append(graph.items().text(item));
}

void Index::load_item(ItemId item, std::string_view value) {
    const auto hidden_at = take_number<TimeNs>(value);
    graph.restore_item(item, value);
    if (hidden_at == kVisible) return;
    ledger.hidden_at[item] = hidden_at;
    graph.set_hidden(item, true);
}

std::string Index::encode_user(UserId user) const {
    std::string out;
    if (graph.row(user).size() == 0) return out;
    const std::string_view id = graph.users().text(user);
    append_number(out, static_cast<uint16_t>(id.size()));
    graph.row(user).encode(out.append(id));
    return out;
}

void Index::load_user(UserId user, std::string_view value) {
    const size_t length = take_number<uint16_t>(value);
    if (length > value.size()) throw std::invalid_argument("a row is cut short");
    graph.restore_user(user, value.substr(0, length), value.substr(length));
}

void Index::finish_loading(const Clocks& clocks) {
    graph.rebuild_columns();
    ledger.restore(clocks);
}

void Index::load_page(uint32_t page, std::string_view bits, Cause cause) {
    if (bits.size() != Schedule::kPageBytes) throw std::invalid_argument("a bad stale page");
    const double now_s = steady_seconds();
    refresher.edit([&](Schedule& schedule) {
        for (uint32_t bit = 0; bit < Schedule::kPageItems; ++bit) {
            if ((bits[bit / 8] >> bit % 8 & 1) == 0) continue;
            const ItemId item = page * Schedule::kPageItems + bit;
            if (!graph.items().holds(item)) throw std::invalid_argument("a stale item is missing");
            review(schedule, item, cause, now_s);
        }
    });
}

void Index::mark(Schedule& schedule, ItemId item, float drift, Cause cause, double now_s) const {
    const auto degree = static_cast<uint32_t>(graph.users_of(item).size());
    const uint32_t hash =
        schedule.stale(item) ? schedule.hash(item) : partition_hash(graph.items().text(item));
    schedule.mark(item, hash, degree, drift, cause, now_s);
}

void Index::review(Schedule& schedule, ItemId item, Cause cause, double now_s) const {
    mark(schedule, item, kReviewDrift * (graph.users_of(item).size() + 1), cause, now_s);
}

std::vector<Digest> Index::wanted_removals(const std::vector<Event>& events) {
    std::vector<Digest> keys;
    for (const Event& event : events) ledger.removals.wants(event, keys);
    return keys;
}

void Index::apply(const std::vector<Event>& events, TimeNs now, double read_at_s) {
    std::unique_lock<Gate> hold(graph.gate);
    const std::vector<Mark> marks = ledger.apply(events, now);
    hold.unlock();
    if (marks.empty()) return;
    refresher.edit([&](Schedule& schedule) {
        for (const auto& [item, drift] : marks) mark(schedule, item, drift, Cause::kEvent, read_at_s);
    });
}

void Index::release_unused_items() {
    // An item with no edges that is not stale has no list, so nothing names its number.
    std::vector<ItemId> unused;
    refresher.read([&](Schedule& schedule) {
        while (!ledger.maybe_unused.empty()) {
            const ItemId item = ledger.maybe_unused.pop();
            if (graph.items().holds(item) && graph.users_of(item).empty() && !graph.hidden(item) &&
                !schedule.stale(item)) {
                unused.push_back(item);
            }
        }
    });
    if (unused.empty()) return;
    std::unique_lock<Gate> hold(graph.gate);
    for (const ItemId item : unused) {
        graph.release_item(item);
        refresher.note_release(item);
        ledger.changed_items.insert(item);
    }
}

void Index::take_users(size_t most_bytes, std::vector<StoredRow>& rows) {
    // A user's number is freed only as its row is deleted, so no id is ever stored twice.
    std::vector<UserId> emptied;
    for (size_t bytes = 0; !ledger.changed_users.empty() && bytes < most_bytes;) {
        const UserId user = ledger.changed_users.pop();
        rows.push_back({user, encode_user(user)});
        bytes += rows.back().value.size();
        if (rows.back().value.empty()) emptied.push_back(user);
    }
    std::sort(rows.begin(), rows.end(),  // RocksDB inserts in order fastest
              [](const StoredRow& a, const StoredRow& b) { return a.number < b.number; });
    if (emptied.empty()) return;
    std::unique_lock<Gate> hold(graph.gate);
    for (const UserId user : emptied) graph.release_user(user);
}

Changes Index::take_changes(size_t user_bytes) {
    Changes changes;
    take_users(user_bytes, changes.users);
    changes.more = !ledger.changed_users.empty();
    if (!changes.more) release_unused_items();  // until then a stored row may still name one
    while (!ledger.changed_items.empty()) {
        const ItemId item = ledger.changed_items.pop();
        changes.items.push_back({item, encode_item(item)});
    }
    refresher.read([&](Schedule& schedule) {
        while (!schedule.changed_pages.empty()) {
            const uint32_t page = schedule.changed_pages.pop();
            changes.pages.push_back({page, std::string(schedule.page(page))});
        }
    });
    changes.removals = ledger.removals.take_changes();
    return changes;
}

void Index::reorder(uint64_t seed) {
    const std::vector<ItemId> order = light_gro_order(graph, seed);
    for (ItemId item = 0; item < graph.items().limit(); ++item) ledger.changed_items.insert(item);
    for (UserId user = 0; user < graph.users().limit(); ++user) {
        if (graph.users().holds(user)) ledger.changed_users.insert(user);
    }
    graph.renumber_items(order);
    const auto hidden_at = std::exchange(ledger.hidden_at, {});
    refresher.edit([&](Schedule& schedule) {
        std::vector<ItemId> stale;
        for (ItemId item = 0; item < order.size(); ++item) {
            if (schedule.stale(order[item])) stale.push_back(item);
            if (graph.hidden(item)) ledger.hidden_at[item] = hidden_at.at(order[item]);
        }
        schedule.forget_all();
        for (const ItemId item : stale) review(schedule, item, Cause::kReview, 0);
    });
}

uint64_t Index::block_count() const {
    uint64_t blocks = 0;
    for (UserId user = 0; user < graph.users().limit(); ++user) {
        blocks += graph.row(user).view().blocks;
    }
    return blocks;
}

void Index::set_duties(const std::vector<Duty>& duties) {
    bool lost_any = duties.size() != duties_.size(), any_foreign = false;
    for (size_t partition = 0; partition < duties.size(); ++partition) {
        lost_any = lost_any ||
                   (duties_[partition] == Duty::kOwned && duties[partition] != Duty::kOwned);
        any_foreign |= duties[partition] == Duty::kForeign;
    }
    duties_ = duties;
    partitions_ = static_cast<uint32_t>(duties.size());
    refresher.set_duties(duties, lost_any);
    for (ItemId item = 0; any_foreign && item < graph.items().limit(); ++item) {
        if (graph.users_of(item).empty()) ledger.maybe_unused.insert(item);
    }
}

uint32_t Index::partition_of(std::string_view id) const { return partition_hash(id) % partitions_; }

void Index::mark_partitions(const std::vector<bool>& chosen, Cause cause) {
    const double now_s = steady_seconds();
    refresher.edit([&](Schedule& schedule) {
        for (ItemId item = 0; item < graph.items().limit(); ++item) {
            if (graph.items().holds(item) && chosen.at(partition_of(graph.items().text(item)))) {
                review(schedule, item, cause, now_s);
            }
        }
    });
}

void Index::mark_id(std::string_view id, Cause cause) {
    ItemId item = graph.items().find(id);
    if (item == kNone) {
        std::unique_lock<Gate> hold(graph.gate);
        ledger.changed_items.insert(item = graph.intern_item(id));
    }
    ledger.maybe_unused.insert(item);
    refresher.edit([&](Schedule& schedule) { review(schedule, item, cause, steady_seconds()); });
}

std::vector<std::string> Index::ids_in(const std::vector<bool>& chosen) const {
    std::vector<std::string> ids;
    for (ItemId item = 0; item < graph.items().limit(); ++item) {
        const std::string_view id = graph.items().text(item);
        if (!id.empty() && chosen.at(partition_of(id))) ids.emplace_back(id);
    }
    return ids;
}

bool Index::is_stale(std::string_view id) {
    const ItemId item = graph.items().find(id);
    return refresher.read([&](Schedule& schedule) { return schedule.stale(item); });
}

bool Index::resending() {
    return refresher.read([](Schedule& schedule) { return schedule.resending(); });
}

Backlog Index::backlog() {
    return refresher.read([](Schedule& schedule) {
        return Backlog{schedule.stale_count(), schedule.oldest_since_s()};
    });
}

std::vector<std::string_view> Index::collect(size_t limit) {
    collected_ = refresher.take_results(limit);
    std::vector<std::string_view> ids;
    for (const Result& result : collected_) ids.push_back(result.id);
    return ids;
}

void Index::finish(Schedule& schedule, ItemId item) {
    schedule.finish(item);
    if (graph.users_of(item).empty()) ledger.maybe_unused.insert(item);
}

std::vector<Update> Index::sift(const std::vector<std::string_view>& sent, double tolerance) {
    std::vector<bool> same(collected_.size());
    for (size_t at = 0; at < same.size(); ++at) {
        same[at] = same_list(sent.at(at), collected_[at].record, tolerance);
    }
    std::vector<Update> updates;
    refresher.edit([&](Schedule& schedule) {
        for (size_t at = 0; at < same.size(); ++at) {
            Result& result = collected_[at];
            if (same[at] && !schedule.ticket(result.item).resend) {
                finish(schedule, result.item);
                continue;
            }
            sent_.insert(result.item);
            updates.push_back({result.item, partition_of(result.id), std::move(result.id),
                               std::move(result.record)});
        }
    });
    collected_.clear();
    return updates;
}

void Index::acknowledge(const std::vector<ItemId>& items) {
    const double now_s = steady_seconds();
    refresher.edit([&](Schedule& schedule) {
        for (const ItemId item : items) {
            if (sent_.erase(item) == 0) throw std::logic_error("acknowledged what was not sent");
            const Schedule::Ticket& ticket = schedule.ticket(item);
            if (ticket.by_event) publish_latency.add(now_s - ticket.since_s);
            finish(schedule, item);
        }
    });
}

void Index::abandon() {
    refresher.edit([&](Schedule& schedule) {
        for (const ItemId item : sent_) schedule.put_back(item);
    });
    sent_.clear();
}

std::string Index::query(std::string_view id, Method method, uint32_t k) {
    std::shared_lock<Gate> hold(graph.gate);
    const ItemId item = graph.items().find(id);
    hold.unlock();
    if (item == kNone) return {};
    std::string record = refresher.query(item, method, k);
    hold.lock();
    return graph.items().text(item) == id ? record : std::string();
}

uint32_t Index::shared_users(std::string_view a, std::string_view b) const {
    std::shared_lock<Gate> hold(graph.gate);
    const ItemId first = graph.items().find(a), second = graph.items().find(b);
    if (first == kNone || second == kNone) return 0;
    const Column &left = graph.users_of(first), &right = graph.users_of(second);
    uint32_t count = 0;
    for (size_t i = 0, j = 0; i < left.size() && j < right.size();) {
        const UserId x = left[i], y = right[j];
        count += x == y, i += x <= y, j += y <= x;
    }
    return count;
}

}  // namespace swingd
