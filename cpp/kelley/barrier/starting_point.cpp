#include "kelley/barrier/starting_point.hpp"

#include <cmath>
#include <random>

#include "kelley/barrier/smooth_terms.hpp"
#include "kelley/base/watch.hpp"
#include "kelley/linalg/products.hpp"

namespace kelley::barrier {
namespace {

// Each function that is undefined gets this many random moves of its own variables, in each sweep.
constexpr int moves_per_function = 60;
constexpr int max_domain_sweeps = 4;

bool is_defined(const ConvexFunction& function, const Vector& x) {
  thread_local Vector gradient;
  thread_local std::vector<Triplet> curvature;
  gradient.assign(function.support_size(), 0.0);
  double sum = function.linearize(x, gradient.data());
  if (sum == -infinity) return true;
  if (!std::isfinite(sum)) return false;
  curvature.clear();
  function.append_curvature(x, 1.0, curvature);
  for (const Triplet& entry : curvature) sum += entry.value;
  return std::isfinite(sum + dot(gradient, gradient));
}

double inside(double x, double lower, double upper, double depth) {
  const double room = std::min(depth, 0.25 * (upper - lower));
  return std::clamp(x, lower + room, upper - room);
}

}  // namespace

bool has_smooth_functions(const Model& model) {
  for (int i = objective_index; i < model.constraint_count(); ++i) {
    if (is_smooth(model, i)) return true;
  }
  return false;
}

void move_nearest_to_origin(const Model& model, Vector& x) {
  x.assign(model.variable_count(), 0.0);
  move_inside_bounds(model, 0.0, x);
}

void move_inside_bounds(const Model& model, double depth, Vector& x) {
  for (int j = 0; j < x.size(); ++j) x[j] = inside(x[j], model.lower[j], model.upper[j], depth);
}

bool is_in_domain(const Model& model, const Vector& x) {
  for (int i = objective_index; i < model.constraint_count(); ++i) {
    if (is_smooth(model, i) && !is_defined(model.function(i), x)) return false;
  }
  return true;
}

bool find_point_in_domain(const Model& model, Vector& x) {
  std::minstd_rand random;  // NOLINT(bugprone-random-generator-seed): solves must repeat
  const auto uniform = [&] { return static_cast<double>(random()) / std::minstd_rand::max(); };
  for (int sweep = 0; sweep < max_domain_sweeps; ++sweep) {
    if (is_in_domain(model, x)) return true;
    const Vector base = x;
    for (int i = objective_index; i < model.constraint_count(); ++i) {
      if (!is_smooth(model, i)) continue;
      const ConvexFunction& function = model.function(i);
      for (int move = 0; move < moves_per_function && !is_defined(function, x); ++move) {
        count_work(function.support_size());
        // The reach doubles every third move: one all upwards, one all downwards, one mixed.
        const double reach = std::ldexp(1.0, move / 3);
        for (const int j : function.support()) {
          const double sign = move % 3 == 0 ? 1.0 : move % 3 == 1 ? -1.0 : 2.0 * uniform() - 1.0;
          x[j] = inside(base[j] + sign * reach * uniform(), model.lower[j], model.upper[j],
                        uniform() / reach);
        }
      }
    }
  }
  return is_in_domain(model, x);
}

}  // namespace kelley::barrier
