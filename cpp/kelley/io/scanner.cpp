#include "kelley/io/scanner.hpp"

#include <algorithm>
#include <cmath>
#include <memory>

#include "kelley/io/decimal.hpp"
#include "kelley/linalg/dense.hpp"
#include "kelley/model/file_limits.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley::io {
namespace {

// For a well-formed number that is too small or too large for a double.
bool is_below_one(std::string_view word) {
  const std::string_view digits = word.substr(0, word.find_first_of("eE"));
  const double point = std::min(digits.find('.'), digits.size());
  const double first = digits.find_first_of("123456789");
  const double exponent =
      digits.size() < word.size() ? to_number(word.substr(digits.size() + 1)).value_or(0.0) : 0.0;
  return point - first + exponent < 0.0;
}

}  // namespace

std::string_view trim(std::string_view text) {
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  return text;
}

bool is_keyword(std::string_view word, std::string_view keyword) {
  return std::ranges::equal(word, keyword, [](char c, char upper) {
    return (c >= 'a' && c <= 'z' ? c - 'a' + 'A' : c) == upper;
  });
}

std::string quote(std::string_view word) {
  constexpr std::size_t longest = 40;
  std::size_t length = std::min(word.size(), longest);
  while (length > 0 && length < word.size() && is_continuation(word[length])) --length;
  std::string shown(word.substr(0, length));
  std::ranges::replace_if(shown, [](unsigned char c) { return c < ' ' || c == 0x7F; }, '?');
  return "'" + shown + (length < word.size() ? "...'" : "'");
}

std::optional<double> to_number(std::string_view word) {
  if (word.starts_with('+') && !word.starts_with("+-")) word.remove_prefix(1);
  double number = 0.0;
  const char* begin = std::to_address(word.begin());
  const char* end = begin + word.size();
  const auto [stop, error] = read_decimal(begin, end, number);
  if (error == std::errc::invalid_argument || std::isnan(number)) return std::nullopt;
  if (stop != end) {
    if (*stop != 'D' && *stop != 'd') return std::nullopt;
    std::string respelled(word);
    respelled[stop - begin] = 'e';
    return to_number(respelled);
  }
  if (error != std::errc::result_out_of_range) return number;
  return is_below_one(word) ? 0.0 : word.front() == '-' ? -infinity : infinity;
}

double to_side(double number) {
  return std::abs(number) >= tolerance::infinite_bound ? std::copysign(infinity, number) : number;
}

std::int64_t largest_count(std::size_t file_size) {
  return std::clamp(static_cast<std::int64_t>(file_size), file_limit::count_in_any_file,
                    file_limit::count);
}

bool Scanner::next_line(char comment) {
  words_.clear();
  while (words_.empty() && !rest_.empty()) {
    line_ = rest_.substr(0, rest_.find('\n'));
    rest_.remove_prefix(std::min(rest_.size(), line_.size() + 1));
    ++line_number_;
    if (comment != '\n') line_ = line_.substr(0, line_.find(comment));
    for (std::size_t at = 0; at < line_.size(); ++at) {
      if (is_blank(line_[at])) continue;
      const std::size_t start = at;
      while (at < line_.size() && !is_blank(line_[at])) ++at;
      words_.push_back(line_.substr(start, at - start));
    }
  }
  return !words_.empty();
}

void Scanner::fail(const std::string& cause) const {
  throw FormatError(std::max<std::int64_t>(line_number_, 1), cause);
}

double Scanner::number(std::string_view word) const {
  if (const std::optional<double> value = to_number(word)) return *value;
  const bool has_comma = word.find(',') != std::string_view::npos;
  fail(quote(word) + " is not a number" + (has_comma ? "; write a decimal point, no comma" : ""));
}

double Scanner::finite_number(std::string_view word) const {
  const double value = number(word);
  if (std::isinf(value)) fail("the coefficient " + quote(word) + " is not finite");
  return value;
}

int Scanner::index(std::string_view word, std::int64_t end, const char* what) const {
  const double value = number(word);
  if (value < 0.0 || value >= static_cast<double>(end) || value != std::floor(value)) {
    fail(std::string(what) + " is " + quote(word) + "; expected a whole number below " +
         std::to_string(end));
  }
  return static_cast<int>(value);
}

}  // namespace kelley::io
