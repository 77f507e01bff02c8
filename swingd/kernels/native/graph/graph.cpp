#include "graph/graph.hpp"

#include <algorithm>
#include <stdexcept>

namespace swingd {

UserId Graph::intern_user(std::string_view id) {
    const UserId user = users_.intern(id);
    rows_.resize(users_.limit());
    return user;
}

ItemId Graph::intern_item(std::string_view id) {
    const ItemId item = items_.intern(id);
    if (item == columns_.size()) {
        columns_.emplace_back();
        hidden_.resize(item / 32 + 1);
    }
    return item;
}

bool Graph::add(UserId user, ItemId item, TimeNs time) {
    if (!rows_[user].put(item, time)) return false;
    note_change(user, item);
    ++edge_count_;
    return true;
}

bool Graph::remove(UserId user, ItemId item) {
    if (!rows_[user].erase(item)) return false;
    note_change(user, item);
    --edge_count_;
    return true;
}

void Graph::retain(UserId user, const std::vector<TimedItem>& kept) {
    auto next = kept.begin();
    for_each_item(rows_[user].view(), [&](ItemId item) {
        if (next != kept.end() && next->item == item) {
            ++next;
        } else {
            note_change(user, item);
            --edge_count_;
        }
    });
    rows_[user].assign(kept);
}

void Graph::settle_columns() {
    // Flips of one edge alternate, so an even number of them cancels.
    std::sort(changes_.begin(), changes_.end());
    size_t kept = 0;
    for (const uint64_t change : changes_) {
        if (kept != 0 && changes_[kept - 1] == change) {
            --kept;
        } else {
            changes_[kept++] = change;
        }
    }
    for (size_t first = 0, last = 0; first < kept; first = last) {
        const ItemId item = static_cast<ItemId>(changes_[first] >> 32);
        for (flips_.clear(); last < kept && changes_[last] >> 32 == item; ++last) {
            flips_.push_back(static_cast<UserId>(changes_[last]));
        }
        columns_[item].flip(flips_);
    }
    changes_.clear();
    constexpr size_t kKeptChanges = 1 << 17;  // room for a usual batch, not for a bulk load's
    if (changes_.capacity() > kKeptChanges) changes_.shrink_to_fit();
}

void Graph::restore_item(ItemId item, std::string_view id) {
    items_.restore(item, id);
    columns_.resize(items_.limit());
    hidden_.resize(item / 32 + 1);
}

void Graph::restore_user(UserId user, std::string_view id, std::string_view row) {
    users_.restore(user, id);
    rows_.resize(users_.limit());
    rows_[user].decode(row);
    edge_count_ += rows_[user].size();
}

void Graph::rebuild_columns() {
    std::vector<uint32_t> degrees(items_.limit());
    for (const Row& row : rows_) {
        for_each_item(row.view(), [&](ItemId item) {
            if (item >= degrees.size()) throw std::invalid_argument("a row names a missing item");
            ++degrees[item];
        });
    }
    for (ItemId item = 0; item < items_.limit(); ++item) {
        if (degrees[item] != 0 && !items_.holds(item)) {
            throw std::invalid_argument("a row names a missing item");
        }
        columns_[item].reserve(degrees[item], users_.limit());
    }
    for (UserId user = 0; user < rows_.size(); ++user) {
        for_each_item(rows_[user].view(), [&](ItemId item) { columns_[item].append(user); });
    }
    changes_ = std::vector<uint64_t>();
}

void Graph::renumber_items(const std::vector<ItemId>& order) {
    std::vector<ItemId> renamed(items_.limit(), kNone);
    IdTable items;
    std::vector<uint32_t> hidden_states(hidden_.size());
    for (const ItemId item : order) {
        if (!items_.holds(item) || renamed[item] != kNone) break;
        renamed[item] = items.intern(items_.text(item));
        hidden_states[renamed[item] >> 5] |= uint32_t{hidden(item)} << (renamed[item] & 31);
    }
    if (items.size() != items_.size() || order.size() != items_.size()) {
        throw std::invalid_argument("the order must hold every item once");
    }
    for (Row& row : rows_) {
        std::vector<TimedItem> edges = row.edges();
        for (TimedItem& edge : edges) edge.item = renamed[edge.item];
        std::sort(edges.begin(), edges.end(),
                  [](const TimedItem& a, const TimedItem& b) { return a.item < b.item; });
        row.assign(edges);
    }
    items_ = std::move(items);
    hidden_ = std::move(hidden_states);
    columns_ = std::vector<Column>(items_.limit());
    rebuild_columns();
}

}  // namespace swingd
