#include "lists/sieve.hpp"

#include <algorithm>

#include "lists/attribute_table.hpp"

namespace swingd {
namespace {

// Stops at the first of the attribute's values that the test is true for.
template <class Test>
bool any_value(std::string_view packed, std::string_view attribute, Test test) {
    while (!packed.empty()) {
        const std::string_view name = unpack_text(packed);
        const std::string_view value = unpack_text(packed);
        if (name == attribute && test(value)) {
            return true;
        }
    }
    return false;
}

bool meets_all(const std::vector<Condition>& conditions, std::string_view packed) {
    return std::all_of(conditions.begin(), conditions.end(), [&](const Condition& condition) {
        const auto is_named = [&](std::string_view value) {
            return std::binary_search(condition.values.begin(), condition.values.end(), value);
        };
        return any_value(packed, condition.attribute, is_named) == condition.is_wanted;
    });
}

}  // namespace

bool Sieve::Cap::has_room(std::string_view packed) const {
    return !any_value(packed, attribute, [&](std::string_view value) {
        const auto found = taken.find(value);
        return (found == taken.end() ? 0 : found->second) >= most;
    });
}

void Sieve::leave_out(std::string_view item) {
    if (IdTable::is_id(item)) {
        left_out_.intern(item);
    }
}

void Sieve::require_any(std::vector<std::vector<Condition>> sets) {
    for (std::vector<Condition>& conditions : sets) {
        for (Condition& condition : conditions) {
            std::sort(condition.values.begin(), condition.values.end());
        }
    }
    required_.push_back(std::move(sets));
}

void Sieve::cap(std::string attribute, size_t most) {
    caps_.push_back({std::move(attribute), most, {}});
}

bool Sieve::passes(std::string_view item, std::string_view packed) const {
    const auto is_met = [&](const std::vector<Condition>& set) { return meets_all(set, packed); };
    for (const auto& sets : required_) {
        if (std::none_of(sets.begin(), sets.end(), is_met)) {
            return false;
        }
    }
    const auto has_room = [&](const Cap& cap) { return cap.has_room(packed); };
    return std::all_of(caps_.begin(), caps_.end(), has_room) && left_out_.find(item) == kNone;
}

void Sieve::note_taken(std::string_view item, std::string_view packed) {
    leave_out(item);
    for (Cap& cap : caps_) {
        any_value(packed, cap.attribute, [&](std::string_view value) {
            ++cap.taken[std::string(value)];
            return false;
        });
    }
}

}  // namespace swingd
