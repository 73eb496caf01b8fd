// MPS and QPS. docs/reference/formats.md states each rule on which readers disagree.
#include <cmath>
#include <set>

#include "kelley/io/mps_logic_sections.hpp"

namespace kelley::io {
namespace {

class MpsReader {
 public:
  MpsReader(std::string_view text, MpsLayout layout)
      : first_line_(trim(text.substr(0, text.find('\n')))), lines_(text, layout) {}

  FileModel read() {
    while (lines_.next()) {
      if (lines_.is_header()) {
        start_section();
      } else {
        read_data();
      }
    }
    if (lines_.has_text_after_end()) warn("ENDATA", "is followed by text, which is ignored");
    if (!objective_name_.empty() && !has_objective_)
      fail("OBJNAME names " + quote(objective_name_) + ", which is not an N row");
    finish_rows();
    finish_bounds();
    follow_sense_in_comment();
    return std::move(model_);
  }

 private:
  static constexpr int objective_row = MpsNames::objective_row;
  static constexpr int ignored_row = MpsNames::ignored_row;

  struct Row {
    char type;
    std::optional<double> side = std::nullopt;
    std::optional<double> range = std::nullopt;
    int last_column = -1;
  };
  struct Column {
    std::int64_t line = 0;  // of its last bound, or else of its first entry
    bool has_lower = false;
    bool has_upper = false;
    bool is_binary = false;
  };

  void start_section() {
    curved_.read_header();
    const MpsSection section = lines_.section();
    first_set_.reset();
    if (section == MpsSection::sense && count() > 1) read_sense(word(1));
    if (section == MpsSection::objective_name && count() > 1) read_objective_name(word(1));
  }

  void read_data() {
    switch (lines_.section()) {
      case MpsSection::sense:
        return read_sense(word(0));
      case MpsSection::objective_name:
        return read_objective_name(word(0));
      case MpsSection::rows:
        return read_row();
      case MpsSection::columns:
        return read_column();
      case MpsSection::right_sides:
        return read_sides(&Row::side);
      case MpsSection::ranges:
        return read_sides(&Row::range);
      case MpsSection::bounds:
        return read_bound();
      case MpsSection::triangle:
      case MpsSection::matrix:
        return curved_.read_product();
      case MpsSection::cone:
        return curved_.read_cone_member();
      case MpsSection::sets:
        return logic_.read_set();
      case MpsSection::indicators:
        return logic_.read_indicator();
      case MpsSection::general_constraints:
        return logic_.read_general();
      case MpsSection::unsupported:
        fail("the section " + quote(lines_.header()) + " is not supported");
      default:
        fail("expected a section such as NAME or ROWS, and found " + quote(word(0)));
    }
  }

  void read_sense(std::string_view sense) {
    const auto is = [&](std::string_view keyword) { return is_keyword(sense, keyword); };
    has_sense_ = true;
    model_.maximize = is("MAX") || is("MAXIMIZE") || is("MAXIMISE");
    if (!model_.maximize && !is("MIN") && !is("MINIMIZE") && !is("MINIMISE"))
      fail("OBJSENSE is " + quote(sense) + "; expected MIN or MAX");
  }

  // This is how PuLP states the sense. Other readers pass over it.
  void follow_sense_in_comment() {
    if (has_sense_ || !is_keyword(first_line_, "*SENSE:MAXIMIZE")) return;
    model_.maximize = true;
    model_.warn(1, first_line_,
                "is a comment, but is followed: the objective is maximised, though other readers "
                "minimise it; add OBJSENSE MAX");
  }

  void read_objective_name(std::string_view name) {
    const auto found = names_.rows.find(name);
    if (has_objective_ && (found == names_.rows.end() || found->second != objective_row))
      fail("OBJNAME must stand before ROWS");
    objective_name_ = name;
  }

  void read_row() {
    lines_.drop_comment(2, NameIndex());
    // Gurobi gives each objective a priority, a weight and two tolerances.
    if (count() == 6 && is_keyword(word(0), "N") && to_number(word(2))) fail(several_objectives);
    if (count() != 2) fail("expected a row's type and name");
    char type = 0;
    for (const char known_type : {'N', 'L', 'G', 'E'}) {
      if (is_keyword(word(0), {&known_type, 1})) type = known_type;
    }
    if (type == 0) fail("the row type " + quote(word(0)) + " is not N, L, G or E");
    int index = static_cast<int>(rows_.size());
    if (type != 'N') {
      rows_.push_back({type});
      model_.row_names.emplace_back(word(1));
    } else if (!has_objective_ && (objective_name_.empty() || objective_name_ == word(1))) {
      has_objective_ = true;
      index = objective_row;
    } else {
      index = ignored_row;
    }
    if (!names_.rows.emplace(word(1), index).second)
      fail("the row " + quote(word(1)) + " is declared twice");
  }

