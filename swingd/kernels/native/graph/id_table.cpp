#include "graph/id_table.hpp"

#include <algorithm>
#include <functional>
#include <stdexcept>

namespace swingd {
namespace {

void check_length(std::string_view id) {
    if (!IdTable::is_id(id)) {
        throw std::invalid_argument("an id must have 1 to 1,024 bytes");
    }
}

uint64_t hash_of(std::string_view id) { return std::hash<std::string_view>{}(id); }

}  // namespace

uint32_t IdTable::number_in(size_t slot) const {
    return slots_[slot] == kNone ? kNone : static_cast<uint32_t>(slots_[slot] & mask());
}

size_t IdTable::next_match(uint64_t hash, size_t slot) const {
    slot &= mask();
    while (slots_[slot] != kNone && (slots_[slot] & ~mask()) != tag_of(hash)) {
        slot = (slot + 1) & mask();
    }
    return slot;
}

size_t IdTable::probe(std::string_view id, uint64_t hash) const {
    size_t slot = next_match(hash, hash);
    while (slots_[slot] != kNone && text(number_in(slot)) != id) {
        slot = next_match(hash, slot + 1);
    }
    return slot;
}

uint32_t IdTable::find(std::string_view id) const { return number_in(probe(id, hash_of(id))); }

void IdTable::guess(const std::string_view* ids, size_t count, uint32_t* guesses) const {
    uint64_t hashes[kMostWarmed];
    for (size_t at = 0; at < count; ++at) {
        hashes[at] = hash_of(ids[at]);
        __builtin_prefetch(&slots_[hashes[at] & mask()]);
    }
    for (size_t at = 0; at < count; ++at) {
        guesses[at] = number_in(next_match(hashes[at], hashes[at]));
    }
}

void IdTable::warm(const std::string_view* ids, size_t count, uint32_t* guesses) const {
    guess(ids, count, guesses);
    for (size_t at = 0; at < count; ++at) {
        if (guesses[at] != kNone) {
            __builtin_prefetch(&places_[guesses[at]]);
        }
    }
    for (size_t at = 0; at < count; ++at) {
        if (guesses[at] != kNone) {
            const std::string_view id = text(guesses[at]);
            __builtin_prefetch(&id.front());
            __builtin_prefetch(&id.back());
        }
    }
}

void IdTable::reserve(size_t ids) {
    rehash(ids);
    places_.reserve(ids);
    arena_.reserve(ids * 16);
}

void IdTable::rehash(size_t ids) {
    size_t slots = slots_.size();
    while (is_full(ids, slots)) {
        slots *= 2;
    }
    slots_.assign(slots, kNone);
    uint64_t hashes[kMostWarmed];
    for (uint32_t first = 0, count = 0; first < limit(); first += count) {
        count = std::min<uint32_t>(kMostWarmed, limit() - first);
        for (uint32_t at = 0; at < count; ++at) {
            hashes[at] = hash_of(text(first + at));
            __builtin_prefetch(&slots_[hashes[at] & mask()]);
        }
        for (uint32_t at = 0; at < count; ++at) {
            if (!holds(first + at)) {
                continue;
            }
            uint32_t& slot = slots_[probe(text(first + at), hashes[at])];
            if (slot != kNone) {
                throw std::invalid_argument("an id is stored twice");
            }
            slot = tag_of(hashes[at]) | (first + at);
        }
    }
}

void IdTable::place(uint32_t number, std::string_view id) {
    places_[number] = uint64_t{arena_.size()} << kLengthBits | id.size();
    arena_.insert(arena_.end(), id.begin(), id.end());
}

uint32_t IdTable::intern(std::string_view id) {
    check_length(id);
    if (is_full(limit(), slots_.size())) {
        rehash(limit());
    }
    const uint64_t hash = hash_of(id);
    const size_t slot = probe(id, hash);
    if (slots_[slot] != kNone) {
        return number_in(slot);
    }
    uint32_t number = limit();
    if (free_.empty()) {
        places_.push_back(0);
    } else {
        number = free_.back();
        free_.pop_back();
    }
    place(number, id);
    slots_[slot] = tag_of(hash) | number;
    return number;
}

void IdTable::restore(uint32_t number, std::string_view id) {
    check_length(id);
    if (number < limit() || number == kNone) {
        throw std::invalid_argument("an id's number is stored twice");
    }
    for (uint32_t gap = limit(); gap < number; ++gap) {
        free_.push_back(gap);
    }
    places_.resize(size_t{number} + 1, 0);
    place(number, id);
}

void IdTable::release(uint32_t number) {
    // Close the hole by moving back each later entry of the run that may stand in it.
    size_t hole = probe(text(number), hash_of(text(number)));
    for (size_t slot = (hole + 1) & mask(); slots_[slot] != kNone; slot = (slot + 1) & mask()) {
        if (((slot - hash_of(text(number_in(slot)))) & mask()) >= ((slot - hole) & mask())) {
            slots_[hole] = slots_[slot];
            hole = slot;
        }
    }
    slots_[hole] = kNone;
    dead_bytes_ += text(number).size();
    places_[number] = 0;
    free_.push_back(number);
    if (dead_bytes_ > arena_.size() / 2 + places_.size()) {
        compact_arena();
    }
}

void IdTable::compact_arena() {
    std::vector<char> packed;
    packed.reserve(arena_.size() - dead_bytes_);
    for (uint32_t number = 0; number < limit(); ++number) {
        if (!holds(number)) {
            continue;
        }
        const std::string_view id = text(number);
        places_[number] = uint64_t{packed.size()} << kLengthBits | id.size();
        packed.insert(packed.end(), id.begin(), id.end());
    }
    arena_.swap(packed);
    dead_bytes_ = 0;
}

}  // namespace swingd
