#include "records/json/list_reader.hpp"

#include "records/json/nodes.hpp"

namespace swingd::records {
namespace {

// Python reads -0 in its own way.
std::optional<double> score_of(Node node) {
    if (!yyjson_is_num(node) || (yyjson_is_sint(node) && yyjson_get_sint(node) == 0)) {
        return std::nullopt;
    }
    return yyjson_get_num(node);
}

}  // namespace

void ListReader::read(const std::vector<Record>& records, bool for_giving_back) {
    for (const Record& record : records) {
        List& list = lists_.emplace_back();
        list.first = neighbors_.size();
        list.is_plain = read_list(record, list.rest);
        list.end = neighbors_.size();
        if (for_giving_back && list.is_plain && record.value &&
            *record.value != list_text::encode(*record.key, neighbors_of(list), list.rest.exact,
                                               list.rest.updated_at_ms)) {
            list.rest.whole = *record.value;
        }
    }
}

bool ListReader::read_list(const Record& record, ListTable::Rest& rest) {
    const std::string_view key = record.key.value_or("");
    if (!IdTable::is_id(key) || !record.value) {
        return IdTable::is_id(key) && is_ascii(key);
    }
    Node root = parser_.parse(*record.value);
    Node neighbors = member(root, "neighbors");
    rest.exact = yyjson_is_true(member(root, "exact"));
    rest.updated_at_ms = yyjson_get_sint(member(root, "updated_at"));
    const bool is_utf8 = is_ascii(key) || key == text_of(member(root, "item"));
    bool is_plain = is_utf8 && yyjson_is_arr(neighbors);
    for_each_element(neighbors, [&](Node neighbor) {
        const std::string_view item = text_of(member(neighbor, "item"));
        const std::optional<double> score = score_of(member(neighbor, "score"));
        is_plain = is_plain && IdTable::is_id(item) && score;
        if (is_plain) {
            neighbors_.push_back({text_.size(), item.size(), *score});
            text_ += item;
        }
    });
    return is_plain;
}

const std::vector<Named>& ListReader::neighbors_of(const List& list) {
    const std::string_view text = text_;
    given_.clear();
    for (size_t at = list.first; at < list.end; ++at) {
        const Neighbor& neighbor = neighbors_[at];
        given_.push_back({text.substr(neighbor.text_at, neighbor.bytes), neighbor.score});
    }
    return given_;
}

bool ListReader::put(size_t place, const Record& record, int32_t partition, ListTable& table) {
    const List& list = lists_[place];
    return table.put(*record.key, neighbors_of(list), record.timestamp_ms, partition, list.rest);
}

}  // namespace swingd::records
