// SipHash-2-4 with 128 bits of output and a zero key. Part of the store's format: remembered
// removals are keyed by it, so that they hold no id.
#pragma once

#include <cstdint>
#include <cstring>
#include <string_view>

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the store's format is little-endian");

namespace swingd {

struct Digest {
    uint64_t low, high;
    bool operator==(const Digest& other) const { return low == other.low && high == other.high; }
};

inline Digest digest(std::string_view text) {
    uint64_t a = 0x736f6d6570736575, b = 0x646f72616e646f6d ^ 0xee;
    uint64_t c = 0x6c7967656e657261, d = 0x7465646279746573;
    const auto turn = [](uint64_t word, int bits) { return word << bits | word >> (64 - bits); };
    const auto mix = [&](int rounds) {
        while (rounds-- > 0) {
            a += b, b = turn(b, 13) ^ a, a = turn(a, 32);
            c += d, d = turn(d, 16) ^ c;
            a += d, d = turn(d, 21) ^ a;
            c += b, b = turn(b, 17) ^ c, c = turn(c, 32);
        }
        return a ^ b ^ c ^ d;
    };
    const auto absorb = [&](uint64_t word) { d ^= word, mix(2), a ^= word; };
    size_t at = 0;
    for (uint64_t word; at + 8 <= text.size(); at += 8) {
        std::memcpy(&word, text.data() + at, 8);
        absorb(word);
    }
    uint64_t last = uint64_t{text.size()} << 56;
    for (int shift = 0; at < text.size(); ++at, shift += 8) {
        last |= uint64_t{static_cast<uint8_t>(text[at])} << shift;
    }
    absorb(last);
    c ^= 0xee;
    const uint64_t low = mix(4);
    b ^= 0xdd;
    return {low, mix(4)};
}

}  // namespace swingd
