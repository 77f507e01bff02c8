// The part of the index that reads the store's rows, and gives back those that have changed.
#include <algorithm>
#include <stdexcept>
#include <utility>

#include "live/encoding/stored_rows.hpp"
#include "live/index.hpp"

namespace swingd {
namespace {

constexpr size_t kBytesBesideARow = 32;  // its key and its place in the log, even if it is deleted

}  // namespace

void Index::load_item(ItemId item, std::string_view value) {
    const StoredItem stored = decode_item(value);
    graph.restore_item(item, stored.id);
    if (stored.hidden_at) {
        ledger.hidden_at[item] = *stored.hidden_at;
        graph.set_hidden(item, true);
    }
}

void Index::load_user(UserId user, std::string_view value) {
    const StoredUser stored = decode_user(value);
    graph.restore_user(user, stored.id, stored.row);
}

void Index::load_part(uint64_t number, std::string_view value) {
    graph.restore_part(static_cast<UserId>(number >> 32), static_cast<ItemId>(number), value);
}

void Index::load_rule_values(std::string_view id, RuleValues values) {
    if (const ItemId item = graph.items().find(id); item != kNone) {
        graph.set_rule_values(item, std::move(values));
    }
}

void Index::finish_loading(const Clocks& clocks) {
    graph.finish_loading();
    ledger.restore(clocks);
}

void Index::load_page(uint32_t page, std::string_view bits, bool resend) {
    const std::vector<ItemId> items = StaleMarks::items_in(page, bits);
    for (const ItemId item : items) {
        if (!graph.items().holds(item)) {
            throw std::invalid_argument("a stale item is missing");
        }
    }
    refresher.review(items, review_ticket(resend));
}

void Index::load_held_levels(const std::vector<ItemId>& items) {
    NumberSet holders;
    for (const ItemId item : items) {
        if (!graph.items().holds(item)) {  // a version that knows no holds has run since
            continue;
        }
        for (const UserId user : graph.users_of(item)) {
            for_each_item(graph.row(user).view(), [&](ItemId holder) { holders.insert(holder); });
        }
    }
    std::vector<ItemId> stale;
    while (!holders.empty()) {
        stale.push_back(holders.pop());
    }
    refresher.review(stale, review_ticket(false));
}

void Index::release_unused_items(Changes& changes) {
    while (!refresher.marks.cleared.empty()) {
        ledger.maybe_unused.insert(refresher.marks.cleared.pop());
    }
    // An item with no edges that is not stale has no list, so nothing names its number.
    std::vector<ItemId> unused;
    while (!ledger.maybe_unused.empty()) {
        const ItemId item = ledger.maybe_unused.pop();
        if (graph.items().holds(item) && graph.users_of(item).empty() &&
            !refresher.marks.has(item)) {
            unused.push_back(item);
        }
    }
    if (unused.empty()) {
        return;
    }
    std::unique_lock<Gate> writing(graph.gate);
    for (const ItemId item : unused) {
        if (const auto hide = ledger.hidden_at.extract(item)) {
            changes.hides.emplace_back(id_of(item), hide.mapped());
            graph.set_hidden(item, false);
        }
        inquiries.note_unsteady(item);
        graph.release_item(item);
        refresher.note_release(item);
        ledger.changed_items.insert(item);
    }
    writing.unlock();
    refresher.forget_released();
}

size_t Index::take_user(UserId user, Changes& changes) {
    const Row& row = graph.row(user);
    SplitRow* split = graph.split_row(user);
    changes.users.push_back({user, {}});
    if (row.size() != 0) {
        const Row* whole_row = split == nullptr ? &row : nullptr;
        changes.users.back().value = encode_user(graph.users().text(user), whole_row);
    }
    size_t bytes = changes.users.back().value.size();
    if (split != nullptr) {
        for (auto& [start, value] : split->take_changes()) {
            bytes += value.size();
            changes.parts.push_back({uint64_t{user} << 32 | start, std::move(value)});
        }
    }
    return bytes;
}

void Index::take_users(size_t most_bytes, Changes& changes) {
    // A user's number is freed only as its row is deleted, so no id is ever stored twice.
    std::vector<UserId> emptied;
    ledger.changed_users.sort();  // RocksDB inserts in order fastest, and then need not compact
    for (size_t bytes = 0; !ledger.changed_users.empty() && bytes < most_bytes;) {
        const UserId user = ledger.changed_users.pop();
        bytes += kBytesBesideARow + take_user(user, changes);
        if (graph.row(user).size() == 0) {
            emptied.push_back(user);
        }
    }
    if (emptied.empty()) {
        return;
    }
    const std::unique_lock<Gate> writing(graph.gate);
    for (const UserId user : emptied) {
        graph.release_user(user);
    }
}

std::string Index::item_row(ItemId item) const {
    if (!graph.items().holds(item)) {
        return {};
    }
    StoredItem stored{graph.items().text(item), std::nullopt};
    if (graph.hidden(item)) {
        stored.hidden_at = ledger.hidden_at.at(item);
    }
    return encode_item(stored);
}

Changes Index::take_changes(size_t user_bytes) {
    if (ledger.is_bulk_load) {
        mark_loaded();
    }
    Changes changes;
    take_users(user_bytes, changes);
    changes.more = !ledger.changed_users.empty();
    if (!changes.more) {  // until then a stored row may still name one
        release_unused_items(changes);
    }
    while (!ledger.changed_items.empty()) {
        const ItemId item = ledger.changed_items.pop();
        changes.items.push_back({item, item_row(item)});
    }
    while (!refresher.marks.changed_pages.empty()) {
        const uint32_t page = refresher.marks.changed_pages.pop();
        changes.pages.push_back({page, refresher.marks.page(page)});
    }
    changes.removals = ledger.take_removals();
    return changes;
}

}  // namespace swingd
