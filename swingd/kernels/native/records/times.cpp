#include "records/times.hpp"

#include <algorithm>
#include <array>
#include <charconv>

namespace swingd::records {
namespace {

constexpr TimeNs kSecondNs = 1'000'000'000;
constexpr uint64_t kLatestNs = 9'000'000'000'000'000'000;  // in 2255, and short of an overflow
constexpr uint64_t kSecondsEnd = 100'000'000'000;  // each finer unit ends a thousand times later
constexpr size_t kFractionDigits = 9;

bool is_digit(char each) { return '0' <= each && each <= '9'; }

// Each 0 in the shape stands for a digit.
bool has_shape(std::string_view text, std::string_view shape) {
    return std::equal(
        text.begin(), text.end(), shape.begin(), shape.end(),
        [](char got, char want) { return want == '0' ? is_digit(got) : got == want; });
}

int number_at(std::string_view text, size_t at, size_t digits) {
    int number = 0;
    for (const char digit : text.substr(at, digits)) {
        number = number * 10 + (digit - '0');
    }
    return number;
}

// Takes a point and its digits off the front, if it is there, and gives them in billionths.
std::optional<TimeNs> take_fraction(std::string_view& text) {
    if (text.empty() || text[0] != '.') {
        return 0;
    }
    text.remove_prefix(1);
    const size_t digits = std::find_if_not(text.begin(), text.end(), is_digit) - text.begin();
    if (digits == 0 || digits > kFractionDigits) {
        return std::nullopt;
    }
    TimeNs billionths = number_at(text, 0, digits);
    for (size_t place = digits; place < kFractionDigits; ++place) {
        billionths *= 10;
    }
    text.remove_prefix(digits);
    return billionths;
}

std::optional<TimeNs> from_epoch(uint64_t count, TimeNs billionths) {
    TimeNs unit_ns = kSecondNs;
    for (uint64_t end = kSecondsEnd; count >= end && unit_ns > 1; end *= 1000) {
        unit_ns /= 1000;
    }
    if (count == 0 || count > kLatestNs / unit_ns) {
        return std::nullopt;
    }
    return static_cast<TimeNs>(count) * unit_ns + billionths * unit_ns / kSecondNs;
}

std::optional<TimeNs> from_decimal(std::string_view text) {
    uint64_t count = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), count);
    text.remove_prefix(end - text.data());
    const std::optional<TimeNs> billionths = take_fraction(text);
    if (error != std::errc() || !billionths || !text.empty()) {
        return std::nullopt;
    }
    return from_epoch(count, *billionths);
}

// From "2024-01-31".
std::optional<int64_t> days_since_1970(std::string_view date) {
    const int year = number_at(date, 0, 4);
    const int month = number_at(date, 5, 2);
    const int day = number_at(date, 8, 2);
    const int february = year % 4 == 0 ? 29 : 28;  // true of every year that gets past the test
    const std::array<int, 12> lengths = {31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    if (year < 1971 || year > 2099 || month < 1 || month > 12 || day < 1 ||
        day > lengths[month - 1]) {
        return std::nullopt;
    }
    int64_t days = (year - 1970) * 365 + (year - 1969) / 4 + day - 1;
    for (int earlier = 0; earlier < month - 1; ++earlier) {
        days += lengths[earlier];
    }
    return days;
}

// From "23:59".
std::optional<int64_t> clock_minutes(std::string_view clock) {
    if (!has_shape(clock, "00:00") || number_at(clock, 0, 2) > 23 || number_at(clock, 3, 2) > 59) {
        return std::nullopt;
    }
    return number_at(clock, 0, 2) * 60 + number_at(clock, 3, 2);
}

std::optional<int64_t> zone_minutes(std::string_view zone) {
    if (zone.empty() || zone == "Z" || zone == " UTC") {
        return 0;
    }
    const std::optional<int64_t> minutes = clock_minutes(zone.substr(1));
    if (!minutes || (zone[0] != '+' && zone[0] != '-')) {
        return std::nullopt;
    }
    return zone[0] == '+' ? *minutes : -*minutes;
}

// The text begins with a date and a time to the second.
std::optional<TimeNs> from_date_and_time(std::string_view text) {
    const std::optional<int64_t> days = days_since_1970(text);
    const std::optional<int64_t> minutes = clock_minutes(text.substr(11, 5));
    const int seconds = number_at(text, 17, 2);
    text.remove_prefix(19);
    const std::optional<TimeNs> fraction_ns = take_fraction(text);
    const std::optional<int64_t> zone = zone_minutes(text);
    if (!days || !minutes || seconds > 59 || !fraction_ns || !zone) {
        return std::nullopt;
    }
    return ((*days * 24 * 60 + *minutes - *zone) * 60 + seconds) * kSecondNs + *fraction_ns;
}

}  // namespace

std::optional<TimeNs> time_from_count(uint64_t count) { return from_epoch(count, 0); }

std::optional<TimeNs> time_from_real(double count) {
    if (!(count >= 1 && count < 1e15)) {  // in this range, its shortest digits need no exponent
        return std::nullopt;
    }
    std::array<char, 32> digits{};
    const char* end =
        std::to_chars(digits.data(), digits.data() + digits.size(), count, std::chars_format::fixed)
            .ptr;
    return from_decimal({digits.data(), static_cast<size_t>(end - digits.data())});
}

std::optional<TimeNs> time_from_text(std::string_view text) {
    const std::string_view head = text.substr(0, 19);
    if (has_shape(head, "0000-00-00T00:00:00") || has_shape(head, "0000-00-00 00:00:00")) {
        return from_date_and_time(text);
    }
    if (has_shape(text, "0000-00-00")) {
        const std::optional<int64_t> days = days_since_1970(text);
        return days ? std::optional(*days * 24 * 60 * 60 * kSecondNs) : std::nullopt;
    }
    const bool may_be_a_date = text.size() == 8 || text.size() == 14;  // as 20240131 is
    const bool is_too_long = text.size() > 24;
    return may_be_a_date || is_too_long ? std::nullopt : from_decimal(text);
}

}  // namespace swingd::records
