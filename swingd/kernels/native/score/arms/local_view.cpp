#include "score/arms/local_view.hpp"

#include <algorithm>

#include "graph/count_bits.hpp"
#include "score/arms/longest_first.hpp"
#include "score/arms/tile.hpp"

namespace swingd {

void LocalView::build(Query& query) {
    query.hold();
    shared_targets.find(query);
    number_targets(query);
    judge_targets(query);
    list_rows(query);
    query.release();
    shared_targets.clear(query);
    sort_longest_first(members_, [](const Member& member) { return member.row.size; }, sorted_);
    rows_.resize(sorted_.size());
    weights_.assign(size_t{tiles_for(sorted_.size())} * kTileUsers, 0);
    for (size_t user = 0; user < sorted_.size(); ++user) {
        rows_[user] = sorted_[user].row;
        weights_[user] = sorted_[user].weight;
    }
}

void LocalView::number_targets(const Query& query) {
    Packing* const packings = shared_targets.packings();
    const uint32_t seen_bases = shared_targets.base_count();
    Kept* const kept = kept_.reserve(seen_bases + 1);
    uint32_t count = 0;
    for (uint32_t at = 0; at < seen_bases; ++at) {
        const uint32_t base = shared_targets.bases()[at];
        kept[count].base = base;
        count += packings[base].shared != 0;
    }
    unlistable_.clear();
    uint32_t next = 0;
    for (uint32_t at = 0; at < count; ++at) {
        const uint32_t base = kept[at].base;
        const uint32_t shared = packings[base].shared;
        packings[base].place = next;
        kept[at].packing = {next, shared};
        uint32_t hidden = query.graph.withheld_state(base) & shared;
        for (; hidden != 0; hidden &= hidden - 1) {
            unlistable_.push_back(next + count_bits(shared & (hidden - 1) & ~hidden));
        }
        next += count_bits(shared);
    }
    kept_count_ = count;
    targets_ = next;
}

void LocalView::judge_targets(Query& query) {
    discounts_.clear();
    nearness_.clear();
    const bool discounted = query.options.popularity_discount != 0;
    const bool timed = query.options.nearness.applies();
    const bool ruled = query.graph.rules().values_of(query.item) != nullptr;
    if (!discounted && !timed && !ruled) {
        return;
    }
    uint32_t target = 0;
    for (uint32_t at = 0; at < kept_count_; ++at) {
        for (uint32_t shared = kept_[at].packing.shared; shared != 0; shared &= shared - 1) {
            const ItemId item = kept_[at].base * 32 + __builtin_ctz(shared);
            if (ruled && !query.may_list(item)) {
                unlistable_.push_back(target);
            }
            if (discounted) {
                discounts_.push_back(query.discount(item));
            }
            if (timed) {
                nearness_.push_back(query.nearness(item));
            }
            ++target;
        }
        query.poll_after(32);
    }
}

void LocalView::list_rows(Query& query) {
    const size_t room = query.edges();
    uint32_t* const items = items_.reserve(room + kMaxLanes);
    members_.clear();
    size_t used = 0;
    for (uint32_t user = 0; user < query.size() && targets_ != 0; ++user) {
        query.prefetch(user);
        const BsrView row = query.row(user);
        if (used + row.size > room) {
            continue;  // rows have grown meanwhile
        }
        const uint32_t size =
            query.kernels.list_shared(row, shared_targets.packings(), items + used);
        if (size != 0) {
            members_.push_back({{items + used, size}, query.weight(row)});
            used += size;
        }
        query.poll_after(row.blocks);
    }
}

ItemId LocalView::item_of(uint32_t target) const {
    const Kept* block = kept_.data();
    for (uint32_t count = kept_count_; count > 1; count -= count / 2) {
        block += block[count / 2].packing.place <= target ? count / 2 : 0;
    }
    uint32_t shared = block->packing.shared;
    for (uint32_t skip = target - block->packing.place; skip != 0; --skip) {
        shared &= shared - 1;
    }
    return block->base * 32 + __builtin_ctz(shared);
}

}  // namespace swingd
