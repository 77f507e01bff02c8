// Questions about the graph that publish nothing: look-ups, and the fresh queries of an audit.
//
// An audit begins on the engine's thread, with some items whose published lists are current. It
// takes snapshots of them, so that another thread can query them as of that moment while events go
// on. Any thread may ask the other questions.
#pragma once

#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "live/popular_items.hpp"
#include "live/refresher.hpp"

namespace swingd {

// All 0 for an item that the graph does not hold.
struct HeldItem {
    bool is_held;
    bool is_hidden;
    bool is_stale;
    uint32_t users;
};

// What a target's score in an item's list rests on, whether or not the list may hold it.
struct PairFacts {
    uint32_t shared_users;
    uint32_t needed_users;   // for any score
    uint32_t counted_users;  // those shared whose rows' sizes let them count, up to the needed
    bool is_scored;          // false if that would take too long
    double score;
};

class Inquiries {
public:
    Inquiries(const Graph& graph, const ItemReleases& releases, const ScoreOptions& options,
              const Refresher& refresher, uint32_t hub_users);

    std::string query(std::string_view id, Method method, uint32_t k);  // the record
    uint32_t shared_users(std::string_view a, std::string_view b) const;
    // How much of the target's listed score is nearness. The rest is Swing.
    double nearness_part(std::string_view item, std::string_view target, double score) const;
    PairFacts pair_facts(std::string_view item, std::string_view target) const;
    std::vector<HeldItem> held_items(const std::vector<std::string>& ids) const;
    bool is_withheld(std::string_view id) const;
    PopularItems popular_items(size_t of_all, size_t of_a_value) const {
        return find_popular_items(graph_, of_all, of_a_value);
    }

    // Up to `count` hubs, or other items, from this number on: their numbers and ids. None may be
    // asked for until the last audit has ended.
    std::vector<std::pair<ItemId, std::string>> begin_audit(ItemId first, bool hubs, size_t count);
    std::string audit_query(size_t place, uint32_t k);  // the record of one of those, by kasc
    // The items that a snapshot could not hold still. No finding that involves one is to be
    // trusted.
    std::vector<std::string> end_audit();

    // The writer calls these before it lets go of the gate.
    void protect(const GraphChanges& changes);
    void note_unsteady(ItemId item);

private:
    struct Audited {
        ItemId item;
        std::string id;
        Snapshot snapshot;
    };
    struct Answer {
        std::string record;
        bool is_whole = false;  // else the item or a neighbor went meanwhile, or all is stopping
    };

    Answer answer(Scorer& scorer, ItemId item, const ScoreOptions& options, uint32_t releases,
                  const Snapshot* snapshot);

    const Graph& graph_;
    const ItemReleases& releases_;
    const ScoreOptions options_;
    const UserWeights weights_;
    const Refresher& refresher_;
    const uint32_t hub_users_;
    std::mutex query_mutex_;
    Scorer query_scorer_;

    // The auditing thread holds the gate shared to change these, and the engine's holds it alone.
    std::vector<Audited> audited_;
    std::vector<std::string> unsteady_;
    uint32_t audit_releases_ = 0;
    Scorer audit_scorer_;
};

}  // namespace swingd
