#include "live/kept/kept_lists.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "live/encoding/kept_records.hpp"

namespace swingd {
namespace {

// What the limit of 28 bytes an edge leaves, on the generated graph of 100 million edges.
constexpr double kBytesAnEdge = 1.5;
// An eviction looks at every item, so it frees a tenth of the budget at once.
constexpr double kShareAfterEviction = 0.9;
constexpr double kShareOpenToAll = 0.8;

}  // namespace

double KeptLists::budget() const {
    return std::max<double>(least_bytes_, kBytesAnEdge * graph_.edge_count());
}

uint32_t KeptLists::least_degree() const {
    return bytes_ < kShareOpenToAll * budget() ? 0 : least_degree_;
}

void KeptLists::offer(ItemId item, KeptList list) {
    drop(item);
    if (graph_.users_of(item).size() < std::max(least_degree(), 1u)) {
        return;
    }
    put(item, std::move(list));
    record(item);
    keep_within_budget();
}

void KeptLists::put(ItemId item, KeptList list) {
    if (item >= lists_.size()) {
        lists_.resize(graph_.items().limit());
    }
    if (!list.exact()) {
        sampled_.insert(item);
    }
    ++count_;
    bytes_ += list.bytes();
    query_cost_s_ += list.query_cost_s();
    lists_[item] = std::make_unique<KeptList>(std::move(list));
}

void KeptLists::drop(ItemId item) {
    if (const KeptList* list = find(item)) {
        sampled_.erase(item);
        --count_;
        bytes_ -= list->bytes();
        query_cost_s_ -= list->query_cost_s();
        lists_[item].reset();
        record(item);
    }
}

void KeptLists::drop_all() {
    for (ItemId item = 0; item < lists_.size(); ++item) {
        drop(item);
    }
}

void KeptLists::record(ItemId item) {
    if (!is_recording_) {
        return;
    }
    cells_.clear();
    if (const KeptList* list = find(item)) {
        list->encode(cells_);
    }
    append_whole_list(records_, item, cells_);
}

ItemId KeptLists::record_again(ItemId first, size_t bytes) {
    const size_t enough = records_.size() + bytes;
    for (ItemId item = first; item < lists_.size(); ++item) {
        if (records_.size() >= enough) {
            return item;
        }
        if (lists_[item]) {
            record(item);
        }
    }
    return kNone;
}

// Early records may name numbers that have since been released, so the lists are checked last.
void KeptLists::replay(std::string_view records) {
    while (!records.empty()) {
        const KeptRecord record(records);
        const KeptList* list = find(record.item());
        if (record.item() >= graph_.items().limit() || (record.is_patch() && list == nullptr)) {
            continue;
        }
        if (record.is_patch()) {
            list->encode(cells_);
        }
        record.apply_to(cells_);
        drop(record.item());
        if (!cells_.empty()) {
            put(record.item(), KeptList(cells_, k_));
        }
    }
}

void KeptLists::start_recording() {
    const IdTable& ids = graph_.items();
    for (ItemId item = 0; item < lists_.size(); ++item) {
        if (lists_[item] && !(ids.holds(item) && lists_[item]->names_only(ids))) {
            throw std::invalid_argument("a list names a missing item");
        }
    }
    is_recording_ = true;
}

void KeptLists::keep_within_budget() {
    if (bytes_ <= budget()) {
        return;
    }
    std::vector<std::pair<uint32_t, ItemId>> by_degree;
    by_degree.reserve(count_);
    for (ItemId item = 0; item < lists_.size(); ++item) {
        if (lists_[item]) {
            by_degree.emplace_back(graph_.users_of(item).size(), item);
        }
    }
    std::sort(by_degree.begin(), by_degree.end());
    for (const auto& [degree, item] : by_degree) {
        if (bytes_ <= kShareAfterEviction * budget()) {
            break;
        }
        least_degree_ = degree + 1;
        drop(item);
    }
}

}  // namespace swingd
