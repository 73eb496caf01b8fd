#include "kelley/mip/tree/integral_ray.hpp"

#include <cmath>

#include "kelley/check/ray.hpp"

namespace kelley {
namespace {

// With longer steps, the nearest fraction to an irrational slope would pass for it.
constexpr int longest_step = 5040;
// The steps for which a solve may adapt the continuous variables.
constexpr int solved_steps[] = {1, 12, 420, longest_step};

// The ray, scaled so that the leading integer moves by the step, and rounded.
Vector rounded(const Model& model, Vector ray, int leader, int step) {
  const double factor = step / std::abs(ray[leader]);
  for (double& entry : ray) entry *= factor;
  for (const int j : model.integers) ray[j] = std::rint(ray[j]);
  return ray;
}

// The relaxation in which the integers leave x only along the direction.
Model confined(const Model& model, const Vector& x, const Vector& direction, int leader) {
  Model line = model;
  SparseMatrix rows = model.rows.to_sparse();
  rows.columns = model.variable_count();
  for (const int j : model.integers) {
    if (j == leader) continue;
    const Triplet entries[] = {{0, j, direction[leader]}, {0, leader, -direction[j]}};
    rows.append_row(SparseMatrix::from_triplets(1, rows.columns, entries).row(0));
    const double side = rows.row(rows.rows() - 1).dot(x.data());
    line.row_lower.push_back(side);
    line.row_upper.push_back(side);
  }
  line.rows = Matrix(std::move(rows));
  line.row_names.clear();
  line.integers.clear();
  line.maximize = false;
  line.measure();
  return line;
}

}  // namespace

Vector find_integral_ray(const Model& model, const Vector& x, const Vector& ray,
                         const Settings& settings, Subsolver& solver, Monitor& monitor) {
  // The directions along which a quadratic recedes form a polyhedron, and an oracle has none.
  bool is_polyhedral = true;
  for (int i = model.first_function(); i < model.constraint_count(); ++i)
    is_polyhedral &= model.function(i).as_quadratic() != nullptr || model.function(i).is_oracle();
  if (is_polyhedral || model.integers.size() <= 1) return ray;
  const int leader = std::ranges::max(model.integers, {}, [&](int j) { return std::abs(ray[j]); });
  if (ray[leader] == 0.0) return ray;
  for (int step = 1; step <= longest_step && !monitor.stop_reason(); ++step) {
    Vector candidate = rounded(model, ray, leader, step);
    if (is_improving_ray(model, candidate)) return candidate;
  }
  Settings wanted;
  wanted.gap = settings.gap;
  wanted.feasibility = settings.feasibility;
  Solution solution;
  for (const int step : solved_steps) {
    const Model line = confined(model, x, rounded(model, ray, leader, step), leader);
    solver.solve(line, wanted, monitor, solution);
    if (solution.status == Status::unbounded) return solution.ray;
  }
  return {};
}

}  // namespace kelley
