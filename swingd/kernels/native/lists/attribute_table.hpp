// The attributes of the items that a reader knows of.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "graph/id_table.hpp"
#include "lists/list_text.hpp"

namespace swingd {

// An item's attributes are *packed* as names and values in turn, each after its length. An
// attribute with several values has its name before each.
void pack_attribute(std::string& packed, std::string_view name, std::string_view value);

// Takes the first name or value off the front, which must have one.
std::string_view unpack_text(std::string_view& packed);

class AttributeTable {
public:
    void put(std::string_view item,
             std::string_view packed);  // throws std::invalid_argument on no id
    void erase(std::string_view item);

    bool has(std::string_view item) const { return ids_.find(item) != kNone; }
    std::string_view get(std::string_view item) const;  // until a change; empty if it has none
    // The same for up to IdTable::kMostWarmed items, whose cache misses then overlap.
    void get_all(const std::vector<Named>& items, std::vector<std::string_view>& packed) const;
    std::vector<std::string> items(uint32_t first, uint32_t end) const;  // with these numbers
    uint32_t limit() const { return ids_.limit(); }                      // above all numbers

private:
    IdTable ids_;
    // By number: the id again, and then the attributes. That spares `get_all` two cache misses.
    std::vector<std::string> entries_;
};

}  // namespace swingd
