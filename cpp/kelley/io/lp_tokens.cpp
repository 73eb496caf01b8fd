#include "kelley/io/lp_tokens.hpp"

#include <algorithm>

namespace kelley::io {
namespace {

struct Keyword {
  LpSection section;
  std::string_view first;
  std::string_view second = {};
};

constexpr Keyword keywords[] = {
    {LpSection::minimize, "MINIMIZE"},
    {LpSection::minimize, "MINIMISE"},
    {LpSection::minimize, "MINIMUM"},
    {LpSection::minimize, "MIN"},
    {LpSection::maximize, "MAXIMIZE"},
    {LpSection::maximize, "MAXIMISE"},
    {LpSection::maximize, "MAXIMUM"},
    {LpSection::maximize, "MAX"},
    {LpSection::constraints, "SUBJECT", "TO"},
    {LpSection::constraints, "SUCH", "THAT"},
    {LpSection::constraints, "LAZY", "CONSTRAINTS"},
    {LpSection::constraints, "USER", "CUTS"},
    {LpSection::constraints, "ST"},
    {LpSection::constraints, "ST."},
    {LpSection::constraints, "S.T."},
    {LpSection::bounds, "BOUNDS"},
    {LpSection::bounds, "BOUND"},
    {LpSection::general_constraints, "GENERAL", "CONSTRAINTS"},
    {LpSection::general_constraints, "GENERAL", "CONSTRAINT"},
    {LpSection::general, "GENERALS"},
    {LpSection::general, "GENERAL"},
    {LpSection::general, "GEN"},
    {LpSection::general, "INTEGERS"},
    {LpSection::general, "INTEGER"},
    {LpSection::binary, "BINARIES"},
    {LpSection::binary, "BINARY"},
    {LpSection::binary, "BIN"},
    {LpSection::semicontinuous, "SEMI", "CONTINUOUS"},
    {LpSection::semicontinuous, "SEMI-CONTINUOUS"},
    {LpSection::semicontinuous, "SEMIS"},
    {LpSection::semicontinuous, "SEMI"},
    {LpSection::sets, "SOS"},
    {LpSection::unsupported, "PWLOBJ"},
    {LpSection::unsupported, "PWL"},
    {LpSection::general_constraints, "GENCONS"},
    {LpSection::general_constraints, "G.C."},
    {LpSection::scenario, "SCENARIO"},
    {LpSection::end, "END"},
};

bool is_symbol(char c) { return std::string_view("+-*^<>=:[]").find(c) != std::string_view::npos; }
bool ends_name(char c) { return is_blank(c) || c == '\\' || is_symbol(c); }

}  // namespace

LpToken LpTokens::take() {
  using Kind = LpToken::Kind;
  const LpToken taken = token_;
  const std::int64_t last_line = position_ == 0 ? 0 : line_;
  skip_blanks_and_comments();
  if (position_ == text_.size()) {
    token_ = {Kind::end_of_file, {}, true, taken.line};
    return taken;
  }
  const char first = at(position_);
  const char second = at(position_ + 1);
  Kind kind = Kind::symbol;
  std::size_t end = position_ + 1;
  if (is_digit(first) || (first == '.' && is_digit(second))) {
    kind = Kind::number;
    end = end_of_number();
    if (names_ == LpNames::end_at_blanks && end < end_of_word(end)) {
      kind = Kind::name;
      end = end_of_name();
    }
  } else if (first == '-' && second == '>') {
    kind = Kind::arrow;
    ++end;
  } else if (first == '=' && (second == '<' || second == '>' || second == '=')) {
    ++position_;
    ++end;
  } else if ((first == '<' || first == '>') && second == '=') {
    ++end;
  } else if (!is_symbol(first) && !(first == '/' && taken.is(']'))) {
    kind = Kind::name;
    end = end_of_name();
  }
  token_ = {kind, text_.substr(position_, end - position_), line_ != last_line, line_};
  position_ = end;
  return taken;
}

void LpTokens::skip_blanks_and_comments() {
  while (position_ < text_.size()) {
    if (text_[position_] == '\\') {
      position_ = std::min(text_.find('\n', position_), text_.size());
    } else if (is_blank(text_[position_])) {
      line_ += text_[position_++] == '\n';
    } else {
      return;
    }
  }
}

std::size_t LpTokens::end_of_word(std::size_t position) const {
  while (!is_blank(at(position)) && at(position) != '\\') ++position;
  return position;
}

std::size_t LpTokens::end_of_digits(std::size_t position) const {
  while (is_digit(at(position))) ++position;
  return position;
}

// Returns `letter` itself if no exponent follows it.
std::size_t LpTokens::end_of_exponent(std::size_t letter) const {
  const std::size_t digits = letter + 1 + (at(letter + 1) == '+' || at(letter + 1) == '-');
  return is_digit(at(digits)) ? end_of_digits(digits) : letter;
}

std::size_t LpTokens::end_of_number() const {
  std::size_t end = end_of_digits(position_);
  if (at(end) == '.') end = end_of_digits(end + 1);
  return at(end) == 'e' || at(end) == 'E' ? end_of_exponent(end) : end;
}

// A name may hold subscripts, as in x[1,2], though a bracket on its own opens quadratic terms.
std::size_t LpTokens::end_of_name() const {
  std::size_t end = position_;
  if (names_ == LpNames::end_at_blanks) {
    while (!is_blank(at(end)) && at(end) != '\\' && at(end) != '^') ++end;
    return end;
  }
  while (true) {
    while (!ends_name(at(end))) ++end;
    if (at(end) != '[') return end;
    std::size_t close = end + 1;
    while (!ends_name(at(close)) || at(close) == '-') ++close;
    if (at(close) != ']') return end;
    end = close + 1;
  }
}

bool LpTokens::take_if(char symbol) {
  if (!token_.is(symbol)) return false;
  take();
  return true;
}

double LpTokens::take_number(bool is_alone) {
  if (!token_.is_number()) expected("a number");
  const std::size_t first = start();
  if (at(position_) == 'd' || at(position_) == 'D') {
    // 2d1 is also twice the variable d1, unless a variable follows, or it reads 2.0d+1.
    const std::size_t end = end_of_exponent(position_);
    std::size_t next = end;
    while (at(next) == ' ' || at(next) == '\t') ++next;
    const bool is_signed = !is_digit(at(position_ + 1));
    const bool is_plain =
        is_signed ? token_.text.find('.') != std::string_view::npos : !ends_name(at(next));
    if (ends_name(at(end)) && (is_alone || is_plain)) position_ = end;
  }
  const std::optional<double> number = to_number(text_.substr(first, position_ - first));
  if (!number || at(position_) == ',' || at(position_) == '.') {
    fail(quote(text_.substr(first, end_of_name() - first)) +
         " is not a number; write one decimal point, and no comma");
  }
  take();
  return *number;
}

std::string_view LpTokens::label_ahead(LpLabel extent) const {
  if (token_.kind == LpToken::Kind::end_of_file) return {};
  LpTokens ahead = *this;
  std::size_t& end = ahead.position_ = start();
  while (!is_blank(at(end)) && at(end) != '\\' && at(end) != ':') ++end;
  if (names_ == LpNames::end_at_blanks && extent == LpLabel::whole_name &&
      at(end_of_word(end) - 1) == ':')
    end = end_of_word(end) - 1;
  const std::string_view label = text_.substr(start(), end - start());
  ahead.skip_blanks_and_comments();
  return at(end) == ':' ? label : std::string_view();
}

std::string_view LpTokens::take_label(LpLabel extent) {
  const std::string_view label = label_ahead(extent);
  if (label.empty()) return label;
  position_ = start() + label.size();
  skip_blanks_and_comments();
  ++position_;
  take();
  return label;
}

LpSection LpTokens::section_ahead() const {
  std::string_view spelling;
  return token_.is_name() ? LpTokens(*this).skip_keyword(spelling) : LpSection::none;
}

std::string_view LpTokens::take_section() {
  std::string_view spelling;
  skip_keyword(spelling);
  return spelling;
}

LpSection LpTokens::skip_keyword(std::string_view& spelling) {
  for (const Keyword& keyword : keywords) {
    if (!is_keyword(token_.text, keyword.first)) continue;
    LpTokens after = *this;
    std::size_t end = position_;
    after.take();
    if (!keyword.second.empty()) {
      after.take_if('-');
      end = after.position_;
      if (after.token_.starts_line || !is_keyword(after.take().text, keyword.second)) continue;
      after.take_if(':');
    }
    const LpToken& next = after.token_;
    // A row or a bound may start with a sign, but a list of names may not.
    const bool is_name = next.is_relation() || is_keyword(next.text, "FREE") ||
                         (next.is_sign() && keyword.section >= LpSection::general) ||
                         (keyword.second.empty() && !label_ahead().empty());
    if (is_name && !next.starts_line) continue;
    spelling = text_.substr(start(), end - start());
    *this = after;
    return keyword.section;
  }
  return LpSection::none;
}

std::size_t LpTokens::indent() const {
  std::size_t first = start();
  while (first > 0 && (at(first - 1) == ' ' || at(first - 1) == '\t')) --first;
  return start() - first;
}

bool LpTokens::has_sign_before() const {
  return start() > 0 && (at(start() - 1) == '+' || at(start() - 1) == '-');
}

void LpTokens::expected(const std::string& what) const {
  if (token_.kind == LpToken::Kind::end_of_file) fail("the file ends before End");
  fail("expected " + what + ", and found " + quote(token_.text));
}

}  // namespace kelley::io
