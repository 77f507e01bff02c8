// The mutable user-item graph: a BSR row for each user, a sorted column of users for each item,
// and their ids.
//
// No method locks. Readers hold `gate` shared, and a writer holds it alone and calls
// `settle_columns` before letting go. Columns change in batches because an insertion into a
// hub's column moves much of it.
//
// If asked to, it splits very long rows into parts. `row` then gives a copy with no times, which
// after a change has only a size, until the writer calls `join_rows`.
//
// A *view* is the same graph with rule values and held degrees of its own, which is all that two
// indexes see differently. When an item is released or renumbered, the other views must be told.
#pragma once

#include <memory>
#include <set>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "graph/dense_columns.hpp"
#include "graph/gate.hpp"
#include "graph/id_table.hpp"
#include "graph/item_rules.hpp"
#include "graph/row.hpp"
#include "graph/split_row.hpp"

namespace swingd {

// The rows that hold one user's edges with their times: one, unless the user's row is split.
struct RowParts {
    const Row* first;
    size_t count;

    const Row* begin() const { return first; }
    const Row* end() const { return first + count; }
};

class Graph {
public:
    Graph() : Graph(std::make_shared<Shared>()) {}
    Graph view() { return Graph(shared_); }

    Gate& gate;

    const IdTable& users() const { return shared_->users; }
    const IdTable& items() const { return shared_->items; }
    uint64_t edge_count() const { return shared_->edge_count; }

    // Any number below its table's limit() may be asked for; the limits never fall.
    const Row& row(UserId user) const { return shared_->rows[user]; }
    const Column& users_of(ItemId item) const { return shared_->columns[item]; }
    UserBits bits_of(ItemId item) const { return shared_->dense.find(item, users_of(item)); }
    bool hidden(ItemId item) const { return (shared_->hidden[item >> 5] >> (item & 31) & 1) != 0; }
    // The items that may be in no list, being hidden or unavailable, as a BSR state.
    uint32_t withheld_state(uint32_t base) const {
        return shared_->hidden[base] | rules_.unavailable_state(base);
    }
    bool withheld(ItemId item) const { return (withheld_state(item >> 5) >> (item & 31) & 1) != 0; }
    uint32_t degree(ItemId item) const {
        return static_cast<uint32_t>(shared_->columns[item].size());
    }
    // The degree that the item's popularity discount goes by: its own, unless another is held.
    uint32_t discount_degree(ItemId item) const {
        return item < held_degrees_.size() && held_degrees_[item] != 0 ? held_degrees_[item]
                                                                       : degree(item);
    }
    const ItemRules& rules() const { return rules_; }
    bool may_list(ItemId item, ItemId target) const {
        return !withheld(target) && rules_.allows(item, target);
    }
    RowParts parts(UserId user) const;
    const Row& part_with(UserId user, ItemId item) const;  // or the one where it would be
    TimeNs time_of(UserId user, ItemId item) const { return part_with(user, item).time_of(item); }

    UserId intern_user(std::string_view id);
    ItemId intern_item(std::string_view id);
    void release_user(UserId user);                        // must have no edges
    void release_item(ItemId item);                        // likewise, and not hidden
    bool set_rule_values(ItemId item, RuleValues values);  // true if they have changed
    void hold_degree(ItemId item, uint32_t degree);        // 0 lets it go
    void set_hidden(ItemId item, bool hide) {
        shared_->hidden[item >> 5] ^= uint32_t{hidden(item) != hide} << (item & 31);
    }

    bool add(UserId user, ItemId item, TimeNs time = kUntimed);  // true if the edge is new
    bool remove(UserId user, ItemId item);                       // true if it was there
    // `kept` is a subset of that part's edges.
    void retain(UserId user, const std::vector<TimedItem>& kept, size_t part = 0);
    void settle_columns();
    size_t unsettled_count() const { return shared_->changes.size(); }

    void split_rows_over(uint32_t size) { shared_->longest_whole_row = size; }
    SplitRow* split_row(UserId user);  // null if it is whole
    void join_rows(uint32_t longest);  // those that have changed, and are no longer than this
    void join_row(UserId user);

    // Loading: all items, all users and all parts, each in ascending order, then `finish_loading`.
    // Throws std::invalid_argument on anything that a sound store cannot hold.
    void restore_item(ItemId item, std::string_view id);
    void restore_user(UserId user, std::string_view id, std::string_view row);  // none if split
    void restore_part(UserId user, ItemId start, std::string_view part);
    void finish_loading();
    void rebuild_columns();  // from the rows, in place of `settle_columns`

    // Gives item order[n] the number n. `order` holds every item once. No degree may be held.
    void renumber_items(const std::vector<ItemId>& order);
    void renumber_rule_values(const std::vector<ItemId>& order);  // for each of the other views

private:
    struct Shared {
        Gate gate;
        IdTable users;
        IdTable items;
        std::vector<Row> rows;
        std::vector<Column> columns;
        DenseColumns dense;
        std::vector<uint32_t> hidden;
        std::vector<uint64_t> changes;  // each flips one user in one column
        std::vector<UserId> flips;
        uint64_t edge_count = 0;

        uint32_t longest_whole_row = kNone;
        std::unordered_map<UserId, SplitRow> split_rows;  // a row stays split until it is released
        std::set<UserId> unjoined;
    };

    explicit Graph(const std::shared_ptr<Shared>& shared) : gate(shared->gate), shared_(shared) {}

    void note_change(UserId user, ItemId item) {
        shared_->changes.push_back(uint64_t{item} << 32 | user);
    }
    SplitRow& begin_split_row(UserId user);
    void split_if_long(UserId user);
    void unjoin(UserId user, const SplitRow& split);

    const std::shared_ptr<Shared> shared_;
    std::vector<uint32_t> held_degrees_;
    ItemRules rules_;
};

}  // namespace swingd
