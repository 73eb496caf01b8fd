#include "kelley/io/lp_finishing.hpp"

#include <algorithm>
#include <unordered_set>

namespace kelley::io {
namespace {

constexpr std::string_view constant_name = "Constant";
// A name doubles the memory of a short row, and one that only repeats its number is not worth that.
constexpr std::size_t max_rows_to_name = 1'000'000;

// Visits each index of a variable, except those in the objective's linear terms.
template <class Visitor>
void for_each_other_use(FileModel& model, const Visitor& visit) {
  const auto visit_products = [&](std::vector<Triplet>& products) {
    for (Triplet& product : products) {
      visit(product.row);
      visit(product.column);
    }
  };
  for (Triplet& entry : model.entries) visit(entry.column);
  visit_products(model.objective.products);
  for (auto& [row, products] : model.row_products) visit_products(products);
  for (auto& [row, condition] : model.row_conditions) visit(condition.variable);
  for (FileSet& set : model.sets) {
    for (Term& member : set.members) visit(member.variable);
  }
  for (GeneralConstraint& general : model.generals) {
    for (int& j : general.variables) visit(j);
  }
}

}  // namespace

void name_rows(FileModel& model) {
  std::vector<std::string>& names = model.row_names;
  if (names.empty() && model.rows.size() > max_rows_to_name) return;
  names.resize(model.rows.size());
  if (std::ranges::none_of(names, &std::string::empty)) return;
  std::unordered_set<std::string_view> given;
  for (const std::string& name : names) {
    if (name.starts_with('c')) given.insert(name);
  }
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (!names[i].empty()) continue;
    names[i].append("c").append(std::to_string(i + 1));
    while (given.contains(names[i])) names[i] += '_';
  }
}

void fold_constant(FileModel& model) {
  const auto name = std::ranges::find(model.variable_names, constant_name);
  if (name == model.variable_names.end() || model.variables.size() == 1) return;
  const int one = static_cast<int>(name - model.variable_names.begin());
  const auto [bounds, is_integer, is_semicontinuous] = model.variables[one];
  bool is_constant = bounds.lower == 1.0 && bounds.upper == 1.0 && !is_semicontinuous;
  for_each_other_use(model, [&](int j) { is_constant &= j != one; });
  if (!is_constant || is_integer) return;

  AffineForm& objective = model.objective.affine;
  for (const Term& term : objective.terms) {
    if (term.variable == one) objective.constant += term.coefficient;
  }
  std::erase_if(objective.terms, [&](const Term& term) { return term.variable == one; });
  const auto renumber = [&](int& j) { j -= j > one; };
  for (Term& term : objective.terms) renumber(term.variable);
  for_each_other_use(model, renumber);
  model.variables.erase(model.variables.begin() + one);
  model.variable_names.erase(name);
}

}  // namespace kelley::io
