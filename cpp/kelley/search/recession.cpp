#include "kelley/search/recession.hpp"

#include "kelley/linalg/products.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/nonsymmetric_cone.hpp"
#include "kelley/model/proof.hpp"
#include "kelley/model/quadratic.hpp"
#include "kelley/model/tolerances.hpp"
#include "kelley/search/solver.hpp"

namespace kelley {
namespace {

using Kind = ConvexFunction::Kind;

// The ray only has to improve, but it must keep to the cone more closely than the final check asks.
constexpr double ray_gap = 1e-4;
constexpr double ray_feasibility = 0.1 * tolerance::ray;
// Entries this small beside the largest may be noise, which the check would not forgive.
constexpr double noise_shares[] = {0.0, 1e-13, 1e-10, 1e-7};

double homogenized(double side) { return std::isfinite(side) ? 0.0 : side; }

void add_row(Model& cone, const std::vector<int>& support, SparseRow row, double lower) {
  SparseMatrix& rows = cone.rows.make_sparse();
  for (int k = 0; k < row.size(); ++k) rows.append_entry(support[row.indices[k]], row.values[k]);
  rows.finish_row();
  cone.row_lower.push_back(lower);
  cone.row_upper.push_back(0.0);
}

// A quadratic recedes along d if Qd = 0 and a'd <= 0.
void add_quadratic(Model& cone, const Quadratic& function) {
  if (function.right_side() == infinity) return;
  const SparseMatrix root = function.form().square_root();
  for (int r = 0; r < root.rows(); ++r) add_row(cone, function.support(), root.row(r), 0.0);
  SparseMatrix linear;
  for (int k = 0; k < function.support_size(); ++k) {
    if (function.linear()[k] != 0.0) linear.append_entry(k, function.linear()[k]);
  }
  linear.finish_row();
  add_row(cone, function.support(), linear.row(0), -infinity);
}

void add_cone(Model& cone, const Cone& function) {
  if (function.right_side() == infinity) return;
  SparseMatrix map = function.map().to_sparse();
  if (largest_magnitude(function.linear()) == 0.0) {
    for (int r = 0; r < map.rows(); ++r) add_row(cone, function.support(), map.row(r), 0.0);
  } else {
    cone.constraints.push_back(std::make_shared<Cone>(function.support(), std::move(map), Vector(),
                                                      function.linear(), 0.0));
  }
}

// Functions of other kinds are left out, and have their say when the ray is checked.
Model make_recession_cone(const Model& model) {
  Model cone;
  cone.cost = model.cost;
  cone.rows = Matrix(model.rows.to_sparse());
  for (int j = 0; j < model.variable_count(); ++j) {
    cone.lower.push_back(std::max(homogenized(model.lower[j]), -1.0));
    cone.upper.push_back(std::min(homogenized(model.upper[j]), 1.0));
  }
  for (int i = 0; i < model.row_count(); ++i) {
    cone.row_lower.push_back(homogenized(model.row_lower[i]));
    cone.row_upper.push_back(homogenized(model.row_upper[i]));
  }
  for (int i = model.curved_objective ? objective_index : 0; i < model.constraint_count(); ++i) {
    const ConvexFunction& function = model.function(i);
    if (function.kind() == Kind::quadratic)
      add_quadratic(cone, static_cast<const Quadratic&>(function));
    if (function.kind() == Kind::cone) add_cone(cone, static_cast<const Cone&>(function));
    if (function.kind() == Kind::nonsymmetric_cone) {
      const auto& curved = static_cast<const NonsymmetricCone&>(function);
      cone.constraints.push_back(std::make_shared<NonsymmetricCone>(
          curved.shape(), curved.support(), curved.map(), Triple{}));
    }
  }
  cone.measure();
  return cone;
}

bool can_improve_without_end(const Model& model) {
  for (int j = 0; j < model.variable_count(); ++j) {
    if (model.cost[j] != 0.0 && std::isinf(model.cost[j] > 0.0 ? model.lower[j] : model.upper[j]))
      return true;
  }
  return false;
}

bool clean_into_ray(const Model& model, Vector& direction) {
  const double largest = largest_magnitude(direction);
  for (const double share : noise_shares) {
    for (double& entry : direction) entry = std::abs(entry) > share * largest ? entry : 0.0;
    if (is_improving_ray(model, direction)) return true;
  }
  return false;
}

}  // namespace

bool settle_by_recession(const Model& model, const Settings& settings, Monitor& monitor,
                         Solution& solution) {
  if (!can_improve_without_end(model)) return false;
  Solver solver;
  Solution direction;
  Settings wanted;
  wanted.gap = ray_gap;
  wanted.feasibility = ray_feasibility;
  solver.solve_within(make_recession_cone(model), wanted, monitor, direction);
  if (!clean_into_ray(model, direction.x)) return false;

  Model aimless = model;
  aimless.cost.assign(model.variable_count(), 0.0);
  aimless.curved_objective = nullptr;
  aimless.maximize = false;
  aimless.measure();
  Solution found;
  wanted.feasibility = settings.feasibility;
  solver.solve_within(aimless, wanted, monitor, found);
  if (found.status != Status::infeasible && found.x.empty()) return false;
  found.statistics = solution.statistics;
  solution = std::move(found);
  if (solution.status != Status::infeasible) {
    solution.status = Status::unbounded;
    solution.message.clear();
    solution.ray = direction.x;
  }
  return true;
}

}  // namespace kelley
