#include "graph/graph.hpp"

#include <algorithm>
#include <future>
#include <stdexcept>

#include "graph/sort_keys.hpp"
#include "graph/transposing.hpp"

namespace swingd {
namespace {

constexpr uint32_t kPartsInLongestRow = 16;
constexpr size_t kKeptChanges = size_t{1} << 17;  // room for a usual batch, not for a bulk load's

ItemId item_in(uint64_t change) { return static_cast<ItemId>(change >> 32); }

}  // namespace

RowParts Graph::parts(UserId user) const {
    const auto found = shared_->rows[user].has_times() ? shared_->split_rows.end()
                                                       : shared_->split_rows.find(user);
    if (found == shared_->split_rows.end()) {
        return {&shared_->rows[user], 1};
    }
    return {found->second.parts().data(), found->second.parts().size()};
}

const Row& Graph::part_with(UserId user, ItemId item) const {
    const auto found = shared_->split_rows.find(user);
    return found == shared_->split_rows.end() ? shared_->rows[user] : found->second.part_with(item);
}

UserId Graph::intern_user(std::string_view id) {
    const UserId user = shared_->users.intern(id);
    shared_->rows.resize(shared_->users.limit());
    return user;
}

ItemId Graph::intern_item(std::string_view id) {
    const ItemId item = shared_->items.intern(id);
    if (item == shared_->columns.size()) {
        shared_->columns.emplace_back();
        shared_->hidden.resize(item / 32 + 1);
    }
    return item;
}

void Graph::release_item(ItemId item) {
    shared_->items.release(item);
    rules_.set(item, {});
}

bool Graph::set_rule_values(ItemId item, RuleValues values) {
    return rules_.set(item, std::move(values));
}

void Graph::hold_degree(ItemId item, uint32_t degree) {
    held_degrees_.resize(shared_->items.limit());
    held_degrees_[item] = degree;
}

void Graph::release_user(UserId user) {
    shared_->users.release(user);
    shared_->split_rows.erase(user);
}

bool Graph::add(UserId user, ItemId item, TimeNs time) {
    SplitRow* split = split_row(user);
    if (!(split != nullptr ? split->put(item, time) : shared_->rows[user].put(item, time))) {
        return false;
    }
    if (split != nullptr) {
        unjoin(user, *split);
    } else {
        split_if_long(user);
    }
    note_change(user, item);
    ++shared_->edge_count;
    return true;
}

bool Graph::remove(UserId user, ItemId item) {
    SplitRow* split = split_row(user);
    if (!(split != nullptr ? split->erase(item) : shared_->rows[user].erase(item))) {
        return false;
    }
    if (split != nullptr) {
        unjoin(user, *split);
    }
    note_change(user, item);
    --shared_->edge_count;
    return true;
}

void Graph::retain(UserId user, const std::vector<TimedItem>& kept, size_t part) {
    auto next = kept.begin();
    for_each_item(parts(user).first[part].view(), [&](ItemId item) {
        if (next != kept.end() && next->item == item) {
            ++next;
        } else {
            note_change(user, item);
            --shared_->edge_count;
        }
    });
    if (SplitRow* split = split_row(user)) {
        split->retain(part, kept);
        unjoin(user, *split);
    } else {
        shared_->rows[user].assign(kept);
    }
}

void Graph::settle_columns() {
    // Flips of one edge alternate, so an even number of them cancels.
    sort_by_key(shared_->changes, [](uint64_t change) { return change; });
    size_t kept = 0;
    for (const uint64_t change : shared_->changes) {
        if (kept != 0 && shared_->changes[kept - 1] == change) {
            --kept;
        } else {
            shared_->changes[kept++] = change;
        }
    }
    shared_->changes.resize(kept);
    for (size_t at = 0; at < kept;) {
        const ItemId item = item_in(shared_->changes[at]);
        for (shared_->flips.clear(); at < kept && item_in(shared_->changes[at]) == item; ++at) {
            prefetch_columns(shared_->columns, shared_->changes, at, item_in);
            shared_->flips.push_back(static_cast<UserId>(shared_->changes[at]));
        }
        Column& column = shared_->columns[item];
        shared_->dense.flip(item, column, shared_->flips);
        column.flip(shared_->flips);
        shared_->dense.review(item, column, shared_->users.limit());
    }
    shared_->changes.clear();
    if (shared_->changes.capacity() > kKeptChanges) {
        shared_->changes.shrink_to_fit();
    }
}

SplitRow* Graph::split_row(UserId user) {
    const auto found = shared_->split_rows.find(user);
    return found == shared_->split_rows.end() ? nullptr : &found->second;
}

SplitRow& Graph::begin_split_row(UserId user) {
    const uint32_t part_size = std::max(shared_->longest_whole_row / kPartsInLongestRow, 1u);
    return shared_->split_rows.try_emplace(user, part_size).first->second;
}

void Graph::split_if_long(UserId user) {
    if (shared_->rows[user].size() > shared_->longest_whole_row) {
        SplitRow& split = begin_split_row(user);
        split.assign(shared_->rows[user].edges());
        unjoin(user, split);
    }
}

void Graph::unjoin(UserId user, const SplitRow& split) {
    shared_->rows[user].keep_only_size(split.size());
    shared_->unjoined.insert(user);
}

void Graph::join_rows(uint32_t longest) {
    for (const UserId user : std::exchange(shared_->unjoined, {})) {
        if (shared_->rows[user].size() <= longest) {
            join_row(user);
        }
    }
}

void Graph::join_row(UserId user) {
    if (shared_->rows[user].view().blocks != 0) {
        return;
    }
    if (const SplitRow* split = split_row(user)) {
        shared_->rows[user].join(split->parts());
    }
}

void Graph::restore_item(ItemId item, std::string_view id) {
    shared_->items.restore(item, id);
    shared_->columns.resize(shared_->items.limit());
    shared_->hidden.resize(item / 32 + 1);
}

void Graph::restore_user(UserId user, std::string_view id, std::string_view row) {
    shared_->users.restore(user, id);
    shared_->rows.resize(shared_->users.limit());
    if (row.empty()) {
        begin_split_row(user);
        return;
    }
    shared_->rows[user].decode(row);
    shared_->edge_count += shared_->rows[user].size();
    split_if_long(user);
}

void Graph::restore_part(UserId user, ItemId start, std::string_view part) {
    SplitRow* split = split_row(user);
    if (split == nullptr) {
        throw std::invalid_argument("a part of a row has no user");
    }
    split->restore(start, part);
    shared_->edge_count += split->size() - shared_->rows[user].size();
    unjoin(user, *split);
}

void Graph::finish_loading() {
    for (const auto& [user, split] : shared_->split_rows) {
        if (split.size() == 0) {
            throw std::invalid_argument("a user's row is missing");
        }
    }
    std::future<void> ids = std::async([this] {
        shared_->items.finish_restoring();
        shared_->users.finish_restoring();
    });
    rebuild_columns();
    ids.get();
}

void Graph::rebuild_columns() {
    fill_columns(*this, shared_->columns);
    shared_->dense.clear();
    for (ItemId item = 0; item < shared_->columns.size(); ++item) {
        shared_->dense.review(item, shared_->columns[item], shared_->users.limit());
    }
    shared_->changes = std::vector<uint64_t>();
}

void Graph::renumber_items(const std::vector<ItemId>& order) {
    std::vector<ItemId> renamed(shared_->items.limit(), kNone);
    IdTable items;
    std::vector<uint32_t> hidden_states(shared_->hidden.size());
    for (const ItemId item : order) {
        if (!shared_->items.holds(item) || renamed[item] != kNone) {
            break;
        }
        renamed[item] = items.intern(shared_->items.text(item));
        hidden_states[renamed[item] >> 5] |= uint32_t{hidden(item)} << (renamed[item] & 31);
    }
    if (items.size() != shared_->items.size() || order.size() != shared_->items.size()) {
        throw std::invalid_argument("the order must hold every item once");
    }
    const auto renumber = [&](auto& row) {
        std::vector<TimedItem> edges = row.edges();
        for (TimedItem& edge : edges) {
            edge.item = renamed[edge.item];
        }
        std::sort(edges.begin(), edges.end(),
                  [](const TimedItem& a, const TimedItem& b) { return a.item < b.item; });
        row.assign(edges);
    };
    for (UserId user = 0; user < shared_->rows.size(); ++user) {
        if (SplitRow* split = split_row(user)) {
            renumber(*split);
            unjoin(user, *split);
        } else {
            renumber(shared_->rows[user]);
        }
    }
    shared_->items = std::move(items);
    shared_->hidden = std::move(hidden_states);
    renumber_rule_values(order);
    shared_->columns = std::vector<Column>(shared_->items.limit());
    rebuild_columns();
}

void Graph::renumber_rule_values(const std::vector<ItemId>& order) {
    const ItemRules rules = std::exchange(rules_, {});
    for (ItemId item = 0; item < order.size(); ++item) {
        if (const RuleValues* values = rules.values_of(order[item])) {
            rules_.set(item, *values);
        }
    }
}

}  // namespace swingd
