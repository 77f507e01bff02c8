// The commonest spellings of a time. swingd/events/times.py defines them all, and reads the rest.
//
// Each function gives nanoseconds since 1970, above 0, or nothing if the time is left to that
// module.
#pragma once

#include <optional>
#include <string_view>

#include "graph/types.hpp"

namespace swingd::records {

// Seconds, milliseconds, microseconds or nanoseconds, told by size.
std::optional<TimeNs> time_from_count(uint64_t count);
std::optional<TimeNs> time_from_real(double count);

// Such a number, a date, or a date and time as in RFC 3339, whose zone may be "UTC" or left out.
std::optional<TimeNs> time_from_text(std::string_view text);

}  // namespace swingd::records
