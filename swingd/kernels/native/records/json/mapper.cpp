#include "records/json/mapper.hpp"

#include <algorithm>

#include "graph/id_table.hpp"
#include "records/json/nodes.hpp"
#include "records/json/spellings.hpp"
#include "records/times.hpp"

namespace swingd::records {
namespace {

using Kind = PathPart::Kind;

// A record has at most one event more than the elements visited, so this keeps it well within
// Python's limits on both.
constexpr size_t kMostVisits = 5000;
constexpr size_t kMostMeanings = 4096;  // a field that holds free text must not fill memory

bool holds(const std::vector<std::string>& texts, std::string_view text) {
    return std::find(texts.begin(), texts.end(), text) != texts.end();
}

bool may_hold_json(Node node) {
    const std::string_view start = text_of(node).substr(0, 1);
    return start == "{" || start == "[";
}

bool may_be_from_kafka_connect(Node root) {
    return member(root, "schema") != nullptr && member(root, "payload") != nullptr;
}

std::optional<TimeNs> time_of(Node node) {
    if (yyjson_is_uint(node)) {
        return time_from_count(yyjson_get_uint(node));
    }
    if (yyjson_is_real(node)) {
        return time_from_real(yyjson_get_real(node));
    }
    return time_from_text(text_of(node));
}

}  // namespace

Mapper::Mapper(Mapping mapping) : mapping_(std::move(mapping)) {
    for (const std::vector<Path>& paths : mapping_.paths) {
        for (const Path& path : paths) {
            for (const PathPart& part : path) {
                if (part.kind == Kind::kEveryElement && part.number >= elements_.size()) {
                    elements_.resize(part.number + 1);
                }
            }
        }
    }
}

std::vector<TypeAndOp> Mapper::take_questions() {
    const std::set<TypeAndOp> questions = std::exchange(questions_, {});
    return {questions.begin(), questions.end()};
}

void Mapper::teach(const TypeAndOp& question, Meaning meaning) {
    meanings_[key_of(question.first, question.second)] = meaning;
}

const std::string& Mapper::key_of(std::string_view type, std::string_view op) {
    key_ = type;
    key_ += '\xff';  // never part of UTF-8
    key_ += op;
    return key_;
}

const std::vector<Event>* Mapper::read(std::string_view value) {
    Node root = parser_.parse(value);
    if (root == nullptr || may_be_from_kafka_connect(root)) {
        return nullptr;
    }
    in_doubt_ = false;
    visits_left_ = kMostVisits;
    events_.clear();
    digits_.clear();
    read_documents(root);
    return in_doubt_ ? nullptr : &events_;
}

void Mapper::read_documents(Node root) {
    if (!mapping_.array_name.empty()) {
        Node inner = member(root, mapping_.array_name);
        root = inner != nullptr ? inner : root;
    }
    if (!mapping_.takes_arrays || !yyjson_is_arr(root)) {
        read_document(root);
    } else if (yyjson_arr_size(root) > visits_left_) {
        in_doubt_ = true;
    } else {
        visits_left_ -= yyjson_arr_size(root);
        for_each_element(root, [&](Node document) { read_document(document); });
    }
}

void Mapper::read_document(Node document) {
    if (!yyjson_is_obj(document)) {
        in_doubt_ = true;
    } else if (mapping_.skip_values.empty() ||
               !holds(mapping_.skip_values, text_of(member(document, mapping_.skip_name)))) {
        document_ = document;
        find(kType, 0);
    }
}

// Takes the first value that the role's paths give, from this one on, for each element that they
// fan out over.
void Mapper::find(Role role, size_t path) {
    if (in_doubt_) {
        return;
    }
    if (path < mapping_.paths[role].size()) {
        walk(role, path, 0, document_);
    } else if (!is_linked(role)) {
        take(role, nullptr);
    }
}

void Mapper::walk(Role role, size_t path, size_t part, Node node) {
    const Path& parts = mapping_.paths[role][path];
    for (; part < parts.size() && node != nullptr; ++part) {
        const PathPart& next = parts[part];
        if (next.kind == Kind::kEveryElement && elements_[next.number] == nullptr &&
            yyjson_arr_size(node) > 0) {
            fan_out(role, path, part, node);
            return;
        }
        node = child(node, next);
    }
    const bool has_value = !is_blank(node);
    if (has_value) {
        take(role, node);
    }
    if (!has_value || is_linked(role)) {
        find(role, path + 1);
    }
}

void Mapper::fan_out(Role role, size_t path, size_t part, Node array) {
    if (yyjson_arr_size(array) > visits_left_) {
        in_doubt_ = true;
        return;
    }
    visits_left_ -= yyjson_arr_size(array);
    Node& current = elements_[mapping_.paths[role][path][part].number];
    for_each_element(array, [&](Node element) {
        current = element;
        walk(role, path, part + 1, element);
    });
    current = nullptr;
}

Node Mapper::child(Node node, const PathPart& part) {
    std::optional<Node> found;
    switch (part.kind) {
        case Kind::kName:
            found = member(node, part.name);
            break;
        case Kind::kNameInAnyCase:
            found = member_in_any_case(node, part.name);
            break;
        case Kind::kSegmentProperty:
        case Kind::kSegmentProduct:
            found = segment_member(node, part.name, part.kind == Kind::kSegmentProduct);
            break;
        case Kind::kIndex:
            found = yyjson_arr_get(node, part.number);
            break;
        case Kind::kEveryElement:
            found = yyjson_is_arr(node) ? elements_[part.number] : nullptr;
            break;
        case Kind::kElsewhere:
            break;
    }
    in_doubt_ = in_doubt_ || !found || may_hold_json(node);
    return found.value_or(nullptr);
}

bool Mapper::is_blank(Node node) const {
    if (yyjson_is_str(node)) {
        return text_of(node).empty() || holds(mapping_.placeholders, text_of(node));
    }
    return is_missing(node);
}

// Notes a role's value, which is null if there is none, and goes on to the next role.
void Mapper::take(Role role, Node value) {
    switch (role) {
        case kType:
            type_ = as_text(value);
            find(kOp, 0);
            break;
        case kOp:
            take_op(as_text(value));
            break;
        case kItem:
            take_item(as_text(value));
            break;
        case kUser:
            event_.user = as_text(value);
            in_doubt_ = in_doubt_ || value == nullptr;
            find(kTime, 0);
            break;
        default:
            take_time(value);
    }
}

void Mapper::take_op(std::string_view op) {
    const auto known = meanings_.find(key_of(type_, op));
    if (known == meanings_.end()) {
        if (meanings_.size() + questions_.size() < kMostMeanings) {
            questions_.emplace(type_, op);
        }
        in_doubt_ = true;
        return;
    }
    meaning_ = known->second;
    in_doubt_ = in_doubt_ || meaning_.is_rejected;
    if (meaning_.is_ignored) {
        return;
    }
    event_ = {static_cast<Op>(meaning_.op), {}, {}, 0};
    find(event_.op == Op::kDeleteUser ? kUser : kItem, 0);
}

void Mapper::take_item(std::string_view item) {
    if (item.empty()) {
        in_doubt_ = in_doubt_ || !meaning_.is_ignored_without_item;
        return;
    }
    event_.item = item;
    find(event_.op == Op::kAdd || event_.op == Op::kRemove ? kUser : kTime, 0);
}

void Mapper::take_time(Node time) {
    const std::optional<TimeNs> time_ns = time == nullptr ? 0 : time_of(time);
    in_doubt_ = in_doubt_ || !time_ns;
    event_.time = time_ns.value_or(0);
    events_.push_back(event_);
}

// Empty for no value, and for one that is not plainly text or a whole number.
std::string_view Mapper::as_text(Node value) {
    if (yyjson_is_uint(value)) {
        return digits_.emplace_back(std::to_string(yyjson_get_uint(value)));
    }
    if (yyjson_is_sint(value) && yyjson_get_sint(value) < 0) {
        return digits_.emplace_back(std::to_string(yyjson_get_sint(value)));
    }
    const std::string_view text = text_of(value);
    if (value != nullptr && (text.empty() || text.size() > IdTable::kMaxBytes)) {
        in_doubt_ = true;
        return {};
    }
    return text;
}

}  // namespace swingd::records
