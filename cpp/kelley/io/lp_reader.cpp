// The CPLEX LP format. docs/reference/formats.md states each rule on which readers disagree.
#include "kelley/io/lp_reader.hpp"

#include <array>
#include <cmath>
#include <unordered_set>

#include "kelley/io/lp_finishing.hpp"
#include "kelley/io/lp_logic.hpp"

namespace kelley::io {
namespace {

bool is_infinity(const LpToken& token) {
  return is_keyword(token.text, "INF") || is_keyword(token.text, "INFINITY");
}

// Whether the name was probably meant as arithmetic, as in 2(x + y), x/2 or pasted mathematics.
bool looks_like_formula(std::string_view name) {
  const std::size_t slash = name.rfind('/');
  if (slash != std::string_view::npos && to_number(name.substr(slash + 1))) return true;
  if (std::ranges::count(name, '(') != std::ranges::count(name, ')')) return true;
  if (std::ranges::all_of(name, [](unsigned char c) { return c <= '~'; })) return false;
  return std::ranges::any_of(
      std::array{"\u00b2", "\u00b3", "\u00b7", "\u00d7", "\u00f7", "\u22c5"},
      [&](const char* sign) { return name.find(sign) != std::string_view::npos; });
}

bool is_compound(std::string_view name) {
  const LpToken first = LpTokens(name, LpNames::end_at_symbols).peek();
  return first.text.size() < name.size();
}

bool is_list(LpSection section) {
  return section >= LpSection::general && section <= LpSection::semicontinuous;
}

bool starts_in_upper_case(std::string_view word) { return word[0] >= 'A' && word[0] <= 'Z'; }

class LpReader {
 public:
  LpReader(std::string_view text, LpNames names) : tokens_(text, names), names_(names) {}

  LpReading read() {
    read_objective();
    while (section_.kind != LpSection::end) read_section();
    if (peek().kind != LpToken::Kind::end_of_file)
      model_.warn(peek().line, "End", "is followed by text, which is ignored");
    finish_bounds();
    name_rows(model_);
    fold_constant(model_);
    return std::move(reading_);
  }

 private:
  struct Section {
    LpSection kind = LpSection::none;
    std::string_view keyword;
    std::size_t indent = 0;
  };

  void read_objective() {
    const LpSection sense = tokens_.section_ahead();
    if (sense == LpSection::constraints) return;
    if (sense != LpSection::minimize && sense != LpSection::maximize)
      tokens_.expected("Minimize or Maximize, as in the CPLEX LP format");
    model_.maximize = sense == LpSection::maximize;
    open_section();
    const bool is_multiple =
        is_keyword(peek().text, "MULTI-OBJECTIVES") ||
        (is_keyword(peek().text, "MULTI") && tokens_.has_sign_after() && !peek().starts_line);
    if (is_multiple) tokens_.fail(several_objectives);
    read_label();
    if (!ends_sum() || is_keyword_first_term()) read_expression(model_.objective, true);
    if (!is_at_section()) tokens_.expected("+, - or a section such as Subject To");
  }

  // Gurobi writes an objective without a name, so an indented variable may start its line.
  bool is_keyword_first_term() const {
    if (tokens_.indent() <= section_.indent) return false;
    LpTokens ahead = tokens_;
    ahead.take();
    if (!ahead.peek().starts_line) return ahead.peek().is_sign();
    return ahead.section_ahead() == LpSection::constraints && ahead.indent() < tokens_.indent();
  }

  void open_section() {
    section_ = {.kind = tokens_.section_ahead(), .keyword = {}, .indent = tokens_.indent()};
    section_.keyword = tokens_.take_section();
  }

  void read_section() {
    const LpToken keyword = peek();
    const bool may_be_variable = is_list(section_.kind) && variable_index_.contains(keyword.text);
    open_section();
    const LpSection kind = section_.kind;
    if (kind == LpSection::end) return;
    if (may_be_variable)
      model_.warn(keyword.line, keyword.text, "is a variable, but here it is read as a section");
    if (kind == LpSection::minimize || kind == LpSection::maximize)
      throw FormatError(keyword.line, several_objectives);
    if (kind == LpSection::scenario) throw FormatError(keyword.line, "scenarios are not supported");
    if (is_keyword(keyword.text, "LAZY")) skip_level();
    while (!is_at_section()) {
      if (peek().kind == LpToken::Kind::end_of_file) tokens_.expected("End");
      if (kind == LpSection::unsupported)
        tokens_.fail("the section " + quote(section_.keyword) + " is not supported");
      if (kind == LpSection::constraints) {
        read_row();
      } else if (kind == LpSection::bounds) {
        read_bound();
      } else if (kind == LpSection::sets) {
        read_lp_set_entry(
            tokens_, [&](const LpToken& name) { return variable_listed(name); }, model_);
      } else if (kind == LpSection::general_constraints) {
        if (!read_lp_general(tokens_, [&] { return read_variable(); }, model_)) read_row();
      } else {
        read_type(kind);
      }
    }
  }

