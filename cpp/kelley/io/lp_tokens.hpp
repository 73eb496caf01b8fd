// The tokens of the CPLEX LP format, in which a statement may run over any number of lines.
#pragma once

#include "kelley/io/scanner.hpp"

namespace kelley::io {

// The format lets a sign end a name, as in x-y. Gurobi and SCIP write such names all the same, and
// put a blank between any two tokens.
enum class LpNames { end_at_symbols, end_at_blanks };

// Where names end at blanks, that of a row may hold a colon. In a set, colons only separate.
enum class LpLabel { whole_name, to_first_colon };

enum class LpSection {
  none,
  minimize,
  maximize,
  constraints,
  bounds,
  general,
  binary,
  semicontinuous,
  sets,
  general_constraints,
  scenario,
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
  LpTokens(std::string_view text, LpNames names) : text_(text), names_(names) { take(); }

  const LpToken& peek() const { return token_; }
  LpToken take();
  bool take_if(char symbol);
  // Takes a number. `is_alone` says that no variable can follow it, so that 1D3 means 1000.
  double take_number(bool is_alone);
  // A label is any word with a colon after it, such as 2nd or ramp-up. Empty if none comes next.
  std::string_view label_ahead(LpLabel extent = LpLabel::whole_name) const;
  std::string_view take_label(LpLabel extent = LpLabel::whole_name);

  // The section that a keyword opens here, unless the next token shows that it is a name.
  LpSection section_ahead() const;
  // Returns the keyword as the file spells it, with all of its words.
  std::string_view take_section();

  // The blanks just before the token.
  std::size_t indent() const;
  bool has_sign_before() const;
  bool has_sign_after() const { return at(position_) == '+' || at(position_) == '-'; }

  [[noreturn]] void fail(const std::string& cause) const { throw FormatError(token_.line, cause); }
  [[noreturn]] void expected(const std::string& what) const;

 private:
  char at(std::size_t position) const { return position < text_.size() ? text_[position] : '\n'; }
  std::size_t start() const { return position_ - token_.text.size(); }
  LpSection skip_keyword(std::string_view& spelling);
  void skip_blanks_and_comments();
  std::size_t end_of_word(std::size_t position) const;
  std::size_t end_of_digits(std::size_t position) const;
  std::size_t end_of_exponent(std::size_t letter) const;
  std::size_t end_of_number() const;
  std::size_t end_of_name() const;

  std::string_view text_;
  LpNames names_;
  std::size_t position_ = 0;  // just after the token
  std::int64_t line_ = 1;
  LpToken token_;
};

}  // namespace kelley::io
