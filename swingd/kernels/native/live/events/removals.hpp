// Remembered removals, which stop a late add from undoing them.
//
// They live in the store, not in memory. Only an event older than the newest removal of a kind
// can be outranked by one, and only if the filter knows its key. The caller asks which keys a batch
// `wants`, fetches them, and hands them to `recall` before applying it.
#pragma once

#include <array>
#include <unordered_map>
#include <utility>
#include <vector>

#include "graph/digest.hpp"
#include "live/events/event.hpp"
#include "live/events/key_filter.hpp"

namespace swingd {

class Removals {
public:
    enum Kind : uint8_t { kEdge, kUser, kItem, kShown, kKinds };  // a show removes a hide

    // Added to `kept_from` when a user or an item was deleted, since a key does not tell its kind.
    static constexpr TimeNs kDeletionMark = TimeNs{1} << 62;

    struct Memo {
        TimeNs time = 0;
        TimeNs kept_from = 0;  // the stream time from which its remembering counts
    };

    // Memos kept from before these times are forgotten.
    struct Horizons {
        TimeNs removals = 0;
        TimeNs deletions = 0;
    };

    using Times = std::array<TimeNs, kKinds>;

    static Digest key_of(Kind kind, const Event& event);

    const Times& newest() const { return newest_; }
    void restore(const Times& newest) { newest_ = newest_stored_ = newest; }

    void wants(const Event& event, std::vector<Digest>& keys) const;
    void recall(const Digest& key, const Memo& memo) { recalled_[key] = memo; }
    void drop_recalled();

    bool outranks(Kind kind, const Event& event, const Horizons& horizons) const;
    void remember(Kind kind, const Event& event, TimeNs stream_time, const Horizons& horizons);

    std::vector<std::pair<Digest, Memo>> take_changes();

    KeyFilter stored_keys;

private:
    struct Hash {
        size_t operator()(const Digest& key) const noexcept { return key.low; }
    };
    using Memos = std::unordered_map<Digest, Memo, Hash>;

    static bool is_deletion(Kind kind) { return kind == kUser || kind == kItem; }
    const Memo* find(const Digest& key) const;

    Memos recalled_;  // from the store, for one batch
    Memos unstored_;
    Times newest_{};
    Times newest_stored_{};
};

}  // namespace swingd