  // Gurobi's "Lazy Constraints 2" says only how eagerly to use the rows.
  void skip_level() {
    if (!peek().is_number() || peek().starts_line) return;
    LpTokens ahead = tokens_;
    ahead.take();
    if (ahead.peek().starts_line) tokens_ = ahead;
  }

  // Between two statements. Within a line, a known variable is never a keyword.
  bool is_at_section() const {
    const LpSection next = tokens_.section_ahead();
    if (next == LpSection::none) return false;
    if (!variable_index_.contains(peek().text)) return true;
    if (!peek().starts_line) return false;
    return !is_list(section_.kind) || !is_listed_variable(next);
  }

  // In a list of names, only the style of the list's own keyword tells a variable from a keyword.
  bool is_listed_variable(LpSection next) const {
    LpTokens ahead = tokens_;
    ahead.take();
    if (ahead.peek().kind == LpToken::Kind::end_of_file) return false;
    return next == section_.kind || tokens_.indent() > section_.indent ||
           (starts_in_upper_case(section_.keyword) && !starts_in_upper_case(peek().text));
  }

  // Where a variable could stand too, a keyword must start its line, or be one of two words.
  bool ends_sum() const {
    const bool may_be_keyword =
        peek().starts_line || is_keyword(peek().text, "SUBJECT") || is_keyword(peek().text, "SUCH");
    return may_be_keyword && tokens_.section_ahead() != LpSection::none;
  }

  std::string_view read_label() {
    const std::int64_t line = peek().line;
    const std::string_view label = tokens_.take_label();
    if (peek().starts_line && is_keyword(label, "BOUNDS"))
      model_.warn(line, label, "has a colon, so it names a row and starts no section");
    return label;
  }

  // Stops at the first token that cannot go on with the sum.
  void read_expression(Polynomial& sum, bool is_objective) {
    do {
      reading_.has_sums |= peek().is_sign();
      const double sign = read_signs();
      if (tokens_.take_if('[')) {
        read_products(sum, sign, is_objective);
      } else if (!peek().is_number()) {
        sum.affine.terms.push_back({read_variable(), sign});
      } else if (const double number = sign * read_coefficient(); peek().is_name() && !ends_sum()) {
        reading_.has_sums = true;
        reading_.has_attached_coefficient |= tokens_.indent() == 0 && !peek().starts_line;
        sum.affine.terms.push_back({read_variable(), number});
      } else {
        if (peek().is('['))
          tokens_.fail("a factor cannot stand before [; multiply the terms by it");
        sum.affine.constant += number;
      }
      if (peek().is('^') || peek().is('*')) tokens_.fail("products must stand between [ and ]");
    } while (peek().is_sign() || peek().is('['));
  }

  void read_products(Polynomial& sum, double sign, bool is_objective) {
    const std::size_t first = sum.products.size();
    for (bool is_first = true; !peek().is(']'); is_first = false) {
      if (!is_first && !peek().is_sign()) tokens_.expected("+, - or ]");
      double coefficient = sign * read_signs();
      if (peek().is_number()) coefficient *= read_coefficient();
      const int i = read_variable();
      // Older versions of SCIP write a product without its star.
      const bool is_product = tokens_.take_if('*') || peek().is_name();
      if (!is_product && !tokens_.take_if('^')) tokens_.expected("^ or * in a quadratic term");
      if (!is_product) read_two("the power 2");
      sum.products.push_back({i, is_product ? read_variable() : i, coefficient});
    }
    const std::int64_t line = tokens_.take().line;
    if (tokens_.take_if('/')) {
      read_two("the divisor 2");
      for (std::size_t k = first; k < sum.products.size(); ++k) sum.products[k].value /= 2.0;
    } else if (is_objective) {
      model_.warn(line, "]", "has no / 2 after it in the objective, so its terms are not halved");
    }
  }

