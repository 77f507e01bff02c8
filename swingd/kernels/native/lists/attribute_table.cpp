#include "lists/attribute_table.hpp"

#include <algorithm>
#include <cstring>
#include <stdexcept>

namespace swingd {
namespace {

using Length = uint16_t;  // the daemon takes no attributes of over 8,192 bytes

void pack_text(std::string& packed, std::string_view text) {
    const auto length = static_cast<Length>(text.size());
    if (length != text.size()) {
        throw std::invalid_argument("an attribute is too long");
    }
    packed.append(reinterpret_cast<const char*>(&length), sizeof length).append(text);
}

}  // namespace

void pack_attribute(std::string& packed, std::string_view name, std::string_view value) {
    pack_text(packed, name);
    pack_text(packed, value);
}

std::string_view unpack_text(std::string_view& packed) {
    Length length = 0;
    std::memcpy(&length, packed.data(), sizeof length);
    const std::string_view text = packed.substr(sizeof length, length);
    packed.remove_prefix(sizeof length + length);
    return text;
}

void AttributeTable::put(std::string_view item, std::string_view packed) {
    const uint32_t number = ids_.intern(item);
    entries_.resize(ids_.limit());
    std::string entry;
    entry.reserve(sizeof(Length) + item.size() + packed.size());
    pack_text(entry, item);
    entries_[number].swap(entry.append(packed));
}

void AttributeTable::erase(std::string_view item) {
    if (const uint32_t number = ids_.find(item); number != kNone) {
        std::string().swap(entries_[number]);
        ids_.release(number);
    }
}

std::string_view AttributeTable::get(std::string_view item) const {
    const uint32_t number = ids_.find(item);
    if (number == kNone) {
        return {};
    }
    std::string_view entry = entries_[number];
    unpack_text(entry);
    return entry;
}

void AttributeTable::get_all(const std::vector<Named>& items,
                             std::vector<std::string_view>& packed) const {
    std::string_view ids[IdTable::kMostWarmed];
    uint32_t guesses[IdTable::kMostWarmed];
    const size_t count = std::min(items.size(), IdTable::kMostWarmed);
    for (size_t at = 0; at < count; ++at) {
        ids[at] = items[at].item;
    }
    ids_.guess(ids, count, guesses);
    packed.assign(count, {});
    for (size_t at = 0; at < count; ++at) {
        if (guesses[at] != kNone) {
            packed[at] = entries_[guesses[at]];
            __builtin_prefetch(&packed[at].front());
            __builtin_prefetch(&packed[at].back());
        }
    }
    for (size_t at = 0; at < count; ++at) {
        if (guesses[at] != kNone && unpack_text(packed[at]) != ids[at]) {
            packed[at] = get(ids[at]);
        }
    }
}

std::vector<std::string> AttributeTable::items(uint32_t first, uint32_t end) const {
    std::vector<std::string> found;
    for (uint32_t number = first; number < std::min(end, limit()); ++number) {
        if (ids_.holds(number)) {
            found.emplace_back(ids_.text(number));
        }
    }
    return found;
}

}  // namespace swingd
