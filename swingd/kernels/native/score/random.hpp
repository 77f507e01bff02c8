// The one source of randomness. It is keyed by seeds and text ids, never by internal numbers, so
// that two graphs with the same edges draw the same samples.
#pragma once

#include <cstdint>
#include <cstring>
#include <string_view>

namespace swingd {

// SplitMix64.
class Random {
public:
    explicit Random(uint64_t seed) : state_(seed) {}

    uint64_t next() {
        uint64_t x = state_ += 0x9e3779b97f4a7c15;
        x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
        x = (x ^ x >> 27) * 0x94d049bb133111eb;
        return x ^ x >> 31;
    }

    uint32_t below(uint32_t limit) {
        return static_cast<uint32_t>(static_cast<__uint128_t>(next()) * limit >> 64);
    }

private:
    uint64_t state_;
};

inline uint64_t hash_id(std::string_view id, uint64_t seed) {
    uint64_t hash = Random(seed).next() ^ id.size(), word = 0;
    for (; id.size() > sizeof word; id.remove_prefix(sizeof word)) {
        std::memcpy(&word, id.data(), sizeof word);
        hash = Random(hash ^ word).next();
    }
    word = 0;
    for (const char letter : id) word = word << 8 | static_cast<uint8_t>(letter);
    return Random(Random(hash).next() ^ word).next();
}

}  // namespace swingd
