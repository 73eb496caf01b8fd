// AMPL's .nl format, text or binary: the segments.
#include <cmath>
#include <numeric>
#include <set>

#include "kelley/io/file_model.hpp"
#include "kelley/io/nl_expressions.hpp"
#include "kelley/io/nl_integers.hpp"

namespace kelley::io {
namespace {

class NlReader {
 public:
  explicit NlReader(std::string_view content)
      : stream_(content),
        header_(stream_.read_header()),
        nodes_(header_.variables + header_.defined_variables, -1) {
    std::iota(nodes_.begin(), nodes_.begin() + header_.variables, 0);
    model_.formulas.resize(header_.variables);
    model_.variables.resize(header_.variables);
    model_.rows.resize(header_.rows);
  }

  FileModel read(std::vector<std::string> variable_names, std::vector<std::string> row_names) {
    for (char key = stream_.next_key(); key != 0; key = stream_.next_key()) read_segment(key);
    check_complete();
    stream_.check_end(model_);
    finish_rows();
    finish_sets();
    mark_nl_integers(header_, model_);
    if (header_.objectives > 1)
      model_.warn(NlHeader::line_of_sizes, "objectives",
                  "are several; only the first is optimised");
    if (std::ssize(variable_names) == header_.variables)
      model_.variable_names = std::move(variable_names);
    if (std::ssize(row_names) == header_.rows + header_.objectives) {
      row_names.resize(header_.rows);
      model_.row_names = std::move(row_names);
    }
    return std::move(model_);
  }

 private:
  void read_segment(char key) {
    switch (key) {
      case 'C': {
        const int row = start(key, header_.rows, "the constraint");
        model_.row_formulas[row] = read_expression();
        return;
      }
      case 'O':
        return read_objective();
      case 'V':
        return read_defined_variable();
      case 'J':
        return read_row_entries();
      case 'G':
        return read_objective_entries();
      case 'r':
        mark_seen(key, 0);
        for (Interval& sides : model_.rows) sides = read_interval();
        return;
      case 'b':
        mark_seen(key, 0);
        has_bounds_first_ = model_.row_formulas.empty();
        for (FileVariable& variable : model_.variables) variable.bounds = read_interval();
        return;
      case 'x':
        for (const Term& term : read_terms(stream_.count(), header_.variables)) {
          if (model_.start.empty()) model_.start.assign(header_.variables, not_a_number);
          model_.start[term.variable] = term.coefficient;
        }
        return;
      case 'd':
        read_terms(stream_.count(), header_.rows);
        return;
      case 'k':
      case 'K':
        for (int count = stream_.count(); count > 0; --count) {
          stream_.next_record();
          stream_.count();
        }
        return;
      case 'S':
        return read_suffix();
      default:
        stream_.fail(quote({key > ' ' && key <= '~' ? &key : "?", 1}) +
                     " does not start a segment");
    }
  }

  void read_objective() {
    const bool is_first = start('O', header_.objectives, "the objective") == 0;
    const bool maximize = stream_.index(2, "the sense") == 1;
    const int node = read_expression();
    if (!is_first) return;
    model_.maximize = maximize;
    model_.objective_formula = node;
  }

  void read_defined_variable() {
    const int variable = start('V', std::ssize(nodes_), "the defined variable");
    if (variable < header_.variables) stream_.fail("an ordinary variable cannot be defined");
    const int count = stream_.count();
    stream_.count();
    std::vector<Term> terms = read_terms(count, std::ssize(nodes_));
    for (Term& term : terms) {
      term.variable = nodes_[term.variable];
      if (term.variable < 0) stream_.fail("a defined variable is used before its definition");
    }
    terms.push_back({read_expression(), 1.0});
    nodes_[variable] = static_cast<int>(model_.formulas.size());
    model_.formulas.push_back({Operation::sum, {std::move(terms), 0.0}});
  }

  void read_row_entries() {
    const int row = start('J', header_.rows, "the constraint");
    for (const auto& [j, coefficient] : read_terms(stream_.count(), header_.variables))
      model_.entries.push_back({row, j, coefficient});
  }

  void read_objective_entries() {
    const bool is_first = start('G', header_.objectives, "the objective") == 0;
    std::vector<Term> terms = read_terms(stream_.count(), header_.variables);
    objective_entries_ += std::ssize(terms);
    if (is_first) model_.objective.affine.terms = std::move(terms);
  }

  std::vector<Term> read_terms(int count, std::int64_t end) {
    std::vector<Term> terms;
    for (; count > 0; --count) {
      stream_.next_record();
      const int index = stream_.index(end, "the index");
      terms.push_back({index, stream_.finite_number()});
    }
    return terms;
  }

  Interval read_interval() {
    const char kind = stream_.require_key();
    if (kind == '5') stream_.fail("complementarity constraints are not supported");
    if (kind < '0' || kind > '4') stream_.fail("expected a kind of bound, from 0 to 4");
    Interval sides;
    if (kind == '0' || kind == '2' || kind == '4') sides.lower = to_side(stream_.number());
    if (kind == '0' || kind == '1') sides.upper = to_side(stream_.number());
    if (kind == '4') sides.upper = sides.lower;
    if (sides.lower == infinity || sides.upper == -infinity)
      stream_.fail("no value meets this infinite bound");
    return sides;
  }

