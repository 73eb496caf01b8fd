#include "kelley/mip/relaxation/node_kind.hpp"

#include "kelley/model/cone.hpp"
#include "kelley/model/quadratic.hpp"

namespace kelley {
namespace {

// A Newton node costs the square of the variables, and times the rows, where an LP node costs its
// nonzeros. It also goes without presolve and integer cuts, which many rows call for.
constexpr int max_variables = 150;
// Up to here it is still the cheaper one if the lifted form would hold a whole dense factor.
constexpr int max_variables_of_full_rank = 600;
constexpr double full_rank_fraction = 0.75;
constexpr int max_rows_per_variable = 4;
// Up to here the whole search is over before an LP with its lifted form is set up.
constexpr int always_newton_variables = 8;
constexpr double widest_range = 1e4;  // of an integer, in a model with rows
// Curvature is dense when this fraction of the Hessian's entries couple two variables.
constexpr double dense_fraction = 0.1;

// Separable curvature lifts to a few cuts a variable; what couples variables does not.
double count_couplings(const ConvexFunction& function) {
  double count = 0.0;
  if (function.as_quadratic() != nullptr) {
    function.as_quadratic()->form().for_each_entry(
        [&](int i, int j, double) { count += i != j ? 1.0 : 0.0; });
  } else if (function.as_cone() != nullptr) {
    const Matrix& map = function.as_cone()->map();
    for (int r = 0; r < map.rows(); ++r) {
      double length = 0.0;
      map.for_each_in_row(r, [&](int, double) { ++length; });
      count = std::max(count, length * (length - 1.0));
    }
  } else if (const std::optional<ConvexSum> sum = function.as_sum()) {
    for (const auto& term : sum->terms)
      count = std::max(count, term->support_size() * (term->support_size() - 1.0));
  } else {
    count = function.support_size() * (function.support_size() - 1.0);
  }
  return count;
}

// A quadratic of lower rank lifts to few enough squares.
bool has_full_rank(const ConvexFunction& function) {
  if (function.as_quadratic() == nullptr) return false;
  const QuadraticForm& form = function.as_quadratic()->form();
  const auto order =
      std::ranges::count_if(form.diagonal(), [](double entry) { return entry > 0.0; });
  return form.square_root().rows() >= full_rank_fraction * static_cast<double>(order);
}

}  // namespace

bool suits_newton_nodes(const Model& model) {
  const int variables = model.variable_count();
  // Newton rounds know the apex of a second-order cone, and the edges of no other.
  const auto is_other_cone = [](const auto& g) { return g->as_conic() && !g->as_cone(); };
  if (model.is_linear() || model.has_oracle() ||
      std::ranges::any_of(model.constraints, is_other_cone))
    return false;
  if (variables > max_variables_of_full_rank ||
      model.row_count() > max_rows_per_variable * variables)
    return false;
  // Only integer cuts and presolve can finish a search along a thin strip between rows.
  const auto is_wide = [&](int j) { return model.upper[j] - model.lower[j] > widest_range; };
  if (model.row_count() > 0 && std::ranges::any_of(model.integers, is_wide)) return false;
  if (variables <= always_newton_variables) return true;
  for (int i = model.first_function(); i < model.constraint_count(); ++i) {
    const ConvexFunction& function = model.function(i);
    if (count_couplings(function) >= dense_fraction * variables * variables &&
        (variables <= max_variables || has_full_rank(function))) {
      return true;
    }
  }
  return false;
}

}  // namespace kelley
