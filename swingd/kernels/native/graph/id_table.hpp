// Text ids to dense numbers and back, in about 20 bytes an id plus its text. Released numbers
// and their text's space are used again.
#pragma once

#include <string_view>
#include <vector>

#include "graph/types.hpp"

namespace swingd {

class IdTable {
public:
    static constexpr size_t kMaxBytes = 1024;
    static constexpr size_t kMostWarmed = 32;  // ids at a time

    static bool is_id(std::string_view text) { return !text.empty() && text.size() <= kMaxBytes; }

    uint32_t find(std::string_view id) const;  // kNone if absent
    uint32_t intern(std::string_view id);      // throws std::invalid_argument on a bad length
    void release(uint32_t number);
    // Brings what `find` will read into the cache, for all the ids side by side. Each guess is
    // probably the id's number, and is kNone or below limit().
    void warm(const std::string_view* ids, size_t count, uint32_t* guesses) const;
    void guess(const std::string_view* ids, size_t count, uint32_t* guesses) const;  // and no more
    void reserve(size_t ids);

    // Loading: numbers must ascend, and no id can be found before `finish_restoring`. They throw
    // std::invalid_argument on a number out of order, and on a repeated id.
    void restore(uint32_t number, std::string_view id);
    void finish_restoring() { rehash(limit()); }

    // Empty for a released number. Valid until the table next changes.
    std::string_view text(uint32_t number) const {
        const uint64_t place = places_[number];
        return {arena_.data() + (place >> kLengthBits), place & ((1u << kLengthBits) - 1)};
    }
    bool holds(uint32_t number) const { return number < limit() && places_[number] != 0; }
    uint32_t limit() const { return static_cast<uint32_t>(places_.size()); }  // above all numbers
    uint32_t size() const { return limit() - static_cast<uint32_t>(free_.size()); }

private:
    static constexpr int kLengthBits = 11;

    // A slot holds a number in the bits of `mask`, and the top of its id's hash in the others, so
    // that a probe seldom reads the text of another id.
    size_t mask() const { return slots_.size() - 1; }
    uint32_t tag_of(uint64_t hash) const { return static_cast<uint32_t>(hash >> 32 & ~mask()); }
    uint32_t number_in(size_t slot) const;                   // kNone if it is empty
    size_t next_match(uint64_t hash, size_t slot) const;     // with this tag, or else empty
    size_t probe(std::string_view id, uint64_t hash) const;  // the id's slot, or where it would go
    static bool is_full(size_t ids, size_t slots) { return ids * 3 >= slots * 2; }
    void rehash(size_t ids);  // with room for so many
    void place(uint32_t number, std::string_view id);
    void compact_arena();

    std::vector<char> arena_;
    std::vector<uint64_t> places_;  // offset and length in the arena; 0 when released
    std::vector<uint32_t> slots_ = std::vector<uint32_t>(16, kNone);  // linear probing
    std::vector<uint32_t> free_;
    size_t dead_bytes_ = 0;
};

}  // namespace swingd
