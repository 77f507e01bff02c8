// The records of the score log, which follows every change to an index's kept lists.
//
// A kept list's stored form is a row of cells of 16 bytes. An event changes few of them, so a
// *patch* holds only those. A record has:
//
//     4 bytes   the item's number
//     4 bytes   twice the number of the list's cells, plus 1 in a patch; 0 if the list has gone
//     the rest  every cell; or in a patch, a bit for each cell and then those whose bits are set
#pragma once

#include <string>
#include <string_view>

#include "graph/types.hpp"

namespace swingd {

constexpr size_t kCellBytes = 16;

void append_whole_list(std::string& out, ItemId item, std::string_view cells);  // none if gone
// Appends nothing if the two are the same.
void append_patch(std::string& out, ItemId item, std::string_view before, std::string_view after);

class KeptRecord {
public:
    // Takes it from the front. Throws std::invalid_argument if it is cut short.
    explicit KeptRecord(std::string_view& records);

    ItemId item() const { return item_; }
    bool is_patch() const { return is_patch_; }
    void apply_to(std::string& cells) const;  // which a patch needs as they were before it

private:
    bool changes(size_t cell) const { return (bits_[cell / 8] >> cell % 8 & 1) != 0; }

    ItemId item_;
    uint32_t cell_count_;
    bool is_patch_;
    std::string_view bits_;
    std::string_view cells_;
};

}  // namespace swingd