  void read_two(const char* what) {
    if (to_number(peek().text) != 2.0) tokens_.expected(what);
    tokens_.take();
  }

  void read_row() {
    const std::string_view name = read_label();
    const std::int64_t line = peek().line;
    Interval sides = read_relation();
    std::optional<Condition> condition;
    if (peek().kind == LpToken::Kind::arrow) {
      condition = take_condition(sides, line);
      sides = read_relation();
    }
    if (!peek().starts_line && tokens_.label_ahead().empty() && !is_at_section())
      tokens_.expected("the end of the row after its right-hand side");
    if (body_.affine.constant != 0.0) {
      model_.warn(line, name.empty() ? "a row" : name,
                  "has a constant among its terms, which is moved to the other side");
      sides = {sides.lower - body_.affine.constant, sides.upper - body_.affine.constant};
    }
    if (!condition && is_upper_side_of_last_row(name, sides)) {
      model_.rows.back().upper = sides.upper;
      return;
    }
    const int row = static_cast<int>(model_.rows.size());
    last_row_start_ = model_.entries.size();
    for (const auto& [j, coefficient] : body_.affine.terms)
      model_.entries.push_back({row, j, coefficient});
    if (!body_.products.empty()) model_.row_products[row] = body_.products;
    if (condition) model_.row_conditions[row] = *condition;
    model_.rows.push_back(sides);
    if (name.empty()) return;
    model_.row_names.resize(row);
    model_.row_names.emplace_back(name);
  }

  // Reads the body, and returns its sides.
  Interval read_relation() {
    Interval sides;
    const char first_relation = read_leading_side(sides);
    body_.products.clear();
    body_.affine.terms.clear();
    body_.affine.constant = 0.0;
    if (!peek().is_relation() && !ends_sum()) read_expression(body_, false);
    read_trailing_side(sides, first_relation);
    if (peek().is('<') && tokens_.has_sign_after())
      tokens_.fail("<- and <-> are not supported; state an indicator constraint with ->");
    return sides;
  }

  // What has been read is the "b = 1" before the arrow of an indicator constraint.
  Condition take_condition(Interval sides, std::int64_t line) {
    const std::vector<Term>& terms = body_.affine.terms;
    if (terms.size() != 1 || terms.front().coefficient != 1.0 || body_.affine.constant != 0.0 ||
        !body_.products.empty() || !sides.is_point() || (sides.lower != 0.0 && sides.lower != 1.0))
      tokens_.fail("an indicator constraint must start with a variable, =, and 0 or 1");
    tokens_.take();
    return {terms.front().variable, static_cast<int>(sides.lower), line};
  }

  bool is_upper_side_of_last_row(std::string_view name, Interval sides) const {
    const bool has_name = !model_.rows.empty() && model_.row_names.size() == model_.rows.size();
    if (!has_name || !name.ends_with(upper_side_suffix)) return false;
    name.remove_suffix(upper_side_suffix.size());
    const auto is_same = [](const Triplet& entry, const Term& term) {
      return entry.column == term.variable && entry.value == term.coefficient;
    };
    return name == model_.row_names.back() && sides.lower == -infinity &&
           model_.rows.back().upper == infinity && body_.products.empty() &&
           !model_.row_products.contains(static_cast<int>(model_.rows.size()) - 1) &&
           !model_.row_conditions.contains(static_cast<int>(model_.rows.size()) - 1) &&
           std::ranges::equal(std::span(model_.entries).subspan(last_row_start_),
                              body_.affine.terms, is_same);
  }

  // Reads "number relation", if that comes next, and returns the relation or 0.
  char read_leading_side(Interval& sides) {
    LpTokens ahead = tokens_;
    while (ahead.peek().is_sign()) ahead.take();
    if (ahead.peek().is_number()) {
      ahead.take_number(true);
    } else if (!is_infinity(ahead.take())) {
      return 0;
    }
    if (!ahead.peek().is_relation()) return 0;
    // In "0 >= -1" the number is the whole body of the row.
    ahead.take();
    while (ahead.peek().is_sign()) ahead.take();
    if (ahead.peek().is_number()) {
      ahead.take();
      if (ahead.peek().starts_line) return 0;
    }
    const double side = read_side();
    const char relation = tokens_.take().text.front();
    if (relation != '>') sides.lower = side;
    if (relation != '<') sides.upper = side;
    return relation;
  }

