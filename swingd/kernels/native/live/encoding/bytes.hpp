// Numbers to and from the bytes that are stored. They are little-endian.
#pragma once

#include <cstring>
#include <stdexcept>
#include <string>
#include <string_view>

namespace swingd {

template <class Number>
void append_number(std::string& out, Number number) {
    out.append(reinterpret_cast<const char*>(&number), sizeof number);
}

// These two take from the front, and throw std::invalid_argument if too little is left.
inline std::string_view take_bytes(std::string_view& bytes, size_t count) {
    if (bytes.size() < count) {
        throw std::invalid_argument("a row is cut short");
    }
    const std::string_view taken = bytes.substr(0, count);
    bytes.remove_prefix(count);
    return taken;
}

template <class Number>
Number take_number(std::string_view& bytes) {
    Number number;
    std::memcpy(&number, take_bytes(bytes, sizeof number).data(), sizeof number);
    return number;
}

}  // namespace swingd
