#include "kelley/check/recession.hpp"

#include <numeric>

#include "kelley/check/ray.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/quadratic.hpp"
#include "kelley/model/tolerances.hpp"
#include "kelley/model/units.hpp"

namespace kelley {
namespace {

// The ray only has to improve, but it must keep to the cone more closely than the final check asks.
constexpr double ray_gap = 1e-4;
constexpr double ray_feasibility = 0.1 * tolerance::ray;
// Entries this small beside the largest may be noise, which the check would not forgive.
constexpr double noise_fractions[] = {0.0, 1e-13, 1e-10, 1e-7};

double homogenized(double side) { return std::isfinite(side) ? 0.0 : side; }

SparseMatrix single_row(const Vector& coefficients) {
  SparseMatrix matrix;
  matrix.columns = static_cast<int>(coefficients.size());
  for (int k = 0; k < coefficients.size(); ++k) {
    if (coefficients[k] != 0.0) matrix.append_entry(k, coefficients[k]);
  }
  matrix.finish_row();
  return matrix;
}

// The directions that never leave a model, within a unit box. The variables are in natural units
// and the rows have unit size, since the tolerance on a ray is too fine to survive bad scaling.
class RecessionCone {
 public:
  // Functions of other kinds are left out, and have their say when the ray is checked.
  RecessionCone(const Model& model, const Vector& units) : units_(units) {
    std::vector<int> all(model.variable_count());
    std::iota(all.begin(), all.end(), 0);
    cone_.rows.make_sparse().columns = model.variable_count();
    for (const int j : all) {
      cone_.cost.push_back(model.cost[j] * units[j]);
      cone_.lower.push_back(std::max(homogenized(model.lower[j]), -1.0));
      cone_.upper.push_back(std::min(homogenized(model.upper[j]), 1.0));
    }
    const SparseMatrix rows = model.rows.to_sparse();
    for (int i = 0; i < model.row_count(); ++i)
      add_row(all, rows.row(i), homogenized(model.row_lower[i]), homogenized(model.row_upper[i]));
    for (int i = model.first_function(); i < model.constraint_count(); ++i) {
      const ConvexFunction& function = model.function(i);
      if (const Quadratic* quadratic = function.as_quadratic()) add(*quadratic);
      if (const ConicFunction* conic = function.as_conic()) add(*conic);
    }
    cone_.measure();
  }

  const Model& model() const { return cone_; }

 private:
  void add_row(const std::vector<int>& support, SparseRow row, double lower, double upper) {
    const auto entry = [&](int k) { return row.values[k] * units_[support[row.indices[k]]]; };
    double size = 0.0;
    for (int k = 0; k < row.size(); ++k) size = std::max(size, std::abs(entry(k)));
    if (size == 0.0) return;
    SparseMatrix& rows = cone_.rows.make_sparse();
    for (int k = 0; k < row.size(); ++k)
      rows.append_entry(support[row.indices[k]], entry(k) / size);
    rows.finish_row();
    cone_.row_lower.push_back(lower);
    cone_.row_upper.push_back(upper);
  }

  void add_equations(const ConvexFunction& function, const SparseMatrix& matrix) {
    for (int r = 0; r < matrix.rows(); ++r) add_row(function.support(), matrix.row(r), 0.0, 0.0);
  }

  // What each coefficient of the function is multiplied by.
  Vector factors_of(const ConvexFunction& function) const {
    Vector factors;
    function.gather(units_, factors);
    const double size = size_in_units(function, units_);
    if (size > 0.0) set_scaled(1.0 / size, factors, factors.data());
    return factors;
  }

  static SparseMatrix scaled(SparseMatrix matrix, const Vector& factors) {
    for (int k = 0; k < matrix.nonzeros(); ++k) matrix.values[k] *= factors[matrix.indices[k]];
    return matrix;
  }

  // A quadratic recedes along d if Qd = 0 and a'd <= 0.
  void add(const Quadratic& function) {
    if (function.right_side() == infinity) return;
    add_equations(function, function.form().square_root());
    add_row(function.support(), single_row(function.linear()).row(0), -infinity, 0.0);
  }

  // A cone recedes along d if Md lies in it. Under a constant radius, that makes equations.
  void add(const ConicFunction& function) {
    AffineMap map = function.affine_map();
    if (std::ranges::count(map.constants, infinity) > 0) return;
    if (const Cone* cone = function.as_cone(); cone && largest_magnitude(cone->linear()) == 0.0)
      return add_equations(function, map.rows);
    map = {scaled(map.rows, factors_of(function)), Vector(map.constants.size())};
    cone_.constraints.push_back(function.over(function.support(), map));
  }

  const Vector& units_;
  Model cone_;
};

bool can_improve_without_end(const Model& model) {
  for (int j = 0; j < model.variable_count(); ++j) {
    if (model.cost[j] != 0.0 && std::isinf(model.cost[j] > 0.0 ? model.lower[j] : model.upper[j]))
      return true;
  }
  return false;
}

// Turns a direction in natural units into a ray of the model, if it is one but for noise.
bool clean_into_ray(const Model& model, const Vector& units, const Vector& direction, Vector& ray) {
  const double largest = largest_magnitude(direction);
  ray = direction;
  for (const double fraction : noise_fractions) {
    for (int j = 0; j < ray.size(); ++j)
      ray[j] = std::abs(direction[j]) > fraction * largest ? direction[j] * units[j] : 0.0;
    if (is_improving_ray(model, ray)) return true;
  }
  return false;
}

}  // namespace

bool settle_by_recession(const Model& model, const Settings& settings, Subsolver& solver,
                         Monitor& monitor, Solution& solution) {
  if (!can_improve_without_end(model)) return false;
  Solution direction;
  Settings wanted;
  wanted.gap = ray_gap;
  wanted.feasibility = ray_feasibility;
  const Vector units = natural_units(model);
  solver.solve(RecessionCone(model, units).model(), wanted, monitor, direction);
  Vector ray;
  if (!clean_into_ray(model, units, direction.x, ray)) return false;

  Solution found;
  wanted.feasibility = settings.feasibility;
  solver.solve(model.without_objective(), wanted, monitor, found);
  if (found.status != Status::infeasible && found.x.empty()) return false;
  found.statistics = solution.statistics;
  solution = std::move(found);
  if (solution.status != Status::infeasible) {
    solution.status = Status::unbounded;
    solution.message.clear();
    solution.ray = std::move(ray);
  }
  return true;
}

}  // namespace kelley
