// Scratch memory that is aligned for vectors and lives from query to query.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <new>

#include "graph/types.hpp"

namespace swingd {

template <class Element>
class Buffer {
public:
    // Growing replaces the contents with zeros. So a table that its user leaves zeroed is always
    // found zeroed, and pages that are never touched cost nothing.
    Element* reserve(size_t count) {
        if (count > capacity_) grow(count + count / 4);
        return data_;
    }

    Element* data() const { return data_; }
    Element& operator[](size_t index) const { return data_[index]; }

private:
    static constexpr size_t kLine = 64;

    void grow(size_t count) {
        capacity_ = 0;
        memory_.reset();
        memory_.reset(static_cast<char*>(std::calloc(count * sizeof(Element) + kLine - 1, 1)));
        if (!memory_) throw std::bad_alloc();
        data_ = reinterpret_cast<Element*>(memory_.get() +
                                           -reinterpret_cast<uintptr_t>(memory_.get()) % kLine);
        capacity_ = count;
    }

    std::unique_ptr<char, Free> memory_;
    Element* data_ = nullptr;
    size_t capacity_ = 0;
};

}  // namespace swingd
