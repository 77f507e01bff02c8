#include <set>

#include "check.hpp"
#include "graph/column.hpp"
#include "score/random.hpp"

using namespace swingd;

TEST(a_column_matches_a_set_as_it_grows_widens_and_empties) {
    Random random(3);
    for (int round = 0; round < 20; ++round) {
        Column column;
        std::set<UserId> expected;
        for (int step = 0; step < 120; ++step) {
            std::set<UserId> flips;
            const UserId top = UINT32_MAX >> (24 - 8 * std::min(step / 20, 3));
            for (int left = step < 90 ? random.below(30) : 0; left > 0; --left) {
                flips.insert(random.below(2) ? top - random.below(40) : random.below(top));
            }
            for (const UserId user : expected) {
                if (step == 119 || random.below(8) == 0) flips.insert(user);
            }
            for (const UserId user : flips) {
                if (expected.erase(user) == 0) expected.insert(user);
            }
            std::vector<UserId> users(flips.begin(), flips.end());
            column.flip(users);
            column.copy_to(users);
            CHECK(users == std::vector<UserId>(expected.begin(), expected.end()));
        }
        CHECK(column.empty());
    }
}
