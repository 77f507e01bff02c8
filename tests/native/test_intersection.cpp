#include <set>

#include "check.hpp"
#include "graphs.hpp"
#include "simd/kernels.hpp"

namespace {

// Bases that are `stride` apart share their low bytes, which the byte filter must see through.
std::set<ItemId> random_set(Random& random, uint32_t size, uint32_t bases, uint32_t stride) {
    std::set<ItemId> items;
    while (size-- != 0) {
        const uint32_t base = random.below(bases) * stride + random.below(2);
        items.insert(base % (1 << 26) * 32 + random.below(4) * 31 / 3);
    }
    return items;
}

Row row_of(const std::set<ItemId>& items) {
    Row row;
    for (const ItemId item : items) row.put(item, kUntimed);
    return row;
}

}  // namespace

TEST(listing_and_counting_match_a_plain_intersection_on_every_path) {
    Random random(1);
    size_t total = 0;
    for (uint32_t round = 0; round < 1500; ++round) {
        const uint32_t stride = 1u << 8 * (round % 4), bases = 1 + random.below(200);
        const auto a = random_set(random, random.below(round % 5 ? 300 : 5), bases, stride);
        const auto b = random_set(random, random.below(round % 7 ? 300 : 5), bases, stride);
        std::vector<ItemId> expected;
        std::set_intersection(a.begin(), a.end(), b.begin(), b.end(), back_inserter(expected));
        total += expected.size();
        const Row left = row_of(a), right = row_of(b);
        for (const Kernels* path : supported_kernels()) {
            const size_t room = std::min(left.view().blocks, right.view().blocks) + kMaxLanes;
            std::vector<uint32_t> out_bases(room), states(room), listed;
            BsrView common{out_bases.data(), states.data(), 0, 0};
            common.blocks = path->intersect(left.view(), right.view(), out_bases.data(),
                                            states.data(), common.size);
            for_each_item(common, [&](ItemId item) { listed.push_back(item); });
            CHECK(listed == expected && common.size == expected.size());
            CHECK(std::count(states.begin(), states.begin() + common.blocks, 0) == 0);
            CHECK(path->overlap(left.view(), right.view()) == expected.size());
        }
    }
    CHECK(total > 10'000);
}
