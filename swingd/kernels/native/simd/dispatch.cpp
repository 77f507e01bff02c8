#include <cstdlib>
#include <stdexcept>
#include <string>

#include "simd/kernels.hpp"

namespace swingd {

extern const Kernels kAvx512, kAvx2, kNeon, kPortable;

std::vector<const Kernels*> supported_kernels() {
    std::vector<const Kernels*> paths;
#if defined(__x86_64__)
    __builtin_cpu_init();
    const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
                      __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt");
    if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512cd") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512vpopcntdq")) {
        paths.push_back(&kAvx512);
    }
    if (avx2) paths.push_back(&kAvx2);
#elif defined(__aarch64__)
    paths.push_back(&kNeon);
#endif
    paths.push_back(&kPortable);
    return paths;
}

namespace {

const Kernels& choose(const char* forced) {
    std::string names;
    for (const Kernels* path : supported_kernels()) {
        if (forced == nullptr || *forced == 0 || std::string_view(forced) == path->name) {
            return *path;
        }
        names += (names.empty() ? "" : ", ") + std::string(path->name);
    }
    throw std::invalid_argument("SWINGD_SIMD is \"" + std::string(forced) +
                                "\", but this CPU runs only: " + names);
}

}  // namespace

const Kernels& chosen_kernels() {
    static const Kernels& chosen = choose(std::getenv("SWINGD_SIMD"));
    return chosen;
}

}  // namespace swingd
