// Remembered removals, which stop a late add from undoing them.
//
// They live in the store, not in memory. Only an event older than the newest removal of a kind
// can be outranked by one, so only such events cost a look-up: the caller asks which keys a batch
// `wants`, fetches them, and hands them to `recall` before applying it.
#pragma once

#include <array>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include "graph/digest.hpp"
#include "live/event.hpp"

namespace swingd {

class Removals {
public:
    enum Kind : uint8_t { kEdge, kUser, kItem, kShown, kKinds };  // a show removes a hide

    struct Memo {
        TimeNs time = 0;
        TimeNs kept_from = 0;  // the stream time from which its remembering counts
    };

    using Times = std::array<TimeNs, kKinds>;

    const Times& newest() const { return newest_; }
    void restore(const Times& newest) { newest_ = newest_stored_ = newest; }

    void wants(const Event& event, std::vector<Digest>& keys);
    void recall(const Digest& key, const Memo& memo) { known_[key].memo = memo; }

    // Memos kept from before `horizon` are forgotten.
    bool outranks(Kind kind, const Event& event, TimeNs horizon) const;
    void remember(Kind kind, const Event& event, TimeNs stream_time, TimeNs horizon);

    std::vector<std::pair<Digest, Memo>> take_changes();  // and drops what was recalled

private:
    struct Entry {
        Memo memo;
        bool changed = false;
    };
    struct Hash {
        size_t operator()(const Digest& key) const noexcept { return key.low; }
    };
    using Known = std::unordered_map<Digest, Entry, Hash>;

    static Digest key(Kind kind, const Event& event);

    Known known_;
    Times newest_{}, newest_stored_{};
};

}  // namespace swingd
