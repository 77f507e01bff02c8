#include <string>

#include "check.hpp"
#include "lists/pool.hpp"

using namespace swingd;

namespace {

std::string packed_with(std::string_view name, std::string_view value) {
    std::string packed;
    pack_attribute(packed, name, value);
    return packed;
}

}  // namespace

// With so many ids, some dozens are first guessed to be another.
TEST(attributes_found_together_are_each_items_own_single_threaded) {
    constexpr size_t kItems = 160'000;
    AttributeTable table;
    for (size_t number = 0; number < kItems; ++number) {
        table.put(std::to_string(number), packed_with("n", std::to_string(number)));
    }
    table.erase("7");
    std::vector<std::string> ids(IdTable::kMostWarmed);
    std::vector<Named> items(ids.size());
    std::vector<std::string_view> found;
    for (size_t first = 0; first < 2 * kItems; first += ids.size()) {
        for (size_t at = 0; at < ids.size(); ++at) {
            ids[at] = std::to_string(first + at);
            items[at].item = ids[at];
        }
        table.get_all(items, found);
        for (size_t at = 0; at < ids.size(); ++at) {
            const bool is_there = first + at < kItems && first + at != 7;
            CHECK(found[at] == (is_there ? packed_with("n", ids[at]) : ""));
        }
    }
}

TEST(a_pool_that_is_sifted_midway_goes_on_in_order_single_threaded) {
    ListTable lists;
    AttributeTable attributes;
    std::vector<std::string> ids(100);
    std::vector<Named> own;
    for (size_t number = 0; number < ids.size(); ++number) {
        ids[number] = std::to_string(100 + number);
        attributes.put(ids[number], packed_with("is", number % 2 == 0 ? "even" : "odd"));
        lists.put("of " + ids[number], {{ids[number], 5}}, 0, 0, {});
    }
    const std::vector<std::string> owners = lists.items(0, lists.limit());
    own.reserve(owners.size());
    for (const std::string& owner : owners) {
        own.push_back({owner, static_cast<double>(own.size())});  // so the first has no weight
    }
    Pool pool(false, 0);
    pool.leave_out("196");
    pool.add_all(lists, own, 2);
    std::vector<Named> taken;
    pool.take(1, taken);
    CHECK(taken[0].item == "199" && taken[0].score == 198);

    Sieve sieve;
    sieve.require_any({{{"is", {"other", "even"}, true}}});
    sieve.leave_out("194");
    pool.sift(attributes, sieve);
    pool.take(99, taken);
    CHECK(taken.size() == 47);
    CHECK(taken[0].item == "198" && taken[1].item == "192" && taken.back().item == "102");
}
