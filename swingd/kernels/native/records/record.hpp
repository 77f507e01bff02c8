// A Kafka record, in the format that every broker since 0.11 stores ("magic 2").
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

namespace swingd::records {

// The fixed part of a batch, which comes before its records and is never compressed.
constexpr size_t kBatchHeaderBytes = 61;

using Field = std::optional<std::string_view>;  // Kafka tells a null from an empty text

struct Header {
    std::string_view name;
    Field value;
};

// Its views point into a fetch's bytes, or into those of a batch that was decompressed.
struct Record {
    int64_t offset = 0;
    int64_t timestamp_ms = 0;
    int32_t leader_epoch = 0;
    Field key;
    Field value;
    std::string_view headers;  // still encoded, since few readers want them
};

std::vector<Header> headers_of(const Record& record);

// Appends a batch's records as they are encoded: each offset and timestamp is relative to the
// batch's. False unless the body is exactly `count` sound records.
bool read_records(std::string_view body, int32_t count, std::vector<Record>& out);

inline bool is_ascii(std::string_view text) {
    return std::all_of(text.begin(), text.end(), [](char each) { return (each & 0x80) == 0; });
}

}  // namespace swingd::records
