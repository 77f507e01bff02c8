// Chooses the algorithm for each query. The choice rests on the numbers of users and edges, and
// on co-counts: never on time or on internal numbers, so equal graphs give equal lists.
#include "score/scorer.hpp"

#include <cmath>
#include <stdexcept>
#include <string>

#include "score/all_pairs.hpp"
#include "score/by_target.hpp"
#include "score/paper.hpp"
#include "score/ranking.hpp"

namespace swingd {
namespace {

// Work is counted in pairs times (kPairWork + the mean row's items). A unit takes about 0.01 ns
// with AVX-512, so `kasc` stays exact up to some tens of milliseconds.
constexpr double kPairWork = 24;
constexpr double kExactWork = 4e9;
constexpr double kRefiningWork = 8e9;

// Where all pairs are affordable, going by target is still faster if it weighs a small share of
// them. Finding out takes a pass over the rows, which pays only with many users and short rows.
constexpr double kByTargetShare = 0.25;
constexpr double kUsersWorthAPass = 16;  // times a pair's work

// Scratch that a larger query has grown is given back.
constexpr uint32_t kKeptUsers = 4'096;
constexpr uint64_t kKeptEdges = 1'000'000;

}  // namespace

Method parse_method(std::string_view name) {
    constexpr std::string_view kNames[] = {"kasc", "exact", "certified", "kasc-paper", "asc",
                                           "gns",  "uss",   "naive-mc",  "truncated"};
    std::string known;
    for (const std::string_view& method : kNames) {
        if (method == name) return static_cast<Method>(&method - kNames);
        known.append(known.empty() ? "" : ", ").append(method);
    }
    throw std::invalid_argument("unknown method \"" + std::string(name) + "\"; choose from " +
                                known);
}

struct Scorer::Scratch {
    enum class IfCostly { kGoOn, kSample, kGiveUp };

    bool tuned(Query& query, uint32_t k, IfCostly if_costly, Ranking& out);
    void truncated(Query& query, uint32_t k, Ranking& out);
    void answer(Query& query, uint32_t k, Ranking& out);

    std::vector<UserId> users;
    AllPairs all_pairs;
    ByTarget by_target;
    Accumulator accumulator;
};

bool Scorer::Scratch::tuned(Query& query, uint32_t k, IfCostly if_costly, Ranking& out) {
    const double pairs = pairs_among(query.size());
    const double pair_work = kPairWork + static_cast<double>(query.edges()) / query.size();
    const double budget = if_costly == IfCostly::kGoOn ? INFINITY : kExactWork;
    const bool affordable = AllPairs::fits(query) && pairs * pair_work <= budget;
    ByTarget::Limits limits{pairs * kByTargetShare, 0};
    if (!affordable) {
        // A user is met once for each of their targets, so long rows count for more.
        const double met_work = kPairWork + query.row_of_an_edge();
        limits = {budget / met_work, if_costly == IfCostly::kSample ? kRefiningWork / met_work : 0};
    }
    if (!affordable || query.size() > kUsersWorthAPass * pair_work) {
        const ByTarget::Outcome outcome = by_target.run(query, k, limits, out.neighbors);
        out.exact = outcome != ByTarget::Outcome::kSampled;
        out.arm = out.exact ? "by-target" : "sampled";
        if (outcome != ByTarget::Outcome::kTooCostly) return true;
        if (!affordable) return false;
    }
    all_pairs.run(query, k, out.neighbors);
    out.arm = "all-pairs";
    return true;
}

void Scorer::Scratch::truncated(Query& query, uint32_t k, Ranking& out) {
    const bool cut = query.size() > query.options.truncate_users;
    if (cut) {
        query.shuffle();
        query.truncate(query.options.truncate_users);
    }
    if (query.size() >= 2) tuned(query, k, IfCostly::kGoOn, out);
    if (cut) out.exact = false, out.arm = "truncated";
}

// The top-K methods say nothing of low scores, so for all scores they leave sampling to ASC.
void Scorer::Scratch::answer(Query& query, uint32_t k, Ranking& out) {
    const bool all = k == kAllScores;
    const auto paper = [&] { return Paper(query, accumulator, by_target.co_counts, out); };
    switch (query.options.method) {
        case Method::kKasc:
            if (!tuned(query, k, all ? IfCostly::kGiveUp : IfCostly::kSample, out)) paper().asc();
            return;
        case Method::kCertified:
            if (!all && paper().certify()) return;
            [[fallthrough]];
        case Method::kExact: tuned(query, k, IfCostly::kGoOn, out); return;
        case Method::kKascPaper: return all ? paper().asc() : paper().kasc();
        case Method::kAsc: return paper().asc();
        case Method::kGns: return paper().gns();
        case Method::kUss: return paper().uss();
        case Method::kNaiveMc: return paper().naive_mc();
        case Method::kTruncated: return truncated(query, k, out);
    }
}

Scorer::Scorer(const Kernels* kernels) : kernels_(kernels) {}
Scorer::~Scorer() = default;

bool Scorer::top_k(const Graph& graph, ItemId item, const ScoreOptions& options, Ranking& out,
                   const std::atomic<bool>* cancel, Interlude* interlude) {
    out.neighbors.clear();
    out.exact = true;
    out.arm = "all-pairs";
    if (kernels_ == nullptr) kernels_ = &chosen_kernels();
    // A query that ends early leaves its tables dirty, so they are kept only after a whole one.
    std::unique_ptr<Scratch> scratch = scratch_ ? std::move(scratch_) : std::make_unique<Scratch>();
    try {
        Query query(graph, item, options, *kernels_, cancel, interlude, scratch->users);
        const bool ordinary = query.size() <= kKeptUsers && query.edges() <= kKeptEdges;
        if (query.size() >= query.least_co_count() && options.k != 0) {
            scratch->answer(query, options.k, out);
            if (!out.neighbors.empty()) rank(query, options.k, out.neighbors);
        }
        if (ordinary) scratch_ = std::move(scratch);
        return true;
    } catch (const Cancelled&) {
        out.neighbors.clear();
        return false;
    }
}

const char* simd_path() { return chosen_kernels().name; }

}  // namespace swingd
