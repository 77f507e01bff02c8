// Reads one partition's part of a fetch reply, as a consumer of committed records does.
//
// It judges no fault. At a batch that is damaged, or in a format from before Kafka 0.11, it stops,
// and leaves that batch to the client's own parser.
#pragma once

#include <unordered_set>
#include <utility>
#include <vector>

#include "records/record.hpp"

namespace swingd::records {

struct AbortedTransaction {
    int64_t producer = 0;
    int64_t first_offset = 0;
};

// Compaction removed `missing` records between two offsets. 0 means an unknown number.
struct Hole {
    int64_t start = 0;
    int64_t end = 0;
    int64_t missing = 0;
};

enum class Stop : uint8_t {
    kEnough,      // more batches may follow
    kEnd,         // all that remains is a batch that the broker cut off, if anything
    kCompressed,  // call `read_decompressed` next
    kUnusual,
};

class Fetch {
public:
    // The bytes must outlive the records. `offset` is the one that was asked for.
    Fetch(std::string_view bytes, int64_t offset, std::vector<AbortedTransaction> aborted,
          bool check_crcs);

    // Appends records until `out` has `enough`.
    Stop read(size_t enough, std::vector<Record>& out);

    // After kCompressed: the batch's codec by Kafka's number, and what to decompress.
    int codec() const;
    std::string_view body() const { return batch_.body; }
    int64_t batch_end() const { return batch_.next_offset; }
    // Takes that batch's body, decompressed, and goes on as `read` does.
    Stop read_decompressed(std::string_view body, size_t enough, std::vector<Record>& out);

    int64_t next_offset() const { return is_within_batch() ? offset_within_ : next_offset_; }
    int32_t leader_epoch() const { return leader_epoch_; }  // of the last batch passed, or -1
    std::vector<Hole> take_holes() { return std::exchange(holes_, {}); }

private:
    struct Batch {
        int64_t base_offset = 0;
        int64_t next_offset = 0;
        int64_t first_timestamp_ms = 0;
        int64_t max_timestamp_ms = 0;
        int64_t producer = 0;
        int32_t leader_epoch = 0;
        int32_t count = 0;
        uint16_t attributes = 0;
        std::string_view body;
    };

    bool read_header(std::string_view bytes);
    void enter_aborted_transactions();
    bool is_aborted() const;
    bool read_marker();
    bool read_body(std::string_view body);
    bool place_records();
    void give_records(size_t enough, std::vector<Record>& out);
    bool is_within_batch() const { return given_ < records_.size(); }
    void pass_batch();

    std::string_view rest_;  // from the start of `batch_`
    int64_t next_offset_;    // after the last batch that was passed
    int32_t leader_epoch_ = -1;
    bool check_crcs_;
    bool is_first_batch_ = true;
    Batch batch_;
    std::vector<Record> records_;  // of the last batch that had any
    size_t given_ = 0;
    int64_t offset_within_ = 0;                      // after the last record given
    std::vector<AbortedTransaction> aborted_ahead_;  // the next one last
    std::unordered_set<int64_t> aborting_producers_;
    std::vector<Hole> holes_;
};

}  // namespace swingd::records
