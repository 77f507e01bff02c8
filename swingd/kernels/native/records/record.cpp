#include "records/record.hpp"

#include "records/varint.hpp"

namespace swingd::records {
namespace {

bool take_field(std::string_view& bytes, Field& field) {
    const std::optional<int64_t> size = take_varint(bytes);
    if (!size || *size < -1 || *size > static_cast<int64_t>(bytes.size())) {
        return false;
    }
    field.reset();
    if (*size >= 0) {
        field = bytes.substr(0, *size);
        bytes.remove_prefix(*size);
    }
    return true;
}

template <class Visit>
bool for_each_header(std::string_view bytes, Visit visit) {
    const int64_t count = take_varint(bytes).value_or(-1);
    for (int64_t at = 0; at < count; ++at) {
        Field name;
        Field value;
        if (!take_field(bytes, name) || !name || !take_field(bytes, value)) {
            return false;
        }
        visit(Header{*name, value});
    }
    return count >= 0 && bytes.empty();
}

bool read_record(std::string_view bytes, Record& record) {
    if (bytes.empty() || bytes[0] != 0) {  // attributes, of which Kafka defines none
        return false;
    }
    bytes.remove_prefix(1);
    const std::optional<int64_t> timestamp_ms = take_varint(bytes);
    const std::optional<int64_t> offset = take_varint(bytes);
    if (!timestamp_ms || !offset || !take_field(bytes, record.key) ||
        !take_field(bytes, record.value)) {
        return false;
    }
    record.timestamp_ms = *timestamp_ms;
    record.offset = *offset;
    record.headers = bytes;
    return for_each_header(bytes, [](const Header&) {});
}

}  // namespace

std::vector<Header> headers_of(const Record& record) {
    std::vector<Header> headers;
    for_each_header(record.headers, [&](const Header& header) { headers.push_back(header); });
    return headers;
}

bool read_records(std::string_view body, int32_t count, std::vector<Record>& out) {
    for (int32_t at = 0; at < count; ++at) {
        Field bytes;
        if (!take_field(body, bytes) || !bytes || !read_record(*bytes, out.emplace_back())) {
            return false;
        }
    }
    return body.empty();
}

}  // namespace swingd::records
