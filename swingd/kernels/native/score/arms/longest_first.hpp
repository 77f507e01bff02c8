// A rough sort of rows by length. Counting a pair's overlap walks only the later row of the two,
// so the short rows should come last.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <numeric>
#include <vector>

namespace swingd {

// Lengths within a quarter of each other may stay in the order given.
template <class Element, class Length>
void sort_longest_first(const std::vector<Element>& given, Length length,
                        std::vector<Element>& sorted) {
    constexpr uint32_t kClasses = 48;  // four for each doubling, up to 8,192 items
    const auto class_of = [&](const Element& element) {
        const uint32_t size = length(element) + 4;
        const uint32_t shift = 29 - __builtin_clz(size);
        return kClasses - 1 - std::min(shift * 4 + (size >> shift & 3), kClasses - 1);
    };
    std::array<uint32_t, kClasses> starts{};
    for (const Element& element : given) {
        ++starts[class_of(element)];
    }
    std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), 0U);
    sorted.resize(given.size());
    for (const Element& element : given) {
        sorted[starts[class_of(element)]++] = element;
    }
}

}  // namespace swingd
