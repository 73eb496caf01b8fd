#include "kelley/io/decimal.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <limits>
#include <string>
#include <string_view>

#include "kelley/io/scanner.hpp"

namespace kelley::io {
namespace {

// More than any text has digits, so a larger exponent cannot change the result.
constexpr std::int64_t saturated_exponent = 1'000'000'000'000;

// Each of these removes what it has read from the front of the text.
bool take_one_of(std::string_view& text, std::string_view characters) {
  if (text.empty() || characters.find(text.front()) == std::string_view::npos) return false;
  text.remove_prefix(1);
  return true;
}

bool take_keyword(std::string_view& text, std::string_view keyword) {
  if (!is_keyword(text.substr(0, keyword.size()), keyword)) return false;
  text.remove_prefix(keyword.size());
  return true;
}

std::string_view take_digits(std::string_view& text) {
  std::size_t count = 0;
  while (count < text.size() && text[count] >= '0' && text[count] <= '9') ++count;
  const std::string_view digits = text.substr(0, count);
  text.remove_prefix(count);
  return digits;
}

// An "e" without digits is no part of the number.
std::int64_t take_exponent(std::string_view& text) {
  std::string_view rest = text;
  if (!take_one_of(rest, "eE")) return 0;
  const bool is_negative = rest.starts_with('-');
  take_one_of(rest, "+-");
  const std::string_view digits = take_digits(rest);
  if (digits.empty()) return 0;
  text = rest;
  std::int64_t exponent = 0;
  for (const char digit : digits)
    exponent = std::min(10 * exponent + (digit - '0'), saturated_exponent);
  return is_negative ? -exponent : exponent;
}

// strtod rounds correctly, but its decimal point is the locale's. So it gets a number without one.
std::errc take_magnitude(std::string_view& text, double& magnitude) {
  std::string digits(take_digits(text));
  const std::string_view fraction = take_one_of(text, ".") ? take_digits(text) : "";
  digits += fraction;
  if (digits.empty()) return std::errc::invalid_argument;
  const std::int64_t exponent = take_exponent(text) - std::ssize(fraction);
  const bool is_zero = digits.find_first_not_of('0') == std::string::npos;
  magnitude = std::strtod(digits.append("e").append(std::to_string(exponent)).c_str(), nullptr);
  const bool is_lost = std::isinf(magnitude) || (magnitude == 0.0 && !is_zero);
  return is_lost ? std::errc::result_out_of_range : std::errc();
}

}  // namespace

std::from_chars_result plain_from_chars(const char* begin, const char* end, double& number) {
  std::string_view text(begin, end - begin);
  const bool is_negative = take_one_of(text, "-");
  double magnitude = 0.0;
  std::errc error{};
  if (take_keyword(text, "INFINITY") || take_keyword(text, "INF")) {
    magnitude = std::numeric_limits<double>::infinity();
  } else if (take_keyword(text, "NAN")) {
    magnitude = std::numeric_limits<double>::quiet_NaN();
  } else {
    error = take_magnitude(text, magnitude);
  }
  if (error == std::errc()) number = is_negative ? -magnitude : magnitude;
  return {error == std::errc::invalid_argument ? begin : end - text.size(), error};
}

}  // namespace kelley::io
