// One item's users, ascending. Each number takes as many bytes as the greatest of them needs.
#pragma once

#include <cstdlib>
#include <cstring>
#include <memory>
#include <vector>

#include "graph/types.hpp"

namespace swingd {

class Column {
public:
    struct Iterator {
        const Column* column;
        size_t at;

        UserId operator*() const { return (*column)[at]; }
        void operator++() { ++at; }
        bool operator!=(const Iterator& other) const { return at != other.at; }
    };

    // For a loop that stores as it reads, which would otherwise load the column's fields each time.
    struct View {
        const char* data;
        size_t size, width;
        UserId mask;
        UserId operator[](size_t at) const {
            UserId word;
            std::memcpy(&word, data + at * width, sizeof word);
            return word & mask;
        }
        void prefetch(size_t at) const {
            __builtin_prefetch(data + at * width);
            __builtin_prefetch(data + at * width + 64);
        }
    };

    Column() : spare_(0), width_(1) {}

    size_t size() const { return size_; }
    bool empty() const { return size_ == 0; }
    Iterator begin() const { return {this, 0}; }
    Iterator end() const { return {this, size_}; }

    View view() const { return {data_.get(), size_, width_, UINT32_MAX >> (32 - 8 * width_)}; }
    UserId operator[](size_t at) const { return view()[at]; }
    void copy_to(std::vector<UserId>& users) const;
    void prefetch_end() const { __builtin_prefetch(place(size_)); }

    // Each of these ascending, distinct users leaves if present, and else joins. Uses up `users`.
    void flip(std::vector<UserId>& users);

    // Loading: room for exactly `size` users up to `greatest`, who are then appended in order.
    void reserve(size_t size, UserId greatest);
    void append(UserId user) { put(size_++, user); }

private:
    static constexpr size_t kPadding = sizeof(UserId) - 1;  // so that any number is read as a word

    char* place(size_t at) const { return data_.get() + at * width_; }
    void put(size_t at, UserId user) {
        for (uint32_t byte = 0; byte < width_; ++byte) {
            place(at)[byte] = static_cast<char>(user >> 8 * byte);
        }
    }
    void move(size_t first, size_t last, size_t to);
    size_t first_not_below(UserId user, size_t first, size_t last) const;
    void reallocate(size_t capacity, uint32_t width);

    std::unique_ptr<char, Free> data_;
    uint32_t size_ = 0;
    uint32_t spare_ : 29;  // room for this many more
    uint32_t width_ : 3;
};

// For a loop that is at `at` among changes to many columns. A column is two cache misses away: its
// header, and then its users. They are asked for `kAhead` changes and half as many ahead.
template <class Change, class ItemOf>
[[gnu::always_inline]] inline void prefetch_columns(const std::vector<Column>& columns,
                                                    const std::vector<Change>& changes, size_t at,
                                                    ItemOf item_of) {
    constexpr size_t kAhead = 32;
    if (at + kAhead < changes.size()) {
        __builtin_prefetch(&columns[item_of(changes[at + kAhead])]);
        columns[item_of(changes[at + kAhead / 2])].prefetch_end();
    }
}

}  // namespace swingd
