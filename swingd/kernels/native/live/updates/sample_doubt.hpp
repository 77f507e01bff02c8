// What an update's sample leaves unknown about a pair of sampled items.
//
// Many users seen tell how far their sum can be trusted. A few, or none, do not: the pair may have
// a handful of common users who are all outside the sample. Such a pair gets a margin for the most
// that a missed user could have given, and its list decides whether that matters.
#pragma once

#include "live/kept/score_change.hpp"
#include "live/updates/user_update.hpp"

namespace swingd {

// Of a changed item's users, the share at which such doubts do a sampled list no harm. It is small
// for a list with large scores, and holds only if the list does not keep that item.
double enough_share(const UserUpdate& update, const UserWeights& weights, const KeptList& list);

class SampleDoubt {
public:
    // The other users with both items whom the sample has met.
    struct Seen {
        uint32_t count;
        double users;   // whom they stand for
        double weight;  // of those
    };

    SampleDoubt(const UserUpdate& update, const UserWeights& weights);

    // To a change that was worked out as if the sample were right.
    void add_to(ScoreChange& change, const UpdateItem& item, const UpdateItem& target,
                const Seen& seen) const;

    // The most that missed users may have raised a score of this item with another that stays.
    double unseen_rise(const UpdateItem& item) const;

private:
    double missed_if_staying(double chance) const;
    double missed_if_changed(double chance) const;
    double cap_of_few(const Seen& seen, double chance) const;

    const UserUpdate& update_;
    const UserWeights& weights_;
    uint32_t changed_items_ = 0;
    double least_changed_share_ = 1;
};

}  // namespace swingd