  void read_trailing_side(Interval& sides, char first_relation) {
    if (!peek().is_relation()) {
      if (first_relation == 0) tokens_.expected("+, -, <=, >= or =");
      return;
    }
    const char relation = peek().text.front();
    if (first_relation != 0 && (relation != first_relation || relation == '='))
      tokens_.fail("the two relations do not make a range");
    tokens_.take();
    const double side = read_side();
    if (relation != '<') sides.lower = side;
    if (relation != '>') sides.upper = side;
  }

  void read_bound() {
    const std::int64_t line = peek().line;
    Interval given{not_a_number, not_a_number};
    const char first_relation = read_leading_side(given);
    const int j = read_variable();
    if (first_relation == 0 && is_keyword(peek().text, "FREE")) {
      tokens_.take();
      given.lower = -infinity;  // an upper bound stays, which CBC relies on
    } else {
      read_trailing_side(given, first_relation);
    }
    if (given.lower == infinity || given.upper == -infinity)
      throw FormatError(line, "no value meets this infinite bound");
    Interval& bounds = model_.variables[j].bounds;
    if (!std::isnan(given.upper)) bounds.upper = given.upper;
    if (!std::isnan(given.lower)) {
      bounds.lower = given.lower;
      has_lower_.insert(j);
    }
    if (given.upper < 0.0) negative_uppers_.emplace(j, line);
  }

  void warn_if_new(const LpToken& name) {
    if (!variable_index_.contains(name.text))
      model_.warn(name.line, name.text, "appears nowhere above, and is added as a variable");
  }

  int variable_listed(const LpToken& name) {
    warn_if_new(name);
    return find_or_add_variable(model_, variable_index_, name.text);
  }

  void read_type(LpSection section) {
    const std::int64_t line = peek().line;
    warn_if_new(peek());
    const int j = read_variable();
    FileVariable& variable = model_.variables[j];
    (section == LpSection::semicontinuous ? variable.is_semicontinuous : variable.is_integer) =
        true;
    if (section == LpSection::binary) binaries_.emplace(j, line);
  }

  void finish_bounds() {
    for (const auto& [j, line] : negative_uppers_) {
      if (!has_lower_.contains(j) && model_.variables[j].bounds.upper < 0.0)
        model_.warn(line, model_.variable_names[j], negative_upper_rule);
    }
    for (const auto& [j, line] : binaries_) narrow_to_binary(model_, j, line);
  }

  double read_signs() {
    double sign = 1.0;
    while (peek().is_sign()) sign *= tokens_.take().is('-') ? -1.0 : 1.0;
    return sign;
  }
  double read_coefficient() {
    const LpToken token = peek();
    const double number = tokens_.take_number(false);
    if (std::isinf(number))
      throw FormatError(token.line, "the coefficient " + quote(token.text) + " is not finite");
    return number;
  }
  double read_side() {
    const double sign = read_signs();
    if (!is_infinity(peek())) return to_side(sign * tokens_.take_number(true));
    tokens_.take();
    return sign * infinity;
  }
  int read_variable() {
    if (!peek().is_name() || is_infinity(peek()) || is_keyword(peek().text, "NAN"))
      tokens_.expected("a variable");
    if (tokens_.has_sign_before() || tokens_.has_sign_after()) {
      if (names_ == LpNames::end_at_blanks) tokens_.expected("a blank between a sign and a name");
      if (!reading_.first_beside_sign) reading_.first_beside_sign = peek();
    }
    const LpToken name = tokens_.take();
    const std::size_t known = model_.variables.size();
    const int j = find_or_add_variable(model_, variable_index_, name.text);
    if (j != known) return j;
    if (names_ == LpNames::end_at_blanks && is_compound(name.text))
      reading_.compound_names.push_back(name);
    if (looks_like_formula(name.text))
      model_.warn(name.line, name.text, "is read as the name of a variable, not as arithmetic");
    return j;
  }

  const LpToken& peek() const { return tokens_.peek(); }

  LpTokens tokens_;
  LpNames names_;
  LpReading reading_;
  FileModel& model_ = reading_.model;
  Section section_;
  NameIndex variable_index_;
  Polynomial body_;
  std::size_t last_row_start_ = 0;
  std::unordered_set<int> has_lower_;
  // Variables, each with the line that says so.
  std::map<int, std::int64_t> negative_uppers_;
  std::map<int, std::int64_t> binaries_;
};

}  // namespace

LpReading read_lp_statements(std::string_view text, LpNames names) {
  return LpReader(text, names).read();
}

}  // namespace kelley::io
