// What updates of scores rest on: sums over sets of users, and the bits of large columns.
#include <set>

#include "check.hpp"
#include "graph/graph.hpp"
#include "score/random.hpp"
#include "simd/kernels.hpp"

using namespace swingd;

namespace {

bool has(const UserSet& set, uint32_t user) { return (set.words[user / 64] >> user % 64 & 1) != 0; }

UserSet random_users(Random& random, uint32_t count) {
    UserSet set{};
    for (; count > 0; --count) {
        const uint32_t user = random.below(UserSet::kUsers);
        set.words[user / 64] |= uint64_t{1} << user % 64;
    }
    return set;
}

// Gives whether the item has bits.
bool check_column(const Graph& graph, ItemId item, const std::set<UserId>& expected) {
    std::vector<UserId> users;
    graph.users_of(item).copy_to(users);
    CHECK(users == std::vector<UserId>(expected.begin(), expected.end()));
    const UserBits bits = graph.bits_of(item);
    for (UserId user = 0; bits && user < graph.users().limit() + 64; ++user) {
        CHECK(bits.has(user) == (expected.count(user) != 0));
    }
    return static_cast<bool>(bits);
}

}  // namespace

TEST(sums_over_common_users_match_a_plain_loop_on_every_path) {
    Random random(1);
    std::vector<double> values(UserSet::kUsers);
    for (double& value : values) {
        value = static_cast<double>(random.below(2000)) - 1000;  // so that any order is exact
    }
    std::vector<UserSet> sets;
    for (const uint32_t count : {0, 1, 3, 10, 25, 40, 200, 5000}) {
        sets.push_back(random_users(random, count));
    }
    const std::vector<uint32_t> others{7, 0, 6, 5, 4, 3, 2, 1};
    for (const Kernels* path : supported_kernels()) {
        for (const UserSet& ours : sets) {
            std::vector<CommonSum> sums(others.size(), {0.5, 2});
            path->sum_common(values.data(), ours, sets.data(), others.data(), others.size(),
                             sums.data());
            for (size_t at = 0; at < others.size(); ++at) {
                CommonSum expected{0.5, 2};
                for (uint32_t user = 0; user < UserSet::kUsers; ++user) {
                    const bool is_common = has(ours, user) && has(sets[others[at]], user);
                    expected.sum += is_common ? values[user] : 0;
                    expected.users += is_common;
                }
                CHECK(sums[at].sum == expected.sum && sums[at].users == expected.users);
            }
        }
    }
}

TEST(a_large_column_has_true_bits_as_it_grows_and_shrinks) {
    Random random(2);
    Graph graph;
    const ItemId item = graph.intern_item("hub");
    std::set<UserId> expected;
    std::vector<bool> had_bits;
    for (uint32_t step = 0; step < 120; ++step) {
        for (uint32_t left = 0; left < 10 && step % 60 < 25; ++left) {
            const UserId user = graph.intern_user(std::to_string(random.below(20 * step + 5)));
            graph.add(user, item);
            expected.insert(user);
        }
        for (const UserId user : std::set<UserId>(expected)) {
            if (random.below(step % 60 < 25 ? 50 : 8) == 0) {
                graph.remove(user, item);
                expected.erase(user);
            }
        }
        step % 7 == 0 ? graph.rebuild_columns() : graph.settle_columns();
        had_bits.push_back(check_column(graph, item, expected));
    }
    had_bits.erase(std::unique(had_bits.begin(), had_bits.end()), had_bits.end());
    CHECK(had_bits == std::vector<bool>({false, true, false, true, false}));
}

TEST(columns_that_are_filled_in_several_batches_and_threads_are_whole) {
    Random random(3);
    Graph graph;
    std::vector<std::set<UserId>> expected(20'000);
    for (ItemId item = 0; item < expected.size(); ++item) {
        graph.intern_item(std::to_string(item));
    }
    for (UserId user = 0; user < 30'000; ++user) {
        graph.intern_user(std::to_string(user));
        for (int left = 0; left < 20; ++left) {
            const ItemId item = random.below(1 + random.below(left == 0 ? 3 : expected.size()));
            graph.add(user, item);
            expected[item].insert(user);
        }
    }
    graph.rebuild_columns();
    for (ItemId item = 0; item < expected.size(); ++item) {
        CHECK(check_column(graph, item, expected[item]) == (item < 3));
    }
}