  void read_column() {
    if (count() >= 3 && is_marker(word(1), "MARKER") && !names_.rows.contains(word(1)))
      return read_marker();
    lines_.drop_comment(3, names_.rows);
    if (count() != 3 && count() != 5)
      fail(
          "expected a column, then one or two rows with values; a name may hold a space only in "
          "the fixed columns");
    if (word(0) != column_name_) {
      column_name_ = word(0);
      const std::size_t known_columns = columns_.size();
      column_ = add_column(column_name_);
      if (columns_.size() == known_columns && !seen_entries_) collect_entries();
      if (in_integer_block_) model_.variables[column_].is_integer = true;
    }
    for (int k = 1; k < count(); k += 2) {
      const int row = known_row(word(k));
      const double value = lines_.scanner().finite_number(word(k + 1));
      // SCIP writes a zero for each product that holds the column, beside its linear term.
      if (row == ignored_row || value == 0.0) continue;
      if (is_repeated(row)) {
        warn(column_name_, "has two entries in one row; the first is kept");
      } else if (row == objective_row) {
        model_.objective.affine.terms.push_back({column_, value});
      } else {
        model_.entries.push_back({row, column_, value});
      }
    }
  }

  // While each column's entries stand together, a row need only remember its last column.
  bool is_repeated(int row) {
    if (seen_entries_) return !seen_entries_->emplace(row, column_).second;
    return std::exchange(row_at(row).last_column, column_) == column_;
  }

  void collect_entries() {
    seen_entries_.emplace();
    for (const Triplet& entry : model_.entries) seen_entries_->emplace(entry.row, entry.column);
    for (const Term& term : model_.objective.affine.terms)
      seen_entries_->emplace(objective_row, term.variable);
  }

  static bool is_marker(std::string_view text, std::string_view keyword) {
    const bool is_quoted = text.size() > 2 && (text.front() == '\'' || text.front() == '"');
    return is_keyword(is_quoted ? text.substr(1, text.size() - 2) : text, keyword);
  }

  void read_marker() {
    in_integer_block_ = is_marker(word(2), "INTORG");
    if (!in_integer_block_ && !is_marker(word(2), "INTEND"))
      fail("the marker " + quote(word(2)) + " is not supported");
  }

  void read_sides(std::optional<double> Row::* field) {
    lines_.drop_comment(2, names_.rows);
    if (count() < 2 || count() > 5) fail("expected a set's name, then one or two rows with values");
    const int first = count() % 2;  // the set's name may be left out
    note_set(first == 1 ? word(0) : "");
    for (int k = first; k < count(); k += 2) {
      const int row = known_row(word(k));
      const bool is_constant = row == objective_row && field == &Row::side;
      const double value = is_constant ? lines_.scanner().finite_number(word(k + 1))
                                       : to_side(lines_.scanner().number(word(k + 1)));
      if (row == ignored_row) continue;
      std::optional<double>& target = row_at(row).*field;
      if (target && *target != value) warn(word(k), "is given two values; the first is kept");
      if (!target) target = value;
    }
  }

  void note_set(std::string_view name) {
    if (!first_set_) first_set_ = name;
    if (*first_set_ != name) warn(name, "is a second set in its section; all sets are read as one");
  }

  void read_bound() {
    const auto is = [&](std::string_view type) { return is_keyword(word(0), type); };
    const bool is_semi = is("SC") || is("SI");
    const bool takes_value = is("UP") || is("LO") || is("FX") || is("LI") || is("UI");
    if (!takes_value && !is_semi && !is("FR") && !is("MI") && !is("PL") && !is("BV"))
      fail("the bound type " + quote(word(0)) + " is not known");
    const bool starts_with_column = count() > 1 && names_.columns.contains(word(1));
    lines_.drop_comment(starts_with_column ? 2 : 3, names_.columns);
    // A type that takes no value may have one all the same, but not a further name.
    if (count() < 2 + takes_value || count() > 4 ||
        (count() == 4 && !takes_value && names_.columns.contains(word(3)) && !to_number(word(3))))
      fail("expected a bound's type, a set's name, a column and a value");
    // Of three words, the last is the value if the set's name is left out.
    const bool has_set =
        count() == 4 ||
        (count() == 3 && !takes_value && (names_.columns.contains(word(2)) || !to_number(word(2))));
    if (!has_set && count() == 3 && !names_.columns.contains(word(1)))
      fail("expected a known column and a value after " + quote(word(0)));
    note_set(has_set ? word(1) : "");
    const std::string_view name = word(1 + has_set);
    const int j = add_column(name);
    const bool has_value = (takes_value || is_semi) && count() > 2 + has_set;
    const double value = has_value ? to_side(lines_.scanner().number(word(2 + has_set))) : 0.0;

    FileVariable& variable = model_.variables[j];
    columns_[j].line = lines_.scanner().line_number();
    variable.is_integer |= is("BV") || is("LI") || is("UI") || is("SI");
    variable.is_semicontinuous |= is_semi;
    if (is("LO") || is("LI")) set_lower(j, value);
    if (is("UP") || is("UI")) set_upper(j, value);
    if (is("FX")) fix(j, value);
    if (is("MI") || is("FR")) set_lower(j, -infinity);
    if (is("PL") || is("FR")) set_upper(j, infinity);
    if (is_semi) set_upper(j, has_value ? value : infinity);
    columns_[j].is_binary |= is("BV");
  }

