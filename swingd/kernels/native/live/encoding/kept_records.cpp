#include "live/encoding/kept_records.hpp"

#include "live/encoding/bytes.hpp"

namespace swingd {
namespace {

void append_head(std::string& out, ItemId item, std::string_view cells, bool is_patch) {
    append_number(out, item);
    append_number(out, static_cast<uint32_t>(cells.size() / kCellBytes * 2 + is_patch));
}

size_t bytes_for_bits(size_t count) { return (count + 7) / 8; }

}  // namespace

void append_whole_list(std::string& out, ItemId item, std::string_view cells) {
    append_head(out, item, cells, false);
    out.append(cells);
}

void append_patch(std::string& out, ItemId item, std::string_view before, std::string_view after) {
    if (before == after) {
        return;
    }
    append_head(out, item, after, true);
    const size_t bits_at = out.size();
    const size_t count = after.size() / kCellBytes;
    out.append(bytes_for_bits(count), '\0');
    for (size_t cell = 0, at = 0; cell < count; ++cell, at += kCellBytes) {
        if (at >= before.size() || std::memcmp(&before[at], &after[at], kCellBytes) != 0) {
            out[bits_at + cell / 8] |= static_cast<char>(1 << cell % 8);
            out.append(&after[at], kCellBytes);
        }
    }
}

KeptRecord::KeptRecord(std::string_view& records) : item_(take_number<ItemId>(records)) {
    const auto head = take_number<uint32_t>(records);
    cell_count_ = head / 2;
    is_patch_ = head % 2 != 0;
    size_t given = cell_count_;
    if (is_patch_) {
        bits_ = take_bytes(records, bytes_for_bits(cell_count_));
        for (size_t cell = 0; cell < cell_count_; ++cell) {
            given -= !changes(cell);
        }
    }
    cells_ = take_bytes(records, given * kCellBytes);
}

void KeptRecord::apply_to(std::string& cells) const {
    if (!is_patch_) {
        cells = cells_;
        return;
    }
    cells.resize(cell_count_ * kCellBytes);
    const char* next = cells_.data();
    for (size_t cell = 0; cell < cell_count_; ++cell) {
        if (changes(cell)) {
            std::memcpy(&cells[cell * kCellBytes], next, kCellBytes);
            next += kCellBytes;
        }
    }
}

}  // namespace swingd
