#include "kelley/io/curved_rows.hpp"

#include <numeric>

#include "kelley/io/implied_bounds.hpp"
#include "kelley/model/errors.hpp"
#include "kelley/model/expression/cone_recognition.hpp"
#include "kelley/model/expression/recognition.hpp"

namespace kelley::io {
namespace {

bool is_finite(const AffineForm& form) {
  return std::isfinite(form.constant) && std::ranges::all_of(form.terms, [](const Term& t) {
           return std::isfinite(t.coefficient);
         });
}

}  // namespace

CurvedRows::CurvedRows(const FileModel& file, const SparseMatrix& entries, Assembly& result)
    : file_(file),
      entries_(entries),
      result_(result),
      box_(file.formulas.empty() && file.row_products.empty() ? std::vector<Interval>()
                                                              : implied_bounds(result)),
      algebra_(file.formulas.empty() ? std::span<const Interval>() : box_),
      simplifier_(file.formulas, algebra_),
      uses_(file.variables.size()) {}

void CurvedRows::place(const std::vector<int>& rows) {
  const Body objective = make_body(file_.objective, file_.objective_formula, "the objective");
  place_objective(objective);
  if (!rows.empty()) {
    for (const int j : result_.rows.indices) ++uses_[j];
    count_uses(objective);
    for (int j = 0; j < result_.cost.size(); ++j) uses_[j] -= result_.cost[j] != 0.0;
  }
  std::vector<std::pair<int, Body>> bodies;
  for (const int row : rows) {
    if (std::isinf(file_.rows[row].lower) && std::isinf(file_.rows[row].upper)) continue;
    count_uses(bodies.emplace_back(row, body_of_row(row)).second);
  }
  for (const auto& [row, body] : bodies) place_row(row, body);
  place_domain_rows();
}

CurvedRows::Body CurvedRows::make_body(Polynomial polynomial, int formula,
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
  return make_body(std::move(polynomial), formula, file_.describe_row(row));
}

void CurvedRows::place_objective(const Body& body) {
  std::vector<int> all(file_.variables.size());
  std::iota(all.begin(), all.end(), 0);
  AffineForm affine;
  if (body.polynomial) {
    affine = body.polynomial->affine;
    result_.hessian = body.polynomial->hessian(all);
  } else {
    const AffineForm curved{split_affine(algebra_.graph(), body.value, affine), 0.0};
    result_.curved_objective =
        recognise_function(algebra_, curved.times(file_.maximize ? -1.0 : 1.0), box_,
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
    extract(algebra_.graph(), {split_affine(algebra_.graph(), body.value, affine), 0.0}, curved);
  }
  for (const Term& term : affine.terms) ++uses_[term.variable];
  for (const int j : curved) uses_[j] += 2;
}

void CurvedRows::place_row(int row, const Body& body) {
  const auto [lower, upper] = file_.rows[row];
  if (body.polynomial && body.polynomial->products.empty())
    return result_.add_row(body.polynomial->affine, {lower, upper}, row, file_.name_of_row(row));
  if (lower == -infinity) return place_inequality(body, {row, 1.0}, upper);
  if (upper == infinity) return place_inequality(body, {row, -1.0}, lower);
  if (const std::optional<Origin> origin = relax_definition(row, body))
    return place_inequality(body, *origin, upper);
  if (is_implied(body, -1.0, lower)) return place_inequality(body, {row, 1.0}, upper);
  if (is_implied(body, 1.0, upper)) return place_inequality(body, {row, -1.0}, lower);
  throw NonconvexError(file_.describe_row(row) + " is not convex: it is a " +
                       (body.polynomial ? "quadratic " : "nonlinear ") +
                       (lower == upper ? "equality" : "row with two sides"));
}

void CurvedRows::place_inequality(const Body& body, const Origin& origin, double side) {
  std::optional<Polynomial> excess;
  AffineForm value;
  if (body.polynomial) {
    excess.emplace().add(origin.sign, *body.polynomial);
    excess->affine.constant -= origin.sign * side;
  } else {
    value.add(origin.sign, body.value);
    value.constant -= origin.sign * side;
    value = separate_inequality(algebra_, value);
    excess = recognise_polynomial(algebra_, value);
  }
  std::shared_ptr<const ConvexFunction> function =
      excess ? recognise_cone(*excess, box_)
             : recognise_function(algebra_, value, box_, file_.describe_row(origin.row));
  result_.constraint_origins.push_back(origin);
  result_.constraint_origins.back().is_squared = excess && function;
  result_.constraints.push_back(function ? function : make_quadratic(*excess));
  if (!file_.row_names.empty()) result_.constraint_names.push_back(file_.row_names[origin.row]);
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
std::optional<Origin> CurvedRows::relax_definition(int row, const Body& body) const {
  const auto [lower, side] = file_.rows[row];
  if (lower != side) return std::nullopt;
  for (const auto& [z, a] : body.polynomial ? body.polynomial->affine.terms : body.value.terms) {
    if (z >= std::ssize(uses_) || uses_[z] != 1 || result_.cost[z] == 0.0) continue;
    const FileVariable& variable = file_.variables[z];
    if (variable.is_integer) continue;
    const bool falls = (result_.cost[z] > 0.0) != file_.maximize;
    const double sign = falls == (a < 0.0) ? 1.0 : -1.0;
    const double bound = falls ? variable.bounds.lower : variable.bounds.upper;
    if (std::isfinite(bound)) {
      Body rest = body;
      const auto is_z = [z = z](const Term& term) { return term.variable == z; };
      std::erase_if(rest.value.terms, is_z);
      if (rest.polynomial) std::erase_if(rest.polynomial->affine.terms, is_z);
      if (!is_implied(rest, -sign, side - a * bound)) continue;
    }
    return Origin{row, sign, false, z, sign * a};
  }
  return std::nullopt;
}

// No cut describes the edge of a domain, so the linear part of the problem has to.
void CurvedRows::place_domain_rows() {
  for (const AffineForm& condition : algebra_.domain_conditions())
    result_.add_row(condition, {0.0, infinity}, -1, file_.row_names.empty() ? "" : "domain");
}

}  // namespace kelley::io