  void set_lower(int j, double value) {
    if (value == infinity) fail("a lower bound is +infinity");
    set_bound(j, model_.variables[j].bounds.lower, columns_[j].has_lower, value);
  }
  void set_upper(int j, double value) {
    if (value == -infinity) fail("an upper bound is -infinity");
    set_bound(j, model_.variables[j].bounds.upper, columns_[j].has_upper, value);
  }
  // Half of a fixing would be a bound that the file does not state, so it counts whole or not at
  // all.
  void fix(int j, double value) {
    const Interval& bounds = model_.variables[j].bounds;
    const bool is_repeat = (columns_[j].has_lower && bounds.lower != value) ||
                           (columns_[j].has_upper && bounds.upper != value);
    if (is_repeat && std::isfinite(value)) return warn_of_repeat(j);
    set_lower(j, value);
    set_upper(j, value);
  }
  void set_bound(int j, double& bound, bool& is_set, double value) {
    if (is_set && bound != value) warn_of_repeat(j);
    if (!is_set) bound = value;
    is_set = true;
  }
  void warn_of_repeat(int j) {
    warn(model_.variable_names[j], "is given one bound twice; the first is kept");
  }

  void finish_rows() {
    model_.objective.affine.constant = 0.0 - objective_.side.value_or(0.0);
    for (const Row& row : rows_) {
      const double side = row.side.value_or(0.0);
      Interval sides{row.type == 'L' ? -infinity : side, row.type == 'G' ? infinity : side};
      if (row.range && std::isfinite(side)) {
        if (row.type == 'L' || (row.type == 'E' && *row.range < 0.0)) {
          sides.lower = side - std::abs(*row.range);
        } else {
          sides.upper = side + std::abs(*row.range);
        }
      }
      model_.rows.push_back(sides);
    }
  }

  void finish_bounds() {
    for (std::size_t j = 0; j < columns_.size(); ++j) {
      FileVariable& variable = model_.variables[j];
      const Column& column = columns_[j];
      if (column.is_binary) {
        narrow_to_binary(model_, static_cast<int>(j), column.line);
      } else if (variable.is_integer && !column.has_lower && !column.has_upper) {
        variable.bounds.upper = 1.0;
        model_.warn(column.line, model_.variable_names[j],
                    "is an integer without bounds, and is read as binary");
      } else if (variable.bounds.upper < 0.0 && !column.has_lower) {
        model_.warn(column.line, model_.variable_names[j], negative_upper_rule);
      }
    }
  }

  int add_column(std::string_view name) {
    const int j = names_.add_column(name, lines_, model_);
    columns_.resize(model_.variables.size(), {lines_.scanner().line_number()});
    return j;
  }
  int known_row(std::string_view name) const { return names_.row(name, lines_); }
  Row& row_at(int row) { return row == objective_row ? objective_ : rows_[row]; }

  int count() const { return lines_.count(); }
  std::string_view word(int k) const { return lines_.word(k); }
  [[noreturn]] void fail(const std::string& cause) const { lines_.fail(cause); }
  void warn(std::string_view name, std::string_view rule) {
    model_.warn(lines_.scanner().line_number(), name, rule);
  }

  std::string_view first_line_;
  MpsLines lines_;
  FileModel model_;
  MpsNames names_;
  MpsCurvedSections curved_{lines_, names_, model_};
  MpsLogicSections logic_{lines_, names_, model_};
  std::vector<Row> rows_;
  std::vector<Column> columns_;
  Row objective_{'N'};
  std::string_view objective_name_;
  bool has_objective_ = false;
  bool has_sense_ = false;

  // The state of the section at hand.
  std::string_view column_name_;
  int column_ = -1;
  bool in_integer_block_ = false;
  std::optional<std::set<std::pair<int, int>>> seen_entries_;
  std::optional<std::string_view> first_set_;
};

}  // namespace

// The layouts differ only where a name holds a space, and then the free one fails.
FileModel read_mps(std::string_view text) {
  return read_either_way([&] { return MpsReader(text, MpsLayout::free).read(); },
                         [&] { return MpsReader(text, MpsLayout::fixed).read(); });
}

}  // namespace kelley::io
