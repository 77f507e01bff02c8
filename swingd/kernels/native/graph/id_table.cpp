#include "graph/id_table.hpp"

#include <functional>
#include <stdexcept>

namespace swingd {

size_t IdTable::home(std::string_view id) const {
    return std::hash<std::string_view>{}(id) & (slots_.size() - 1);
}

size_t IdTable::probe(std::string_view id) const {
    size_t slot = home(id);
    while (slots_[slot] != kNone && text(slots_[slot]) != id) {
        slot = (slot + 1) & (slots_.size() - 1);
    }
    return slot;
}

uint32_t IdTable::find(std::string_view id) const { return slots_[probe(id)]; }

void IdTable::warm(const std::string_view* ids, size_t count, uint32_t* guesses) const {
    for (size_t at = 0; at < count; ++at) {
        guesses[at] = static_cast<uint32_t>(home(ids[at]));
        __builtin_prefetch(&slots_[guesses[at]]);
    }
    for (size_t at = 0; at < count; ++at) {
        guesses[at] = slots_[guesses[at]];
        if (guesses[at] != kNone) __builtin_prefetch(&places_[guesses[at]]);
    }
    for (size_t at = 0; at < count; ++at) {
        if (guesses[at] != kNone) __builtin_prefetch(text(guesses[at]).data());
    }
}

void IdTable::make_room(std::string_view id) {
    if (id.empty() || id.size() > kMaxBytes) {
        throw std::invalid_argument("an id must have 1 to 1,024 bytes");
    }
    if (size_t{size()} * 3 < slots_.size() * 2) return;
    slots_.assign(slots_.size() * 2, kNone);
    for (uint32_t number = 0; number < limit(); ++number) {
        if (!holds(number)) continue;
        size_t slot = home(text(number));
        while (slots_[slot] != kNone) slot = (slot + 1) & (slots_.size() - 1);
        slots_[slot] = number;
    }
}

void IdTable::place(uint32_t number, std::string_view id, size_t slot) {
    places_[number] = uint64_t{arena_.size()} << kLengthBits | id.size();
    arena_.insert(arena_.end(), id.begin(), id.end());
    slots_[slot] = number;
}

uint32_t IdTable::intern(std::string_view id) {
    make_room(id);
    const size_t slot = probe(id);
    if (slots_[slot] != kNone) return slots_[slot];
    uint32_t number = limit();
    if (free_.empty()) {
        places_.push_back(0);
    } else {
        number = free_.back();
        free_.pop_back();
    }
    place(number, id, slot);
    return number;
}

void IdTable::restore(uint32_t number, std::string_view id) {
    make_room(id);
    const size_t slot = probe(id);
    if (number < limit() || number == kNone || slots_[slot] != kNone) {
        throw std::invalid_argument("an id or its number is stored twice");
    }
    for (uint32_t gap = limit(); gap < number; ++gap) free_.push_back(gap);
    places_.resize(size_t{number} + 1, 0);
    place(number, id, slot);
}

void IdTable::release(uint32_t number) {
    // Close the hole by moving back each later entry of the run that may stand in it.
    const size_t mask = slots_.size() - 1;
    size_t hole = probe(text(number));
    for (size_t slot = (hole + 1) & mask; slots_[slot] != kNone; slot = (slot + 1) & mask) {
        if (((slot - home(text(slots_[slot]))) & mask) >= ((slot - hole) & mask)) {
            slots_[hole] = slots_[slot];
            hole = slot;
        }
    }
    slots_[hole] = kNone;
    dead_bytes_ += text(number).size();
    places_[number] = 0;
    free_.push_back(number);
    if (dead_bytes_ > arena_.size() / 2 + places_.size()) compact_arena();
}

void IdTable::compact_arena() {
    std::vector<char> packed;
    packed.reserve(arena_.size() - dead_bytes_);
    for (uint32_t number = 0; number < limit(); ++number) {
        if (!holds(number)) continue;
        const std::string_view id = text(number);
        places_[number] = uint64_t{packed.size()} << kLengthBits | id.size();
        packed.insert(packed.end(), id.begin(), id.end());
    }
    arena_.swap(packed);
    dead_bytes_ = 0;
}

}  // namespace swingd
