// Turns what contenders need into tasks of work, each in its cheapest form.
#pragma once

#include "score/arms/contender.hpp"

namespace swingd {

struct RaceTask {
    enum class Kind { kExact, kOwnQuads, kSharedQuads };

    Kind kind;
    std::vector<Contender*> contenders;  // one, unless the quads are shared
    QuadRange quads;
    double cost;
};

RaceTask exact_task(const Planner& planner, Contender& contender);

// Doubles what is known of one contender, from among its own users.
RaceTask own_task(const Planner& planner, Contender& contender, uint32_t hub_users);

// A task for every contender with a need, the most pressing first.
std::vector<RaceTask> next_tasks(const Planner& planner, std::vector<Contender>& contenders,
                                 uint32_t hub_users);

Need need_of(const RaceTask& task);

}  // namespace swingd
