#include "kelley/io/curved_rows.hpp"

#include <numeric>
#include <set>

#include "kelley/io/convexity/cone_recognition.hpp"
#include "kelley/io/convexity/recognition.hpp"
#include "kelley/model/errors.hpp"
#include "kelley/model/file_limits.hpp"
#include "kelley/model/implied_bounds.hpp"

namespace kelley::io {
namespace {

bool is_finite(const AffineForm& form) {
  return std::isfinite(form.constant) && std::ranges::all_of(form.terms, [](const Term& t) {
           return std::isfinite(t.coefficient);
         });
}

// Such a polynomial cannot be convex.
bool has_product_without_squares(const Polynomial& polynomial) {
  std::set<int> squared;
  for (const Triplet& product : polynomial.products) {
    if (product.row == product.column) squared.insert(product.row);
  }
  return std::ranges::any_of(polynomial.products, [&](const Triplet& product) {
    return !squared.contains(product.row) || !squared.contains(product.column);
  });
}

// The box of the file's variables, and of one more for each part that may turn out a norm or a
// long sum.
std::vector<Interval> find_box(const FileModel& file, const Assembly& linear_part) {
  if (file.formulas.empty() && file.row_products.empty()) return {};
  // The box serves to find the signs on which convexity rests. The problem keeps its own bounds.
  Vector lower = linear_part.lower;
  Vector upper = linear_part.upper;
  imply_bounds(linear_part.rows, linear_part.row_lower, linear_part.row_upper, lower, upper);
  std::vector<Interval> box(lower.size());
  for (int j = 0; j < lower.size(); ++j) box[j] = {lower[j], upper[j]};
  for (const Node& node : file.formulas) {
    const bool is_root = node.operation == Operation::product && node.terms().size() == 1;
    if (is_root || node.operation == Operation::abs || node.operation == Operation::power)
      box.push_back({0.0, infinity});
  }
  box.resize(box.size() + SumLifting::count_candidates(file.formulas), {0.0, infinity});
  return box;
}

}  // namespace

CurvedRows::CurvedRows(const FileModel& file, const SparseMatrix& entries, Assembly& result)
    : file_(file),
      entries_(entries),
      result_(result),
      box_(find_box(file, result)),
      algebra_(file.formulas.empty() ? std::span<const Interval>() : box_),
      simplifier_(file.formulas, algebra_),
      spares_(algebra_, box_, static_cast<int>(file.variables.size())),
      norms_(algebra_, spares_),
      sums_(algebra_, spares_),
      uses_(std::max(file.variables.size(), box_.size())) {}

void CurvedRows::place(const std::vector<int>& rows) {
  const Body objective = make_body(file_.objective, file_.objective_formula, {}, "the objective");
  place_objective(objective);
  if (!rows.empty()) {
    for (const int j : result_.rows.indices) ++uses_[j];
    for (const auto& cone : file_.cones) {
      for (const int j : cone->support()) ++uses_[j];
    }
    for (const auto& [row, condition] : file_.row_conditions) {
      for (const int j : entries_.row(row).indices) ++uses_[j];
    }
    for (const FileSet& set : file_.sets) {
      for (const Term& member : set.members) ++uses_[member.variable];
    }
    count_uses(objective);
    for (int j = 0; j < result_.cost.size(); ++j) uses_[j] -= result_.cost[j] != 0.0;
  }
  std::vector<std::pair<int, Body>> bodies;
  for (const int row : rows) {
    if (std::isinf(file_.rows[row].lower) && std::isinf(file_.rows[row].upper)) continue;
    count_uses(bodies.emplace_back(row, body_of_row(row)).second);
  }
  for (const AffineForm& condition : algebra_.domain_conditions()) {
    for (const Term& term : condition.terms) ++uses_[term.variable];
  }
  for (const auto& [forms, is_norm] : spares_.taken()) {
    if (is_norm) continue;
    for (const Term& term : forms.front().terms) uses_[term.variable] += 2;
  }
  for (const auto& [row, body] : bodies) place_row(row, body);
  place_spare_variables();
  place_domain_rows();
}

CurvedRows::Body CurvedRows::make_body(Polynomial polynomial, int formula, Interval sides,
                                       const std::string& name) {
  Body body;
  polynomial.combine();
  if (formula < 0) {
    body.polynomial = std::move(polynomial);
    return body;
  }
  try {
    body.value = simplifier_.simplify(formula);
    body.value.add(1.0, polynomial.affine);
    body.value.combine();
    if (!is_finite(body.value)) throw ProblemError("a coefficient overflows");
    body.value = sums_.lift(body.value, sides);
    body.polynomial = recognise_polynomial(algebra_, body.value);
    if (body.polynomial) algebra_.spend(body.polynomial->products.size());
  } catch (const ProblemError& error) {
    throw ProblemError(name + ": " + error.what());
  }
  return body;
}

CurvedRows::Body CurvedRows::body_of_row(int row) {
  Polynomial polynomial;
  const SparseRow entries = entries_.row(row);
  for (int k = 0; k < entries.size(); ++k)
    polynomial.affine.terms.push_back({entries.indices[k], entries.values[k]});
  if (file_.row_products.contains(row)) polynomial.products = file_.row_products.at(row);
  const int formula = file_.row_formulas.contains(row) ? file_.row_formulas.at(row) : -1;
  return make_body(std::move(polynomial), formula, file_.rows[row], file_.describe_row(row));
}

void CurvedRows::place_objective(const Body& body) {
  const double sign = file_.maximize ? -1.0 : 1.0;
  Body lifted;
  if (!body.polynomial) {
    lifted.value = norms_.lift(body.value.times(sign)).times(sign);
    lifted.polynomial = recognise_polynomial(algebra_, lifted.value);
  }
  std::vector<int> all(file_.variables.size() + spares_.taken().size());
  std::iota(all.begin(), all.end(), 0);
  AffineForm affine;
  if (const auto& polynomial = body.polynomial ? body.polynomial : lifted.polynomial) {
    affine = polynomial->affine;
    result_.hessian = polynomial->hessian(all);
  } else {
    const AffineForm curved{split_affine(algebra_.graph(), lifted.value, affine), 0.0};
    result_.curved_objective =
        recognise_function(algebra_, curved.times(sign), box_,
                           file_.maximize ? "the negative of the objective" : "the objective");
  }
  result_.maximize = file_.maximize;
  result_.cost.assign(std::ssize(all), 0.0);
  for (const Term& term : affine.terms) result_.cost[term.variable] = term.coefficient;
  result_.offset = affine.constant;
}

void CurvedRows::count_uses(const Body& body) {
  AffineForm affine;
  std::vector<int> curved;
  if (body.polynomial) {
    affine = body.polynomial->affine;
    curved = Polynomial{body.polynomial->products, {}}.support();
  } else {
    const Graph& graph = algebra_.graph();
    for (const int node : find_used(graph, {split_affine(graph, body.value, affine), 0.0})) {
      if (graph[node].operation == Operation::variable) curved.push_back(node);
      copied_operations_ += 1 + graph[node].terms().size();
    }
  }
  if (copied_operations_ > file_limit::copied_operations) {
    throw ProblemError("the formulas of the rows hold more than the limit of " +
                       std::to_string(file_limit::copied_operations) + " operations and arguments");
  }
  for (const Term& term : affine.terms) ++uses_[term.variable];
  for (const int j : curved) uses_[j] += 2;
}

void CurvedRows::place_row(int row, const Body& body) {
  const auto [lower, upper] = file_.rows[row];
  if (body.polynomial && body.polynomial->products.empty())
    return result_.add_row(body.polynomial->affine, {lower, upper}, row, file_.name_of_row(row));
  if (lower == upper && place_definition(row, body)) return;
  if (lower == -infinity) return place_inequality(row, body, 1.0, upper);
  if (upper == infinity) return place_inequality(row, body, -1.0, lower);
  if (is_implied(body, -1.0, lower)) return place_inequality(row, body, 1.0, upper);
  if (is_implied(body, 1.0, upper)) return place_inequality(row, body, -1.0, lower);
  if (has_only_binary_products(body)) {
    place_inequality(row, body, -1.0, lower);
    place_inequality(row, body, 1.0, upper);
    if (!file_.row_names.empty()) result_.constraint_names.back() += upper_side_suffix;
    return;
  }
  throw NonconvexError(file_.describe_row(row) + " is not convex: it is a " +
                       (body.polynomial ? "quadratic " : "nonlinear ") +
                       (lower == upper ? "equality" : "row with two sides"));
}

// Then the body is linear once the binaries are fixed, and may have two sides.
bool CurvedRows::has_only_binary_products(const Body& body) const {
  const auto is_binary = [&](int j) {
    return j < result_.integer.size() && result_.integer[j] != 0.0 && result_.lower[j] >= 0.0 &&
           result_.upper[j] <= 1.0;
  };
  return body.polynomial && std::ranges::all_of(body.polynomial->products, [&](const Triplet& p) {
           return is_binary(p.row) || is_binary(p.column);
         });
}

// sign * (body - side).
CurvedRows::Body CurvedRows::excess_of(const Body& body, double sign, double side) const {
  Body excess;
  if (body.polynomial) {
    excess.polynomial.emplace().add(sign, *body.polynomial);
    excess.polynomial->affine.constant -= sign * side;
  } else {
    excess.value.add(sign, body.value);
    excess.value.constant -= sign * side;
  }
  return excess;
}

std::shared_ptr<const ConvexFunction> CurvedRows::make_function(const Body& excess, int row) {
  if (!excess.polynomial)
    return recognise_function(algebra_, excess.value, box_, file_.describe_row(row));
  if (auto cone = recognise_cone(*excess.polynomial, box_)) return cone;
  if (has_product_without_squares(*excess.polynomial)) {
    if (!row_signs_) row_signs_.emplace(result_.rows, result_.row_lower, result_.row_upper);
    if (auto cone = recognise_mixed_factors(*excess.polynomial, box_, *row_signs_)) return cone;
  }
  return make_quadratic(*excess.polynomial);
}

void CurvedRows::place_inequality(int row, const Body& body, double sign, double side) {
  Body excess = excess_of(body, sign, side);
  if (!excess.polynomial && !as_cone(algebra_.graph(), excess.value)) {
    excess.value = norms_.lift(separate_inequality(algebra_, excess.value));
    excess.polynomial = recognise_polynomial(algebra_, excess.value);
  }
  if (excess.polynomial && excess.polynomial->products.empty()) {
    const Interval sides = sign > 0.0 ? Interval{-infinity, 0.0} : Interval{0.0, infinity};
    return result_.add_row(excess.polynomial->affine.times(sign), sides, row,
                           file_.name_of_row(row));
  }
  const auto& function = result_.constraints.emplace_back(make_function(excess, row));
  const bool is_squared = excess.polynomial && function->as_cone() != nullptr;
  result_.constraint_origins.push_back({row, sign, is_squared});
  if (!file_.row_names.empty()) result_.constraint_names.push_back(file_.row_names[row]);
}

// Whether sign * (body - side) <= 0 is known to hold throughout the box.
bool CurvedRows::is_implied(const Body& body, double sign, double side) const {
  if (!body.value.terms.empty() &&
      algebra_.shape_of(body.value.times(sign)).range.upper <= sign * side)
    return true;
  if (!body.polynomial) return false;
  Polynomial slack;
  slack.add(-sign, *body.polynomial);
  slack.affine.constant += sign * side;
  if (slack.affine.range(box_).lower >= 0.0 && as_sum_of_squares({slack.products, {}})) return true;
  return as_sum_of_squares(slack).has_value();
}

// In "a z + f(x) = side", where nothing else but the objective holds z, the objective presses z
// against one side of the equality. The other side can go, unless a bound could stop z first.
bool CurvedRows::place_definition(int row, const Body& body) {
  const double side = file_.rows[row].upper;
  for (const auto& [z, a] : body.polynomial ? body.polynomial->affine.terms : body.value.terms) {
    if (z >= std::ssize(file_.variables) || uses_[z] != 1 || result_.cost[z] == 0.0) continue;
    const FileVariable& variable = file_.variables[z];
    if (variable.is_integer) continue;
    const bool falls = (result_.cost[z] > 0.0) != file_.maximize;
    const double sign = falls == (a < 0.0) ? 1.0 : -1.0;
    const double bound = falls ? variable.bounds.lower : variable.bounds.upper;
    if (std::isfinite(bound)) {
      Body rest = body;
      const auto is_z = [j = z](const Term& term) { return term.variable == j; };
      std::erase_if(rest.value.terms, is_z);
      if (rest.polynomial) std::erase_if(rest.polynomial->affine.terms, is_z);
      if (!is_implied(rest, -sign, side - a * bound)) continue;
    }
    place_inequality(row, body, sign, side);
    result_.definitions.push_back({{z, sign * a}, make_function(excess_of(body, sign, side), row)});
    return true;
  }
  return false;
}

void CurvedRows::add_variable(Interval bounds, const char* name) {
  result_.lower.push_back(bounds.lower);
  result_.upper.push_back(bounds.upper);
  result_.integer.push_back(0.0);
  if (!result_.variable_names.empty()) result_.variable_names.emplace_back(name);
  if (!result_.start.empty()) result_.start.push_back(not_a_number);
}

void CurvedRows::place_norm(const std::vector<AffineForm>& members, int variable) {
  const AffineForm bound{{{variable, 1.0}}, 0.0};
  add_variable({0.0, infinity}, "norm");
  if (members.size() > 1) {
    result_.constraints.push_back(make_cone(members, bound));
    result_.constraint_origins.emplace_back();
    if (!file_.row_names.empty()) result_.constraint_names.emplace_back("norm");
    return;
  }
  for (const double sign : {1.0, -1.0}) {
    AffineForm slack = members.front().times(sign);
    slack.add(1.0, bound);
    result_.add_row(slack, {0.0, infinity}, -1, row_name("norm"));
  }
}

// Of the sum's range only the sign is stated, since the rest is rounded.
void CurvedRows::place_sum(const AffineForm& sum, int variable) {
  const auto [lower, upper] = box_[variable];
  add_variable({lower >= 0.0 ? 0.0 : -infinity, upper <= 0.0 ? 0.0 : infinity}, "sum");
  AffineForm difference = sum;
  difference.terms.push_back({variable, -1.0});
  result_.add_row(difference, {0.0, 0.0}, -1, row_name("sum"));
  if (result_.start.empty()) return;
  result_.start[variable] = 0.0;
  for (const auto& [j, coefficient] : sum.terms)
    result_.start[variable] += coefficient * result_.start[j];
}

void CurvedRows::place_spare_variables() {
  for (const auto& [forms, is_norm] : spares_.taken()) {
    const int variable = static_cast<int>(result_.lower.size());
    is_norm ? place_norm(forms, variable) : place_sum(forms.front(), variable);
  }
  const int count = static_cast<int>(result_.lower.size());
  result_.cost.resize(count);
  result_.rows.columns = result_.hessian.columns = count;
  result_.hessian.starts.resize(count + 1, result_.hessian.nonzeros());
}

// No cut describes the edge of a domain, so the linear part of the problem has to.
void CurvedRows::place_domain_rows() {
  for (const AffineForm& condition : algebra_.domain_conditions())
    result_.add_row(condition, {0.0, infinity}, -1, row_name("domain"));
}

}  // namespace kelley::io
