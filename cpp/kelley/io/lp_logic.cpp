#include "kelley/io/lp_logic.hpp"

#include <cmath>

namespace kelley::io {
namespace {

bool is_number_ahead(const LpTokens& tokens) {
  return tokens.peek().is_sign() || tokens.peek().is_number();
}

double take_signed_number(LpTokens& tokens) {
  const bool is_negative = tokens.peek().is_sign() && tokens.take().is('-');
  return (is_negative ? -1.0 : 1.0) * tokens.take_number(true);
}

bool take_word(LpTokens& tokens, std::string_view word) {
  if (tokens.peek().text != word) return false;
  tokens.take();
  return true;
}

}  // namespace

void read_lp_set_entry(LpTokens& tokens, const std::function<int(const LpToken&)>& variable_named,
                       FileModel& model) {
  LpToken first = tokens.peek();
  first.text = tokens.take_label(LpLabel::to_first_colon);
  if (first.text.empty()) tokens.expected("a set such as s: S1:: x:1 y:2");
  if (is_number_ahead(tokens)) {
    if (model.sets.empty()) throw FormatError(first.line, "expected a set's type, S1:: or S2::");
    const double weight = take_signed_number(tokens);
    if (std::isinf(weight)) throw FormatError(first.line, "a weight is not finite");
    return model.sets.back().members.push_back({variable_named(first), weight});
  }
  const bool has_name = !tokens.peek().is(':');
  const int width =
      width_of_set(has_name ? tokens.take_label(LpLabel::to_first_colon) : first.text);
  if (width == 0 || !tokens.take_if(':'))
    throw FormatError(first.line, "expected a weight, S1:: or S2:: after " + quote(first.text));
  model.sets.push_back({std::string(has_name ? first.text : ""), width, {}, first.line});
}

bool read_lp_general(LpTokens& tokens, const std::function<int()>& read_variable,
                     FileModel& model) {
  const LpTokens start = tokens;
  GeneralConstraint general;
  general.line = tokens.peek().line;
  general.name = tokens.take_label();
  if (general.name.empty()) general.name = "GC" + std::to_string(model.generals.size());
  // Only the functions that Gurobi approximates have options, and the error should name them.
  if (take_word(tokens, "(")) {
    while (!take_word(tokens, ")")) {
      if (tokens.take().kind == LpToken::Kind::end_of_file) tokens.expected(")");
    }
  }
  general.variables.push_back(read_variable());
  if (!tokens.take_if('=')) tokens.expected("= in a general constraint");
  if (is_number_ahead(tokens)) {
    tokens = start;
    return false;
  }
  const std::string_view keyword = tokens.peek().text;
  general.function = general_function(keyword.substr(0, keyword.find('(')), tokens.peek().line);
  if (keyword.find('(') != std::string_view::npos)
    tokens.fail("in a general constraint, write blanks around each parenthesis and comma");
  tokens.take();
  if (!take_word(tokens, "(")) tokens.expected("( between blanks");
  do {
    if (is_number_ahead(tokens)) {
      add_constant(general, take_signed_number(tokens), general.line);
    } else {
      general.variables.push_back(read_variable());
    }
  } while (take_word(tokens, ","));
  if (!take_word(tokens, ")")) tokens.expected("a comma or ) between blanks");
  model.generals.push_back(std::move(general));
  return true;
}

}  // namespace kelley::io
