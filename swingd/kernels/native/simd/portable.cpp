// No intrinsics: the compiler maps these vectors to whatever the baseline CPU has.
#include "simd/target.hpp"

namespace swingd {
namespace {

constexpr const char* kName = "portable";
constexpr uint32_t kLanes = 4;
#include "simd/vectors.hpp"

constexpr uint32_t kCountRun = 31;  // a byte holds that many counts of up to 8

inline Words count_bits(Words x) {
    x -= x >> 1 & 0x55555555;
    x = (x & 0x33333333) + (x >> 2 & 0x33333333);
    return (x + (x >> 4)) & 0x0f0f0f0f;
}

inline Words total_bits(Words bytes) {
    const Words pairs = (bytes & 0x00ff00ff) + (bytes >> 8 & 0x00ff00ff);
    return (pairs & 0xffff) + (pairs >> 16);
}

struct ByteFilter {
    static constexpr uint32_t kSize = 1;  // a plain merge
};

#include "simd/loops.hpp"

}  // namespace

extern const Kernels kPortable = kTable;

}  // namespace swingd
