#include "score/arms/race_tasks.hpp"

#include <map>
#include <tuple>

namespace swingd {
namespace {

// Each of these was halved and doubled, on hubs of `python -m benchmarks.hubs speed`.

// What shared quads have shown is dropped when a contender gets its own, so they are taken only
// where they are so many times cheaper. Doubled, it costs up to twice the time; halved, the same.
constexpr double kSharingMustSave = 1.2;

// A user tells most of what can be learned from that user after meeting so many others. It moves
// times by 5% at most.
constexpr double kTellingPartners = 3;

// A task is weighed against the exact sum at so many times its cost, for the tasks that may follow.
// Most hubs take 10% longer at 2 than at 1, and 30% longer again at 4.
constexpr double kTaskCosts = 1.2;

double share_of(const Contender& contender, uint32_t hub_users) {
    return static_cast<double>(contender.target.co_count) / hub_users;
}

// How many of its own quads would tell a contender as much as one shared quad. In the first round
// that goes by the users met, and afterwards by the pairs.
double own_quads_a_shared(const Contender& contender, uint32_t hub_users) {
    const double share = share_of(contender, hub_users);
    if (contender.quads >= round_quads(hub_users)) {
        return share * share;
    }
    return share * std::min(share * 2 * kTileUsers / kTellingPartners, 1.0);
}

// `level` are the contenders that have had the same shared quads so far.
void share_or_part(const Planner& planner, const std::vector<Contender*>& level, uint32_t hub_users,
                   std::vector<RaceTask>& tasks) {
    const uint64_t round = round_quads(hub_users);
    const QuadRange quads{level[0]->quads, more_quads(level[0]->quads, round)};
    const auto count = static_cast<double>(quads.last - quads.first);
    RaceTask shared{RaceTask::Kind::kSharedQuads, {}, quads, count * planner.shared_quad_cost()};
    double saved = 0;
    for (Contender* contender : level) {
        RaceTask own = own_task(planner, *contender, hub_users);
        const double worth =
            own_quads_a_shared(*contender, hub_users) * planner.own_quad_cost(contender->target);
        const double saves = std::min(count * worth, own.cost);
        const double adds = count * planner.shared_sum_cost(contender->target);
        if (saves > adds) {
            shared.contenders.push_back(contender);
            shared.cost += adds;
            const bool tells = planner.shared_round_tells(contender->target, contender->leads);
            saved += tells ? saves : adds;
        } else {
            tasks.push_back(std::move(own));
        }
    }
    if (quads.last <= round * round && saved >= kSharingMustSave * shared.cost) {
        tasks.push_back(std::move(shared));
        return;
    }
    for (Contender* contender : shared.contenders) {
        tasks.push_back(own_task(planner, *contender, hub_users));
    }
}

// In single precision, so that the order of a sum's terms does not show.
std::tuple<Need, float, uint64_t> urgency_of(const RaceTask& task) {
    double risk = 0;
    uint64_t key = 0;
    for (const Contender* contender : task.contenders) {
        risk += contender->risk;
        key ^= contender->key;
    }
    return {need_of(task), static_cast<float>(risk / task.cost), key};
}

}  // namespace

Need need_of(const RaceTask& task) {
    Need need = Need::kNone;
    for (const Contender* contender : task.contenders) {
        need = std::max(need, contender->need);
    }
    return need;
}

RaceTask exact_task(const Planner& planner, Contender& contender) {
    return {RaceTask::Kind::kExact, {&contender}, {}, planner.exact_cost(contender.target)};
}

RaceTask own_task(const Planner& planner, Contender& contender, uint32_t hub_users) {
    const uint64_t round = round_quads(contender.target.co_count);
    QuadRange quads{contender.quads, more_quads(contender.quads, round)};
    if (contender.shared) {
        const double share = share_of(contender, hub_users);
        const auto done = static_cast<double>(contender.quads);
        const double users_met = std::min(done * share, static_cast<double>(round));
        const double as_good = std::max(users_met / 2, done * share * share);
        quads = {0, more_quads(static_cast<uint64_t>(std::ceil(as_good)), round)};
    }
    const double cost =
        static_cast<double>(quads.last - quads.first) * planner.own_quad_cost(contender.target);
    if (quads.last > round * round || kTaskCosts * cost >= planner.exact_cost(contender.target)) {
        return exact_task(planner, contender);
    }
    return {RaceTask::Kind::kOwnQuads, {&contender}, quads, cost};
}

std::vector<RaceTask> next_tasks(const Planner& planner, std::vector<Contender>& contenders,
                                 uint32_t hub_users) {
    std::vector<RaceTask> tasks;
    std::map<uint64_t, std::vector<Contender*>> levels;
    for (Contender& contender : contenders) {
        if (contender.need == Need::kNone) {
            continue;
        }
        if (contender.shared) {
            levels[contender.quads].push_back(&contender);
        } else {
            tasks.push_back(own_task(planner, contender, hub_users));
        }
    }
    for (const auto& [quads, level] : levels) {
        share_or_part(planner, level, hub_users, tasks);
    }
    std::sort(tasks.begin(), tasks.end(),
              [](const RaceTask& a, const RaceTask& b) { return urgency_of(a) > urgency_of(b); });
    return tasks;
}

}  // namespace swingd
