// Parses the output topic's records for a subscriber's table.
#pragma once

#include <string>

#include "lists/list_table.hpp"
#include "records/json/parser.hpp"
#include "records/record.hpp"

namespace swingd::records {

class ListReader {
public:
    // Call it once. It touches no table, so it needs no lock. Only with `for_giving_back` will the
    // table give each record back byte for byte.
    void read(const std::vector<Record>& records, bool for_giving_back);

    // If not, Python must judge the record at that place.
    bool is_plain(size_t place) const { return lists_[place].is_plain; }
    // Applies a plain record. True if its item's list changed.
    bool put(size_t place, const Record& record, int32_t partition, ListTable& table);

private:
    struct List {
        bool is_plain = false;
        size_t first = 0;  // in `neighbors_`
        size_t end = 0;
        ListTable::Rest rest{};
    };
    struct Neighbor {
        size_t text_at;
        size_t bytes;
        double score;
    };

    bool read_list(const Record& record, ListTable::Rest& rest);
    const std::vector<Named>& neighbors_of(const List& list);  // until the next call

    JsonParser parser_;
    std::vector<List> lists_;
    std::vector<Neighbor> neighbors_;
    std::string text_;
    std::vector<Named> given_;
};

}  // namespace swingd::records
