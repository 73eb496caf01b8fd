#include "kelley/io/nl_integers.hpp"

namespace kelley::io {
namespace {

using Groups = NlHeader::Groups;

enum Use : std::uint8_t { in_rows = 1, in_objective = 2, in_both = 3 };

// As JuMP counts: the linear terms of a nonlinear function too.
std::vector<std::uint8_t> find_uses(const FileModel& model) {
  std::vector<std::uint8_t> uses(model.formulas.size());
  for (const auto& [row, node] : model.row_formulas) uses[node] |= in_rows;
  for (const Triplet& entry : model.entries) {
    if (model.row_formulas.contains(entry.row)) uses[entry.column] |= in_rows;
  }
  if (model.objective_formula >= 0 && !is_number(model.formulas[model.objective_formula])) {
    uses[model.objective_formula] |= in_objective;
    for (const Term& term : model.objective.affine.terms) uses[term.variable] |= in_objective;
  }
  for (std::size_t node = uses.size(); node-- > 0;) {
    for (const Term& term : model.formulas[node].terms()) uses[term.variable] |= uses[node];
  }
  uses.resize(model.variables.size());
  return uses;
}

// AMPL's counts say where the groups end. JuMP's say how large they are, and it puts the smaller of
// the last two first. Its files are told by their bare header and by having exactly that order.
Groups find_ends(const NlHeader& header, const FileModel& model) {
  const auto [both, rows, objective] = header.curved;
  const Groups by_ampl{both, rows, std::max(rows, objective)};
  const int last = rows + objective - both;
  if (header.has_comments || header.defined_variables > 0 || model.start.empty() ||
      std::min(rows, objective) <= both || last > header.variables)
    return by_ampl;

  const bool has_rows_first = objective > rows;
  std::vector<std::uint8_t> order(both, in_both);
  order.resize(std::min(rows, objective), has_rows_first ? in_rows : in_objective);
  order.resize(last, has_rows_first ? in_objective : in_rows);
  order.resize(header.variables, 0);
  if (find_uses(model) != order) return by_ampl;
  return has_rows_first ? Groups{both, rows, last} : Groups{both, last, objective};
}

}  // namespace

// Each group of nonlinear variables ends with its integers. The linear binaries and then the other
// linear integers come last of all.
void mark_nl_integers(const NlHeader& header, FileModel& model) {
  const auto last_before = [&](int end, int count) {
    if (count > end || end > header.variables)
      throw FormatError(NlHeader::line_of_integers, "the counts of the variables do not fit");
    return std::span(model.variables).subspan(end - count, count);
  };
  const Groups ends = find_ends(header, model);
  const auto linear = last_before(header.variables, header.binaries + header.linear_integers);
  for (const auto integers :
       {last_before(ends.both, header.curved_integers.both),
        last_before(ends.rows, header.curved_integers.rows),
        last_before(ends.objective, header.curved_integers.objective), linear}) {
    for (FileVariable& variable : integers) variable.is_integer = true;
  }
  for (FileVariable& variable : linear.first(header.binaries))
    variable.bounds = {std::max(variable.bounds.lower, 0.0), std::min(variable.bounds.upper, 1.0)};
}

}  // namespace kelley::io
