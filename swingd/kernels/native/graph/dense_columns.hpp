// A bit for each user, beside the columns of the very largest items.
//
// It answers "does this user have the hub?" at once, where a column must be searched or passed
// over. A column gets one only if that takes about as much memory as the column itself.
#pragma once

#include <algorithm>
#include <unordered_map>
#include <vector>

#include "graph/column.hpp"

namespace swingd {

// Valid until the graph next changes.
struct UserBits {
    const uint64_t* words = nullptr;  // null if the item has none
    size_t word_count = 0;

    explicit operator bool() const { return words != nullptr; }
    bool has(UserId user) const {
        return user / 64 < word_count && (words[user / 64] >> user % 64 & 1) != 0;
    }
};

class DenseColumns {
public:
    UserBits find(ItemId item, const Column& users) const {
        const auto found = users.size() < kLeastUsers / 2 ? bits_.end() : bits_.find(item);
        return found == bits_.end() ? UserBits{}
                                    : UserBits{found->second.data(), found->second.size()};
    }

    // Before the column takes the same flips.
    void flip(ItemId item, const Column& users, const std::vector<UserId>& flips) {
        if (find(item, users)) {
            flip_all(bits_[item], flips);
        }
    }

    // After the column has changed. Bits go only at half the size at which they come.
    void review(ItemId item, const Column& users, size_t user_limit) {
        const size_t least = std::max(kLeastUsers, user_limit / kUsersAHolder);
        if (users.size() < least / 2) {
            bits_.erase(item);
        } else if (users.size() >= least && bits_.count(item) == 0) {
            flip_all(bits_[item], users);
        }
    }

    void clear() { bits_.clear(); }

private:
    static constexpr size_t kUsersAHolder = 32;  // so the bits take at most 4 bytes an edge
    static constexpr size_t kLeastUsers = 64;    // a shorter column is a few cache lines

    template <class Users>
    static void flip_all(std::vector<uint64_t>& words, const Users& users) {
        const size_t count = users[users.size() - 1] / 64 + 1;
        if (count > words.capacity()) {
            words.reserve(count + count / 8);  // doubling wastes too much
        }
        words.resize(std::max(count, words.size()));
        for (const UserId user : users) {
            words[user / 64] ^= uint64_t{1} << user % 64;
        }
    }

    std::unordered_map<ItemId, std::vector<uint64_t>> bits_;
};

}  // namespace swingd
