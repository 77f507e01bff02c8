// Threads that can share out a round of independent tasks.
#pragma once

#include <cstddef>
#include <functional>

namespace swingd {

class TaskRunner {
public:
    // `member` is 0 on the calling thread, and else a scoring thread's number, from 1.
    using Task = std::function<void(size_t number, size_t member)>;

    // Runs the tasks 0 to count - 1, on the calling thread and any others that are free. Returns
    // the CPU time that they took, or 0 if the runner keeps no time. `expected_s` says whether
    // waking other threads is worth it.
    virtual double run_all(size_t count, double expected_s, const Task& task) = 0;

protected:
    ~TaskRunner() = default;
};

}  // namespace swingd
