// Which items are stale: those whose published list may not be the right one. The marks are stored
// with the events, in pages of bits, so that after a crash each of these items is queried again.
#pragma once

#include <mutex>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "graph/types.hpp"
#include "live/number_set.hpp"

namespace swingd {

class StaleMarks {
public:
    static constexpr uint32_t kPageItems = 4096;
    static constexpr size_t kPageBytes = kPageItems / 8;

    enum Reason : uint8_t { kNeedsQuery = 1, kNeedsSending = 2, kHoldsLevel = 4, kIsDue = 8 };

    void set(ItemId item, Reason reason, bool holds) {
        if (item >= reasons_.size()) {
            const std::lock_guard<std::mutex> writing(bits_mutex_);
            reasons_.resize((size_t{item} / kPageItems + 1) * kPageItems);
            bits_.resize(reasons_.size() / 8);
        }
        const bool was_stale = has(item);
        reasons_[item] = holds ? reasons_[item] | reason : reasons_[item] & ~reason;
        if (was_stale != has(item)) {
            count_ += was_stale ? -1 : 1;
            flip(item);
            changed_pages.insert(item / kPageItems);
            if (was_stale) {
                cleared.insert(item);
            }
        }
    }

    bool has(ItemId item) const { return item < reasons_.size() && reasons_[item] != 0; }
    size_t count() const { return count_; }

    // The one call that other threads may make.
    bool peek(ItemId item) const {
        const std::lock_guard<std::mutex> reading(bits_mutex_);
        return item / 8 < bits_.size() && (bits_[item / 8] >> item % 8 & 1) != 0;
    }

    // Empty if no bit is set.
    std::string page(uint32_t number) const {
        std::string bits = bits_.substr(number * kPageBytes, kPageBytes);
        return bits.find_first_not_of('\0') == std::string::npos ? std::string() : bits;
    }

    // Throws std::invalid_argument if `bits` is not a page.
    static std::vector<ItemId> items_in(uint32_t number, std::string_view bits) {
        if (bits.size() != kPageBytes) {
            throw std::invalid_argument("a bad stale page");
        }
        std::vector<ItemId> items;
        for (uint32_t bit = 0; bit < kPageItems; ++bit) {
            if ((bits[bit / 8] >> bit % 8 & 1) != 0) {
                items.push_back(number * kPageItems + bit);
            }
        }
        return items;
    }

    NumberSet changed_pages;  // not yet stored
    NumberSet cleared;        // items that have stopped being stale, for the owner to take

private:
    void flip(ItemId item) {
        const std::lock_guard<std::mutex> writing(bits_mutex_);
        bits_[item / 8] ^= static_cast<char>(1 << item % 8);
    }

    std::vector<uint8_t> reasons_;
    std::string bits_;
    mutable std::mutex bits_mutex_;
    size_t count_ = 0;
};

}  // namespace swingd
