// Compiles a stretch of one file for an instruction set that the rest of the build cannot assume.
//
// Every header that the stretch needs is included here, ahead of it: an inline function first
// seen inside could be compiled with those instructions and then linked in for everyone.
#pragma once

#include <algorithm>
#include <cstring>

#include "simd/kernels.hpp"

#define SWINGD_PRAGMA(text) _Pragma(#text)
#if defined(__clang__)
#define SWINGD_TARGET(features) \
    SWINGD_PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#define SWINGD_END_TARGET SWINGD_PRAGMA(clang attribute pop)
#else
#define SWINGD_TARGET(features) SWINGD_PRAGMA(GCC push_options) SWINGD_PRAGMA(GCC target(features))
#define SWINGD_END_TARGET SWINGD_PRAGMA(GCC pop_options)
#endif
