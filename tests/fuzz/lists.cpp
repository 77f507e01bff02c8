// The reader of lists, and the table that it fills. An input is a key, a colon and a value.
#include "check.hpp"
#include "fuzz.hpp"
#include "records/json/list_reader.hpp"

namespace {

using namespace swingd;
using namespace swingd::records;

constexpr size_t kMostLists = 1000;

bool parse(std::string_view input) {
    static ListTable table;
    if (table.size() > kMostLists) {
        table = ListTable();
    }
    Record record;
    const size_t colon = input.find(':');
    record.key = input.substr(0, colon);
    if (colon != std::string_view::npos) {
        record.value = input.substr(colon + 1);
    }
    ListReader reader;
    reader.read({record, record}, true);
    if (!reader.is_plain(0)) {
        return false;
    }
    reader.put(0, record, 0, table);
    CHECK(!reader.put(1, record, 0, table));
    table.sweep();
    const bool has_list = !table.get(std::string(*record.key)).empty();
    CHECK(record.value || !has_list);
    CHECK(table.record(*record.key) == (has_list ? *record.value : ""));
    return has_list;
}

}  // namespace

Target lists_target() {
    return {
        "lists",
        {R"(a:{"item":"a","neighbors":[{"item":"b","score":1.5},{"item":"c","score":2}]})",
         R"(b:{"item":"b","neighbors":[{"item":"a","score":0.25}],"exact":true,"updated_at":7})",
         R"(é:{"neighbors":[{"score":1e-7,"item":"\u00e9\n"}],"item":"é","exact":true})"},
        json_words,
        parse,
    };
}
