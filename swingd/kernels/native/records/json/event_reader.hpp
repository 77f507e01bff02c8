// Turns many records into events at once, and lists those that it leaves to Python.
#pragma once

#include "records/event_block.hpp"
#include "records/json/mapper.hpp"
#include "records/record.hpp"

namespace swingd::records {

struct EventsRead {
    std::vector<size_t> in_doubt;  // places among the records
    size_t ignored = 0;
    TimeNs greatest_time = 0;
};

// The records' places in the block count on from `first_place`. Times follow the rules of
// swingd/kafka/input/decoding.py.
EventsRead read_events(Mapper& mapper, const std::vector<Record>& records, size_t first_place,
                       TimeNs now, EventBlock& block);

}  // namespace swingd::records
