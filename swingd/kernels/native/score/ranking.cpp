#include "score/ranking.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

namespace swingd {
namespace {

bool higher(const Neighbor& a, const Neighbor& b) { return a.score > b.score; }

void keep_best(std::vector<Neighbor>& found, uint32_t k) {
    if (found.size() <= size_t{k} * 2) return;
    std::nth_element(found.begin(), found.begin() + k - 1, found.end(), higher);
    const double floor = found[k - 1].score * kTieSlack;
    const auto beaten = [&](const Neighbor& neighbor) { return neighbor.score < floor; };
    found.erase(std::remove_if(found.begin() + k, found.end(), beaten), found.end());
}

// The scores descend. A true score can end in a 5 just past the ninth digit, so the point at which
// rounding turns is set a little off the half, where no short decimal lies.
void round_scores(std::vector<Neighbor>& found, double weight_scale) {
    constexpr double kTurn = 0.50314159;
    constexpr double kHuge = 1e300;
    double up = 1, down = 1;  // whole powers of ten, which unlike their inverses are exact
    for (Neighbor& neighbor : found) {
        const double score = std::min(neighbor.score * weight_scale, kHuge);
        while (score >= 1e9 * down) down *= 10;
        while (down > 1 && score < 1e8 * down) down /= 10;
        while (score * up < 1e8 && up < kHuge) up *= 10;
        neighbor.score = static_cast<uint32_t>(score * up / down + kTurn) * down / up;
    }
}

}  // namespace

double kth_greatest(std::vector<double>& values, uint32_t k) {
    if (values.size() < k) return 0;
    std::nth_element(values.begin(), values.begin() + k - 1, values.end(), std::greater<>());
    return values[k - 1];
}

void rank(Query& query, uint32_t k, std::vector<Neighbor>& found) {
    query.release();
    keep_best(found, k);
    std::sort(found.begin(), found.end(), [](auto& a, auto& b) { return higher(a, b); });
    round_scores(found, query.weight_scale());

    query.hold();
    const IdTable& items = query.graph.items();
    const auto gone = [&](const Neighbor& neighbor) {
        return neighbor.score <= 0 || !items.holds(neighbor.item) || !query.may_list(neighbor.item);
    };
    found.erase(std::remove_if(found.begin(), found.end(), gone), found.end());
    const auto by_id = [&](const Neighbor& a, const Neighbor& b) {
        return items.text(a.item) < items.text(b.item);
    };
    const auto cut = found.begin() + std::min<size_t>(k, found.size());
    for (auto first = found.begin(), last = first; first < cut; first = last) {
        while (last != found.end() && last->score == first->score) ++last;
        if (last > cut) std::nth_element(first, cut, last, by_id);
        if (last - first > 1) std::sort(first, std::min(last, cut), by_id);
    }
    found.erase(cut, found.end());
}

}  // namespace swingd
