#include "lists/list_table.hpp"

#include <algorithm>
#include <stdexcept>

namespace swingd {
namespace {

constexpr uint32_t kLinksALine = 5;
constexpr uint32_t kWarmedLinks = 25;  // the processor foresees the rest by itself

void check_id(std::string_view id) {
    if (!IdTable::is_id(id)) throw std::invalid_argument("not an id");
}

}  // namespace

uint32_t ListTable::intern(std::string_view id) {
    const uint32_t number = ids_.intern(id);
    if (number >= slots_.size()) slots_.resize(size_t{number} + 1);
    return number;
}

void ListTable::queue_if_unused(uint32_t number) {
    Slot& slot = slots_[number];
    if (slot.uses > 0 || slot.length > 0 || slot.sweepable) return;
    sweepable_.push_back(number);
    slot.sweepable = true;
}

// In a large table each neighbor costs four cache misses, which this lets overlap.
void ListTable::warm(const std::vector<Given>& neighbors) const {
    constexpr size_t kAtOnce = 32;
    std::string_view ids[kAtOnce];
    uint32_t guesses[kAtOnce];
    for (size_t first = 0; first < neighbors.size(); first += kAtOnce) {
        const size_t count = std::min(kAtOnce, neighbors.size() - first);
        for (size_t at = 0; at < count; ++at) ids[at] = neighbors[first + at].item;
        ids_.warm(ids, count, guesses);
        for (size_t at = 0; at < count; ++at) {
            if (guesses[at] < slots_.size()) __builtin_prefetch(&slots_[guesses[at]].uses);
        }
    }
}

bool ListTable::put(std::string_view item, const std::vector<Given>& neighbors, int64_t time_ms,
                    int32_t partition, const Rest& rest) {
    check_id(item);
    for (const Given& neighbor : neighbors) check_id(neighbor.item);
    warm(neighbors);
    const uint32_t number = intern(item);
    Slot& slot = slots_[number];
    if (partition != slot.partition && time_ms < slot.time_ms) return false;

    const auto length = static_cast<uint32_t>(neighbors.size());
    std::unique_ptr<Link[]> links(length > 0 ? new Link[length] : nullptr);
    bool changed = length != slot.length;
    for (uint32_t at = 0; at < length; ++at) {
        links[at] = {intern(neighbors[at].item), neighbors[at].score};
        changed = changed || links[at].number != slot.links[at].number ||
                  links[at].score != slot.links[at].score;
    }
    for (uint32_t at = 0; at < length; ++at) ++slots_[links[at].number].uses;
    for (uint32_t at = 0; at < slot.length; ++at) {
        --slots_[slot.links[at].number].uses;
        queue_if_unused(slot.links[at].number);
    }
    lists_ = lists_ + (length > 0) - (slot.length > 0);
    slot.links = std::move(links);
    slot.length = length;
    slot.time_ms = time_ms;
    slot.partition = partition;
    slot.exact = rest.exact;
    slot.updated_at_ms = rest.updated_at_ms;
    whole_records_.erase(number);
    if (length > 0 && !rest.whole.empty()) whole_records_.emplace(number, rest.whole);
    longest_ = std::max(longest_, length);
    queue_if_unused(number);
    return changed;
}

void ListTable::sweep() {
    for (const uint32_t number : sweepable_) {
        Slot& slot = slots_[number];
        slot.sweepable = false;
        if (slot.uses > 0 || slot.length > 0) continue;
        slot = Slot{};
        ids_.release(number);
    }
    sweepable_.clear();
}

void ListTable::view(uint32_t number, std::vector<Named>& neighbors) const {
    neighbors.clear();
    if (number == kNone) return;
    const Slot& slot = slots_[number];
    neighbors.resize(slot.length);
    for (uint32_t at = 0; at < slot.length; ++at) {
        neighbors[at] = {ids_.text(slot.links[at].number), slot.links[at].score};
        __builtin_prefetch(neighbors[at].item.data());
    }
}

void ListTable::view(std::string_view item, std::vector<Named>& neighbors) const {
    view(ids_.find(item), neighbors);
}

void ListTable::warm_lists(const std::vector<Named>& items) const {
    warm(items);
    for (const Named& each : items) {
        const uint32_t number = ids_.find(each.item);
        if (number == kNone) continue;
        const Slot& slot = slots_[number];
        for (uint32_t at = 0; at < std::min(slot.length, kWarmedLinks); at += kLinksALine) {
            __builtin_prefetch(&slot.links[at]);
        }
    }
}

std::vector<ListTable::Entry> ListTable::get(const std::string& item) const {
    std::vector<Named> neighbors;
    view(item, neighbors);
    std::vector<Entry> found;
    found.reserve(neighbors.size());
    for (const Named& each : neighbors) found.push_back({std::string(each.item), each.score});
    return found;
}

std::string ListTable::record(std::string_view item) const {
    const uint32_t number = ids_.find(item);
    if (number == kNone) return {};
    const auto whole = whole_records_.find(number);
    if (whole != whole_records_.end()) return whole->second;
    std::vector<Named> neighbors;
    view(number, neighbors);
    return list_text::encode(item, neighbors, slots_[number].exact, slots_[number].updated_at_ms);
}

bool ListTable::has_list(std::string_view item) const {
    const uint32_t number = ids_.find(item);
    return number != kNone && slots_[number].length > 0;
}

std::vector<std::string> ListTable::items(uint32_t first, uint32_t end) const {
    std::vector<std::string> found;
    end = std::min(end, limit());
    found.reserve(first < end ? std::min<size_t>(lists_, end - first) : 0);
    for (uint32_t number = first; number < end; ++number) {
        if (slots_[number].length > 0) found.emplace_back(ids_.text(number));
    }
    return found;
}

}  // namespace swingd
