// One item's best scores, with a bound on all its others.
//
// The best K entries are the item's list for as long as the K-th ranks ahead of the bound. Every
// entry is a visible item with a positive score, so none of their numbers can be released.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "score/scorer.hpp"

namespace swingd {

class KeptList {
public:
    struct Entry {
        ItemId item;
        // As a share of the score. In an exact list, the most that rounding can have added up to.
        // In a sampled one, half the confidence interval.
        float margin;
        double score;

        // A lost score says nothing, and must be set anew before `settle`.
        void lose() { margin = HUGE_VALF; }
        bool is_lost() const { return !std::isfinite(margin); }
    };

    // From a query that asked for runners-up, on an item that had `degree` users.
    KeptList(const Ranking& ranking, uint32_t k, uint32_t degree, double query_cost_s);
    // From its stored form. Throws std::invalid_argument if that is cut short.
    KeptList(std::string_view cells, uint32_t k);

    void encode(std::string& cells) const;  // replaces them with its stored form
    bool names_only(const IdTable& ids) const;

    const std::vector<Entry>& entries() const { return entries_; }
    bool exact() const { return exact_; }
    double rest() const { return rest_; }  // 0 if every target is kept
    // The last score of the list, which must have an entry.
    double cut() const { return entries_[std::min<size_t>(k_, entries_.size()) - 1].score; }
    const Entry* find(ItemId target) const;
    double query_cost_s() const { return query_cost_s_; }
    size_t bytes() const;

    Entry* find(ItemId target) { return const_cast<Entry*>(std::as_const(*this).find(target)); }
    // These four leave the entries out of order until `settle`.
    void add_to(Entry& entry, double delta, double delta_margin) const;  // it may lose the score
    void rescale(Entry& entry, double factor) const;
    void insert(ItemId target, double score);
    void erase(const Entry& entry);

    // A target that is not kept may now score as much as this.
    void raise_rest(double score);

    // Puts the entries in order, and moves any past the first 2K under the bound.
    void settle(const IdTable& ids);

    // Settling takes time quadratic in the new entries, so it should not wait for more.
    bool is_overfull() const { return entries_.size() > size_t{k_} * 4 + 16; }

    // Whether a target with this score, or less, could outrank the bound or the list's last entry.
    bool could_pass_rest(double score) const;
    bool could_enter(double score) const;

    // After `settle`: whether the best K are still the list of an item with `degree` users.
    bool is_sound(const IdTable& ids, uint32_t degree) const;
    void copy_best(std::vector<Neighbor>& best) const;

private:
    void evict_last(const IdTable& ids);
    bool is_ahead_of_rest(const Entry& entry, const IdTable& ids) const;
    double doubt() const;
    float widest_margin() const;

    std::vector<Entry> entries_;
    double rest_;
    // Targets that are not kept and tie with `rest_` have later ids than this entry; or kNone.
    ItemId rest_follows_ = kNone;
    uint32_t k_;
    float query_cost_s_;
    // As the query left them, for a sampled list.
    uint32_t first_degree_;
    float first_doubt_ = 0;
    float first_margin_ = 0;
    bool exact_;
};

}  // namespace swingd
