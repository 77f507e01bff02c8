// The reader of events, with a mapping that has every kind of part in its paths.
#include "check.hpp"
#include "fuzz.hpp"
#include "records/json/event_reader.hpp"

namespace {

using namespace swingd;
using namespace swingd::records;
using Kind = PathPart::Kind;

constexpr TimeNs kNow = 1'800'000'000'000'000'000;
constexpr TimeNs kDay = 86'400'000'000'000;

PathPart named(const char* name, Kind kind = Kind::kName) { return {kind, name, 0}; }

Mapping mapping() {
    const PathPart every_product = {Kind::kEveryElement, "", 0};
    const PathPart products = named("products", Kind::kSegmentProperty);
    Mapping made;
    made.paths[kType] = {{named("event")}};
    made.paths[kOp] = {{named("op", Kind::kNameInAnyCase)}};
    made.paths[kItem] = {
        {named("item")},
        {named("properties"), named("product_id", Kind::kSegmentProperty)},
        {named("properties"), products, every_product, named("product_id", Kind::kSegmentProduct)},
        {named("", Kind::kElsewhere)},
    };
    made.paths[kUser] = {{named("user")}, {named("users"), {Kind::kEveryElement, "", 1}}};
    made.paths[kTime] = {
        {named("properties"), products, every_product, named("at")},
        {named("times"), {Kind::kIndex, "", 1}},
        {named("time")},
    };
    made.placeholders = {"(not set)"};
    made.takes_arrays = true;
    made.array_name = "batch";
    made.skip_name = "type";
    made.skip_values = {"page"};
    return made;
}

void answer_questions(Mapper& mapper) {
    for (const TypeAndOp& question : mapper.take_questions()) {
        const size_t number = question.first.size() + question.second.size();
        const auto op = static_cast<uint8_t>(number % 6);
        mapper.teach(question, {number % 17 == 16, number % 13 == 12, number % 2 == 0, op});
    }
}

bool parse(std::string_view input) {
    static Mapper mapper(mapping());
    const std::vector<Record> records = {{0, kNow / 1'000'000, 0, std::nullopt, input, ""}};
    EventBlock block;
    read_events(mapper, records, 0, kNow, block);
    answer_questions(mapper);
    block.truncate(0);
    const EventsRead read = read_events(mapper, records, 0, kNow, block);
    CHECK(read.in_doubt.size() + read.ignored + (block.size() > 0) == 1);
    for (const Event& event : block.events()) {
        CHECK(event.user.empty() == (event.op > Op::kDeleteUser));
        CHECK(event.item.empty() == (event.op == Op::kDeleteUser));
        CHECK(event.user.size() <= 1024 && event.item.size() <= 1024);
        CHECK(0 < event.time && event.time <= kNow + kDay);
    }
    return block.size() > 0;
}

}  // namespace

Target events_target() {
    return {
        "events",
        {R"({"user":"u","item":7,"time":1766311200000})",
         R"({"op":"remove","user":-7,"item":"i","time":"2024-02-29T23:59:59.123456789-05:30"})",
         R"([{"event":"v","users":[1,"b"],"item":"i","times":[0,1766311200.25]},{"type":"page"}])",
         R"({"batch":[{"user":"u","time":"1766311200000000","properties":{"productId":"p"}}]})",
         R"({"user":"u","properties":{"Products":[{"id":1,"at":"2024-01-31 10:00:00Z"},{"id":2}]}})"},
        json_words,
        parse,
    };
}
