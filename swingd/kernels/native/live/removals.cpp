#include "live/removals.hpp"

#include <algorithm>

namespace swingd {

Digest Removals::key(Kind kind, const Event& event) {
    const std::string_view user = kind == kEdge || kind == kUser ? event.user : "";
    const std::string_view item = kind == kUser ? "" : event.item;
    thread_local std::string text;
    text = {static_cast<char>(kind), static_cast<char>(user.size() & 0xff),
            static_cast<char>(user.size() >> 8)};
    return digest(text.append(user).append(item));
}

void Removals::wants(const Event& event, std::vector<Digest>& keys) {
    const auto want = [&](Kind kind) {
        if (event.time >= newest_stored_[kind]) return;
        const Digest wanted = key(kind, event);
        if (known_.try_emplace(wanted).second) keys.push_back(wanted);
    };
    switch (event.op) {
        case Op::kAdd: return want(kEdge), want(kUser), want(kItem);
        case Op::kRemove: return want(kEdge);
        case Op::kDeleteUser: return want(kUser);
        case Op::kDeleteItem: return want(kItem);
        case Op::kHideItem:
        case Op::kShowItem: return want(kShown);
    }
}

bool Removals::outranks(Kind kind, const Event& event, TimeNs horizon) const {
    if (event.time >= newest_[kind]) return false;
    const auto found = known_.find(key(kind, event));
    return found != known_.end() && found->second.memo.time > event.time &&
           found->second.memo.kept_from >= horizon;
}

void Removals::remember(Kind kind, const Event& event, TimeNs stream_time, TimeNs horizon) {
    if (outranks(kind, event, horizon)) return;
    known_[key(kind, event)] = {{event.time, std::max(event.time, stream_time)}, true};
    newest_[kind] = std::max(newest_[kind], event.time);
}

std::vector<std::pair<Digest, Removals::Memo>> Removals::take_changes() {
    std::vector<std::pair<Digest, Memo>> changes;
    for (const auto& [key, entry] : known_) {
        if (entry.changed) changes.emplace_back(key, entry.memo);
    }
    known_ = Known();
    newest_stored_ = newest_;
    return changes;
}

}  // namespace swingd
