// Lines, words and numbers of a model file, and the errors that name a place in it.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kelley/model/errors.hpp"

namespace kelley::io {

// Its text is "line N: cause". The caller puts the file's name in front.
class FormatError : public ProblemError {
 public:
  FormatError(std::int64_t line, const std::string& cause)
      : ProblemError("line " + std::to_string(line) + ": " + cause), line_(line) {}
  std::int64_t line() const { return line_; }

 private:
  std::int64_t line_;
};

// Returns what the first reader does, or if it fails, the second. If both fail, the one that came
// further has the likelier cause.
template <class First, class Second>
auto read_either_way(const First& first, const Second& second) {
  try {
    return first();
  } catch (const FormatError& first_error) {
    try {
      return second();
    } catch (const FormatError& second_error) {
      if (second_error.line() > first_error.line()) throw;
    }
    throw;
  }
}

inline bool is_blank(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }
inline bool is_digit(char c) { return c >= '0' && c <= '9'; }
// Whether the byte goes on with a character of UTF-8 that an earlier one began.
inline bool is_continuation(unsigned char byte) { return byte >= 0x80 && byte < 0xC0; }
std::string_view trim(std::string_view text);
// Whether the word is the keyword, which is in upper case, in any case.
bool is_keyword(std::string_view word, std::string_view keyword);
// The word in quotes for a message: short, printable and on one line.
std::string quote(std::string_view word);
// The whole word as a number, which may be infinite, and may have a Fortran exponent (1D3).
std::optional<double> to_number(std::string_view word);
// A bound or right-hand side: infinite from tolerance::infinite_bound on.
double to_side(double number);
// The most of anything that a header may announce.
std::int64_t largest_count(std::size_t file_size);

// Walks through UTF-8 text whose lines end in '\n'. The text must outlive it and its words.
class Scanner {
 public:
  explicit Scanner(std::string_view text) : rest_(text) {}

  // Moves to the next line that has a word before `comment`, if any is given. False at the end.
  bool next_line(char comment = '\n');
  std::string_view line() const { return line_; }
  std::int64_t line_number() const { return line_number_; }
  std::vector<std::string_view>& words() { return words_; }
  const std::vector<std::string_view>& words() const { return words_; }
  std::string_view rest() const { return rest_; }

  [[noreturn]] void fail(const std::string& cause) const;
  double number(std::string_view word) const;
  double finite_number(std::string_view word) const;
  // A whole number from 0 to below `end`; `what` names it in the error.
  int index(std::string_view word, std::int64_t end, const char* what) const;

 private:
  std::string_view rest_;
  std::string_view line_;
  std::int64_t line_number_ = 0;
  std::vector<std::string_view> words_;
};

}  // namespace kelley::io
