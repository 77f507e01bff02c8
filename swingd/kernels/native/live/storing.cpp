// The part of the live graph that reads the store's rows, and gives back those that have changed.
#include <algorithm>
#include <mutex>
#include <utility>

#include "live/live_graph.hpp"

namespace swingd {
namespace {

constexpr size_t kBytesBesideARow = 32;  // its key and its place in the log, even if it is deleted

}  // namespace

void LiveGraph::load_item(ItemId item, std::string_view value) {
    const StoredItem stored = decode_item(value);
    graph_.restore_item(item, stored.id);
    if (stored.hidden_at) {
        writer_.hidden_at[item] = *stored.hidden_at;
        graph_.set_hidden(item, true);
    }
}

void LiveGraph::load_user(UserId user, std::string_view value) {
    const StoredUser stored = decode_user(value);
    graph_.restore_user(user, stored.id, stored.row);
}

void LiveGraph::load_part(uint64_t number, std::string_view value) {
    graph_.restore_part(static_cast<UserId>(number >> 32), static_cast<ItemId>(number), value);
}

void LiveGraph::finish_loading(const Clocks& clocks) {
    graph_.finish_loading();
    writer_.restore(clocks);
}

// An item with no edges that is not stale has no list, so nothing names its number.
bool LiveGraph::is_unused(ItemId item) const {
    const auto is_stale = [&](const Index& index) { return index.refresher_.marks.has(item); };
    return graph_.items().holds(item) && graph_.users_of(item).empty() &&
           std::none_of(indexes_.begin(), indexes_.end(), is_stale);
}

void LiveGraph::release_unused_items(Changes& changes) {
    for (Index& index : indexes_) {
        for (NumberSet& cleared = index.refresher_.marks.cleared; !cleared.empty();) {
            writer_.maybe_unused.insert(cleared.pop());
        }
    }
    std::vector<ItemId> unused;
    while (!writer_.maybe_unused.empty()) {
        if (const ItemId item = writer_.maybe_unused.pop(); is_unused(item)) {
            unused.push_back(item);
        }
    }
    if (unused.empty()) {
        return;
    }
    std::unique_lock<Gate> writing(graph_.gate);
    for (const ItemId item : unused) {
        if (const auto hide = writer_.hidden_at.extract(item)) {
            changes.hides.emplace_back(graph_.items().text(item), hide.mapped());
            graph_.set_hidden(item, false);
        }
        for (Index& index : indexes_) {
            index.note_release(item);
        }
        graph_.release_item(item);
        releases_.note(item);
        writer_.changed_items.insert(item);
    }
    writing.unlock();
    for (Index& index : indexes_) {
        index.refresher_.forget_released();
    }
}

size_t LiveGraph::take_user(UserId user, Changes& changes) {
    const Row& row = graph_.row(user);
    SplitRow* split = graph_.split_row(user);
    changes.users.push_back({user, {}});
    if (row.size() != 0) {
        const Row* whole_row = split == nullptr ? &row : nullptr;
        changes.users.back().value = encode_user(graph_.users().text(user), whole_row);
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

void LiveGraph::take_users(size_t most_bytes, Changes& changes) {
    // A user's number is freed only as its row is deleted, so no id is ever stored twice.
    std::vector<UserId> emptied;
    writer_.changed_users.sort();  // RocksDB inserts in order fastest, and then need not compact
    for (size_t bytes = 0; !writer_.changed_users.empty() && bytes < most_bytes;) {
        const UserId user = writer_.changed_users.pop();
        bytes += kBytesBesideARow + take_user(user, changes);
        if (graph_.row(user).size() == 0) {
            emptied.push_back(user);
        }
    }
    if (emptied.empty()) {
        return;
    }
    const std::unique_lock<Gate> writing(graph_.gate);
    for (const UserId user : emptied) {
        graph_.release_user(user);
    }
}

std::string LiveGraph::item_row(ItemId item) const {
    if (!graph_.items().holds(item)) {
        return {};
    }
    StoredItem stored{graph_.items().text(item), std::nullopt};
    if (graph_.hidden(item)) {
        stored.hidden_at = writer_.hidden_at.at(item);
    }
    return encode_item(stored);
}

Changes LiveGraph::take_changes(size_t user_bytes) {
    if (writer_.is_bulk_load) {
        graph_.settle_columns();
        for (Index& index : indexes_) {
            index.mark_loaded();
        }
    }
    Changes changes;
    take_users(user_bytes, changes);
    changes.more = !writer_.changed_users.empty();
    if (!changes.more) {  // until then a stored row may still name one
        release_unused_items(changes);
    }
    while (!writer_.changed_items.empty()) {
        const ItemId item = writer_.changed_items.pop();
        changes.items.push_back({item, item_row(item)});
    }
    changes.removals = writer_.take_removals();
    return changes;
}

}  // namespace swingd
