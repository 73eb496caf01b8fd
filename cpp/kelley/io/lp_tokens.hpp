// The tokens of the CPLEX LP format, in which a statement may run over any number of lines.
#pragma once

#include "kelley/io/scanner.hpp"

namespace kelley::io {

enum class LpSection {
  none,
  minimize,
  maximize,
  constraints,
  bounds,
  general,
  binary,
  semicontinuous,
  unsupported,
  end,
};

struct LpToken {
  enum class Kind { name, number, symbol, arrow, end_of_file };

  Kind kind = Kind::end_of_file;
  // A relation's text starts with '<', '>' or '=', however the file spells it.
  std::string_view text;
  bool starts_line = false;
  std::int64_t line = 1;

  bool is(char symbol) const { return kind == Kind::symbol && text.front() == symbol; }
  bool is_name() const { return kind == Kind::name; }
  bool is_number() const { return kind == Kind::number; }
  bool is_sign() const { return is('+') || is('-'); }
  bool is_relation() const { return is('<') || is('>') || is('='); }
};

// A position in the text. A copy looks ahead.
class LpTokens {
 public:
  explicit LpTokens(std::string_view text) : text_(text) { take(); }

  const LpToken& peek() const { return token_; }
  LpToken take();
  bool take_if(char symbol);
  // Takes a number. `is_alone` says that no variable can follow it, so that 1D3 means 1000.
  double take_number(bool is_alone);
  // Whether the token is a name with a colon after it.
  bool is_at_label() const;

  // A keyword opens a section only at the start of a line, and where it is not used as a name.
  LpSection section_ahead() const;
  LpSection take_section();

  [[noreturn]] void fail(const std::string& cause) const { throw FormatError(token_.line, cause); }
  [[noreturn]] void expected(const std::string& what) const;

 private:
  char at(std::size_t position) const { return position < text_.size() ? text_[position] : '\n'; }
  void skip_blanks_and_comments();
  std::size_t end_of_digits(std::size_t position) const;
  std::size_t end_of_exponent(std::size_t letter) const;
  std::size_t end_of_number() const;
  std::size_t end_of_name() const;

  std::string_view text_;
  std::size_t position_ = 0;  // just after the token
  std::int64_t line_ = 1;
  LpToken token_;
};

}  // namespace kelley::io
