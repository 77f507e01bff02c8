// The mutable user-item graph: a BSR row for each user, a sorted column of users for each item,
// and their ids.
//
// No method locks. Readers hold `gate` shared, and a writer holds it alone and calls
// `settle_columns` before letting go. Columns change in batches because an insertion into a
// hub's column moves much of it.
#pragma once

#include <string_view>
#include <vector>

#include "graph/column.hpp"
#include "graph/gate.hpp"
#include "graph/id_table.hpp"
#include "graph/row.hpp"

namespace swingd {

class Graph {
public:
    mutable Gate gate;

    const IdTable& users() const { return users_; }
    const IdTable& items() const { return items_; }
    uint64_t edge_count() const { return edge_count_; }

    // Any number below its table's limit() may be asked for; the limits never fall.
    const Row& row(UserId user) const { return rows_[user]; }
    const Column& users_of(ItemId item) const { return columns_[item]; }
    bool hidden(ItemId item) const { return hidden_[item >> 5] >> (item & 31) & 1; }
    uint32_t hidden_state(uint32_t base) const { return hidden_[base]; }  // as a BSR state

    UserId intern_user(std::string_view id);
    ItemId intern_item(std::string_view id);
    void release_user(UserId user) { users_.release(user); }  // must have no edges
    void release_item(ItemId item) { items_.release(item); }  // likewise, and not hidden
    void set_hidden(ItemId item, bool hide) {
        hidden_[item >> 5] ^= uint32_t{hidden(item) != hide} << (item & 31);
    }

    bool add(UserId user, ItemId item, TimeNs time = kUntimed);  // true if the edge is new
    bool remove(UserId user, ItemId item);                       // true if it was there
    void retain(UserId user, const std::vector<TimedItem>& kept);  // a subset of its edges
    void settle_columns();

    // Loading: all items, then all users, each in ascending order, then `rebuild_columns`.
    // Throws std::invalid_argument on anything that a sound store cannot hold.
    void restore_item(ItemId item, std::string_view id);
    void restore_user(UserId user, std::string_view id, std::string_view row);
    void rebuild_columns();

    // Gives item order[n] the number n. `order` holds every item once.
    void renumber_items(const std::vector<ItemId>& order);

private:
    void note_change(UserId user, ItemId item) { changes_.push_back(uint64_t{item} << 32 | user); }

    IdTable users_, items_;
    std::vector<Row> rows_;
    std::vector<Column> columns_;
    std::vector<uint32_t> hidden_;
    std::vector<uint64_t> changes_;  // each flips one user in one column
    std::vector<UserId> flips_;
    uint64_t edge_count_ = 0;
};

}  // namespace swingd
