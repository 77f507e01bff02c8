// Runs every test. The arguments name vector paths that must be among those tested.
#include <chrono>
#include <cstdio>

#include "check.hpp"
#include "simd/kernels.hpp"

int main(int count, char** arguments) {
    std::string paths = " ";
    for (const swingd::Kernels* path : swingd::supported_kernels()) paths.append(path->name) += ' ';
    std::printf("vector paths:%s\n", paths.c_str());
    int failures = all_tests.empty();
    for (int at = 1; at < count; ++at) {
        if (paths.find(' ' + std::string(arguments[at]) + ' ') != std::string::npos) continue;
        std::printf("FAILED: no %s path\n", arguments[at]);
        ++failures;
    }
    for (const Test& test : all_tests) {
        const auto start = std::chrono::steady_clock::now();
        try {
            test.run();
            const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
            std::printf("ok %s (%.1f s)\n", test.name, taken.count());
        } catch (const std::exception& error) {
            std::printf("FAILED %s: %s\n", test.name, error.what());
            ++failures;
        }
    }
    return failures != 0;
}
