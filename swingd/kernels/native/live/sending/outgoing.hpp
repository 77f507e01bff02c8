// The changed lists that wait to be published, and those on their way.
//
// An item has at most one list waiting, which a newer one replaces, and at most one on its way.
// It stays stale until it has neither. The most changed lists go first, and a share of each
// shipment goes to those that have waited longest. The engine's thread makes every call.
#pragma once

#include <set>
#include <tuple>
#include <unordered_map>
#include <vector>

#include "live/schedule/refresh_options.hpp"
#include "live/schedule/stale_marks.hpp"
#include "live/sending/sent_lists.hpp"

namespace swingd {

class Outgoing {
public:
    struct Taken {
        ItemId item;
        List list;
    };
    using StaleItems = std::vector<std::pair<ItemId, Staleness>>;

    Outgoing(SentLists& sent, const ItemReleases& releases, StaleMarks& marks)
        : sent_(sent), releases_(releases), marks_(marks) {}

    // Whether offering this list would do nothing, which then counts as suppressed.
    bool suppresses(ItemId item, const List& list);
    // `costly` lists count in `held`: nothing but this queue bounds the memory that they take.
    void offer(ItemId item, const List& list, Staleness staleness, bool costly);

    // Waiting items whose last list must be read from the store, and noted, before `judge`.
    std::vector<ItemId> take_unknown();
    void judge(ItemId item);

    std::vector<Taken> take(size_t limit);  // with rounded scores; they are then on their way
    Staleness acknowledge(ItemId item);     // throws std::logic_error if it is not on its way

    std::optional<Staleness> drop(ItemId item);  // its waiting list, if it has one
    StaleItems waiting() const;
    StaleItems abandon();  // all that are on their way: what was last sent is then unknown

    bool is_on_its_way(ItemId item) const { return on_their_way_.count(item) != 0; }
    // Those on their way do not count, so that the next shipment is scored beside this one.
    size_t held() const { return costly_; }
    bool resending() const;
    double oldest_since_s() const;  // infinite if there is none
    uint64_t suppressed() const { return suppressed_; }

private:
    struct Waiting {
        List list;
        Staleness staleness{};
        uint64_t arrival = 0;
        uint32_t releases = 0;  // their count, when the list was made
        float change = 0;       // its key in `by_change_`, or 0 if it is not there
        bool costly = false;
    };
    using Key = std::tuple<double, uint64_t, ItemId>;

    static Key age_key(ItemId item, const Waiting& waiting);
    static Key change_key(ItemId item, const Waiting& waiting);
    Waiting remove(ItemId item);
    Taken send(ItemId item);
    void update_mark(ItemId item);

    SentLists& sent_;
    const ItemReleases& releases_;
    StaleMarks& marks_;
    std::unordered_map<ItemId, Waiting> waiting_;
    std::unordered_map<ItemId, Staleness> on_their_way_;
    std::set<Key> by_age_;     // all that wait
    std::set<Key> by_change_;  // those of them that can go now
    NumberSet unknown_;
    size_t costly_ = 0;
    uint64_t arrivals_ = 0;
    uint64_t suppressed_ = 0;
};

}  // namespace swingd
