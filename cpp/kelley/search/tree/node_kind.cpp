#include "kelley/search/tree/node_kind.hpp"

#include "kelley/model/cone.hpp"
#include "kelley/model/quadratic.hpp"
#include "kelley/search/newton/newton_nodes.hpp"

namespace kelley {
namespace {

using Kind = ConvexFunction::Kind;

// A Newton node costs the square of the variables, and times the rows, where an LP node costs its
// nonzeros. It also goes without presolve and integer cuts, which many rows call for.
constexpr int most_variables = 150;
// Up to here it is still the cheaper one if the lifted form would hold a whole dense factor.
constexpr int most_variables_of_full_rank = 600;
constexpr double full_rank_share = 0.75;
constexpr int most_rows_per_variable = 4;
// Up to here the whole search is over before an LP with its lifted form is set up.
constexpr int always_newton_variables = 8;
constexpr double widest_range = 1e4;  // of an integer, in a model with rows
// Curvature is dense when this share of the Hessian's entries couple two variables.
constexpr double dense_share = 0.1;

// Separable curvature lifts to a few cuts a variable; what couples variables does not.
double count_couplings(const ConvexFunction& function) {
  double count = 0.0;
  if (function.kind() == Kind::quadratic) {
    static_cast<const Quadratic&>(function).form().for_each_entry(
        [&](int i, int j, double) { count += i != j ? 1.0 : 0.0; });
  } else if (function.kind() == Kind::cone) {
    const Matrix& map = static_cast<const Cone&>(function).map();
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
  if (function.kind() != Kind::quadratic) return false;
  const QuadraticForm& form = static_cast<const Quadratic&>(function).form();
  const auto order =
      std::ranges::count_if(form.diagonal(), [](double entry) { return entry > 0.0; });
  return form.square_root().rows() >= full_rank_share * static_cast<double>(order);
}

bool suits_newton_nodes(const Model& model) {
  const int variables = model.variable_count();
  if (model.is_linear() || model.has(Kind::oracle) || model.has(Kind::nonsymmetric_cone))
    return false;
  if (variables > most_variables_of_full_rank ||
      model.row_count() > most_rows_per_variable * variables)
    return false;
  // Only integer cuts and presolve can finish a search along a thin strip between rows.
  const auto is_wide = [&](int j) { return model.upper[j] - model.lower[j] > widest_range; };
  if (model.row_count() > 0 && std::ranges::any_of(model.integers, is_wide)) return false;
  if (variables <= always_newton_variables) return true;
  for (int i = model.curved_objective ? objective_index : 0; i < model.constraint_count(); ++i) {
    const ConvexFunction& function = model.function(i);
    if (count_couplings(function) >= dense_share * variables * variables &&
        (variables <= most_variables || has_full_rank(function))) {
      return true;
    }
  }
  return false;
}

}  // namespace

struct NodeKinds::Workspace {
  NewtonNodes newton_nodes;
};

NodeKinds::NodeKinds() : workspace_(std::make_unique<Workspace>()) {}
NodeKinds::~NodeKinds() = default;

Relaxation* NodeKinds::choose(const Model& model) {
  return suits_newton_nodes(model) ? &workspace_->newton_nodes : nullptr;
}

}  // namespace kelley
