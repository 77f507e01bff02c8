#include "live/encoding/stored_rows.hpp"

#include "live/encoding/bytes.hpp"

namespace swingd {
namespace {

constexpr TimeNs kVisible = -1;

}  // namespace

std::string encode_item(const StoredItem& item) {
    std::string out;
    append_number(out, item.hidden_at.value_or(kVisible));
    return out.append(item.id);
}

std::string encode_user(std::string_view id, const Row* whole_row) {
    std::string out;
    append_number(out, static_cast<uint16_t>(id.size()));
    out.append(id);
    if (whole_row != nullptr) {
        whole_row->encode(out);
    }
    return out;
}

StoredItem decode_item(std::string_view value) {
    const auto hidden_at = take_number<TimeNs>(value);
    return {value, hidden_at == kVisible ? std::nullopt : std::optional(hidden_at)};
}

StoredUser decode_user(std::string_view value) {
    const size_t length = take_number<uint16_t>(value);
    const std::string_view id = take_bytes(value, length);
    return {id, value};
}

}  // namespace swingd
