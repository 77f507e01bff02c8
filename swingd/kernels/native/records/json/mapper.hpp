// Finds the events in one JSON record, as swingd/events/mapping.py does.
//
// That module defines the result. This one answers only for records that are plainly sound, and is
// in doubt about all others, so it never rejects a record.
#pragma once

#include <deque>
#include <set>
#include <unordered_map>
#include <utility>

#include "live/events/event.hpp"
#include "records/json/mapping.hpp"
#include "records/json/parser.hpp"

namespace swingd::records {

using TypeAndOp = std::pair<std::string, std::string>;  // as a record spells them; empty if missing

// What the table of types says of a TypeAndOp.
struct Meaning {
    bool is_rejected = false;
    bool is_ignored = false;
    bool is_ignored_without_item = false;
    uint8_t op = 0;
};

class Mapper {
public:
    explicit Mapper(Mapping mapping);

    // Null if in doubt. An event with no time of its own has 0. All lasts until the next call.
    const std::vector<Event>* read(std::string_view value);

    // The table of types stays in Python. A record is in doubt until its meaning has been taught.
    std::vector<TypeAndOp> take_questions();
    void teach(const TypeAndOp& question, Meaning meaning);

private:
    void read_documents(Node root);
    void read_document(Node document);
    void find(Role role, size_t path);
    void walk(Role role, size_t path, size_t part, Node node);
    void fan_out(Role role, size_t path, size_t part, Node array);
    Node child(Node node, const PathPart& part);
    bool is_linked(Role role) const { return role == kUser && mapping_.reads_links; }
    bool is_blank(Node node) const;
    void take(Role role, Node value);
    void take_op(std::string_view op);
    void take_item(std::string_view item);
    void take_time(Node time);
    std::string_view as_text(Node value);
    const std::string& key_of(std::string_view type, std::string_view op);

    Mapping mapping_;
    JsonParser parser_;
    std::unordered_map<std::string, Meaning> meanings_;
    std::set<TypeAndOp> questions_;
    std::string key_;

    // Of the record being read:
    bool in_doubt_ = false;
    size_t visits_left_ = 0;
    Node document_ = nullptr;
    std::vector<Node> elements_;  // by an array's number: the element that the search is on
    std::string_view type_;
    Meaning meaning_;
    Event event_{};
    std::vector<Event> events_;
    std::deque<std::string> digits_;  // of numbers that serve as text
};

}  // namespace swingd::records
