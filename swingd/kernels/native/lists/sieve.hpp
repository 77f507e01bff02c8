// Says which items may join one result, by their ids and attributes and by those already in it.
// Attributes are packed as in attribute_table.hpp.
#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "graph/id_table.hpp"

namespace swingd {

// An item must have one of the values, or must have none of them.
struct Condition {
    std::string attribute;
    std::vector<std::string> values;  // ascending
    bool is_wanted;
};

class Sieve {
public:
    void leave_out(std::string_view item);
    // From now on an item must also meet every condition of at least one of these sets.
    void require_any(std::vector<std::vector<Condition>> sets);
    // At most so many items for each value. An item with several values counts for each.
    void cap(std::string attribute, size_t most);

    bool reads_attributes() const { return !required_.empty() || !caps_.empty(); }
    bool passes(std::string_view item, std::string_view packed) const;
    void note_taken(std::string_view item, std::string_view packed);

private:
    struct Cap {
        std::string attribute;
        size_t most;
        std::map<std::string, size_t, std::less<>> taken;  // by value

        bool has_room(std::string_view packed) const;
    };

    IdTable left_out_;
    std::vector<std::vector<std::vector<Condition>>> required_;
    std::vector<Cap> caps_;
};

}  // namespace swingd