  // Suffixes are advice, except those that state special ordered sets.
  void read_suffix() {
    constexpr unsigned holds_reals = 4;
    constexpr unsigned subject = 3;  // 0 for variables
    const auto kind = static_cast<unsigned>(stream_.count());
    int count = stream_.count();
    const std::string_view name = stream_.name();
    if (count > 0 && name == "sos")
      stream_.fail("the suffix 'sos' is not supported; state a set with 'sosno' and 'ref'");
    std::map<int, double>* values = (kind & subject) != 0 ? nullptr
                                    : name == "sosno"     ? &set_numbers_
                                    : name == "ref"       ? &set_weights_
                                                          : nullptr;
    for (; count > 0; --count) {
      stream_.next_record();
      const int j = values ? stream_.index(header_.variables, "the variable") : stream_.count();
      const double value = (kind & holds_reals) != 0 ? stream_.number()
                                                     : stream_.whole_number(header_.integer_bytes);
      if (values == nullptr) continue;
      if (!std::isfinite(value)) stream_.fail("a set's number or weight is not finite");
      (*values)[j] = value;
    }
  }

  // Variables with one number form a set, of the second kind if it is negative. A suffix that is
  // left out is zero.
  void finish_sets() {
    std::map<double, std::size_t> positions;
    for (const auto& [j, number] : set_numbers_) {
      if (number == 0.0) continue;
      const auto [position, is_new] = positions.try_emplace(number, model_.sets.size());
      if (is_new) model_.sets.push_back({"", number < 0.0 ? 2 : 1, {}, NlHeader::line_of_sizes});
      model_.sets[position->second].members.push_back({j, set_weights_[j]});
    }
  }

  int read_expression() { return read_nl_expression(stream_, nodes_, model_.formulas); }

  // Reads the number of a segment.
  int start(char key, std::int64_t end, const char* what) {
    const int index = stream_.index(end, what);
    mark_seen(key, index);
    return index;
  }
  void mark_seen(char key, int index) {
    if (!seen_.emplace(key, index).second) stream_.fail("the segment appears twice");
  }

  // The format has no end mark, so a file that was cut between segments shows only in the counts.
  void check_complete() const {
    const auto require = [&](bool is_there, const char* what) {
      if (!is_there) stream_.fail(std::string("the file ends without ") + what);
    };
    require(std::ssize(model_.row_formulas) == header_.rows, "all of its constraints");
    require(header_.objectives == 0 || seen_.contains({'O', 0}), "its objective");
    require(header_.rows == 0 || seen_.contains({'r', 0}), "the sides of its constraints");
    require(header_.variables == 0 || seen_.contains({'b', 0}), "the bounds of its variables");
    require(has_all_row_entries(), "all of its linear terms");
    require(objective_entries_ >= header_.objective_entries, "the linear terms of its objective");
  }

  // SCIP counts the variables of a formula among the entries, but gives that row no J segment. A
  // file from another writer looks the same once it is cut, so it takes a sign that this one is
  // whole or is SCIP's: a G segment, which comes last, or bounds before the rows.
  bool has_all_row_entries() const {
    std::int64_t missing = header_.row_entries - std::ssize(model_.entries);
    if (missing <= 0) return true;
    // Without shared formulas, the count below takes linear time.
    if ((objective_entries_ == 0 && !has_bounds_first_) || header_.defined_variables > 0)
      return false;
    for (const auto& [row, node] : model_.row_formulas) {
      if (seen_.contains({'J', row})) continue;
      missing -= std::ranges::count_if(find_used(model_.formulas, {{{node, 1.0}}, 0.0}),
                                       [&](int used) { return used < header_.variables; });
    }
    return missing <= 0;
  }

  // A linear row has a formula too, which is a number.
  void finish_rows() {
    std::erase_if(model_.row_formulas, [&](const auto& entry) {
      const Node& node = model_.formulas[entry.second];
      if (!is_number(node)) return false;
      model_.rows[entry.first].lower -= node.arguments.constant;
      model_.rows[entry.first].upper -= node.arguments.constant;
      return true;
    });
  }

  NlStream stream_;
  const NlHeader& header_;
  FileModel model_;
  std::vector<int> nodes_;  // of the variables and the defined variables
  std::set<std::pair<char, int>> seen_;
  std::map<int, double> set_numbers_;  // by variable
  std::map<int, double> set_weights_;
  std::int64_t objective_entries_ = 0;
  bool has_bounds_first_ = false;
};

}  // namespace

FileModel read_nl(std::string_view content, std::vector<std::string> variable_names,
                  std::vector<std::string> row_names) {
  return NlReader(content).read(std::move(variable_names), std::move(row_names));
}

}  // namespace kelley::io
