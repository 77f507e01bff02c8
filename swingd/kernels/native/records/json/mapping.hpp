// Where a record's events are. swingd/events/native.py makes this from the settings.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace swingd::records {

struct PathPart {
    enum class Kind : uint8_t {
        kName,
        kNameInAnyCase,
        kSegmentProperty,  // one of the four names that swingd/events/segment.py respells
        kSegmentProduct,   // the same, in an element of `properties.products`
        kIndex,
        kEveryElement,
        kElsewhere,  // the record's key or headers
    };

    Kind kind = Kind::kName;
    std::string name;
    uint32_t number = 0;  // an index; or the array's own number, which paths through it share
};

using Path = std::vector<PathPart>;

enum Role : uint8_t { kType, kOp, kItem, kUser, kTime, kRoles };  // in the order of look-up

struct Mapping {
    std::array<std::vector<Path>, kRoles> paths;  // for each role, those to try in turn
    std::vector<std::string> placeholders;        // texts that stand for no value
    bool takes_arrays = false;                    // a record may be an array of documents
    std::string array_name;                       // or hold one under this name
    std::string skip_name;                        // a document has no events if this field...
    std::vector<std::string> skip_values;         // ...is one of these
    // For links: the item is an owner, every path to a user counts, and none need give one.
    bool reads_links = false;
};

}  // namespace swingd::records
