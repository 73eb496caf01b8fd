#include "kelley/check/concavity.hpp"

#include <functional>

#include "kelley/linalg/factor/semidefinite.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/model/implied_bounds.hpp"
#include "kelley/model/quadratic.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

// The fractions of its concavity that a Q may still need once the active rows and bounds help it.
constexpr double needed_fractions[] = {0.0, 1.0 / 64, 1.0 / 8};
// An equation may lend any curvature across itself. It lends this many times that of Q.
constexpr double equation_stiffness = 10.0;
// A longer row would fill a sparse Q, and lends it nothing.
constexpr int longest_sparse_row = 50;

const Quadratic* as_concave(const ConvexFunction& function) {
  if (function.as_quadratic() == nullptr) return nullptr;
  const auto& quadratic = *function.as_quadratic();
  return quadratic.form().concavity().empty() ? nullptr : &quadratic;
}

class Sag {
 public:
  Sag(const Model& model, const Solution& solution, Monitor& monitor)
      : model_(model),
        solution_(solution),
        monitor_(monitor),
        rows_(model.rows.to_sparse()),
        lower_(model.lower),
        upper_(model.upper),
        places_(model.variable_count(), -1) {
    imply_bounds(rows_, model.row_lower, model.row_upper, lower_, upper_);
  }

  // How far the function can be below its tangent at the anchor. Without an anchor, how far it can
  // be from any tangent within the box, and from the convex function that stands in for it.
  double below_tangent(const Quadratic& function, const Vector* anchor) {
    locate(function);
    Vector parts = function.form().concavity();
    double sum = 0.0;
    for (int k = 0; k < parts.size(); ++k) {
      const int j = function.support()[k];
      const double at = anchor != nullptr     ? (*anchor)[k]
                        : solution_.x.empty() ? 0.0
                                              : solution_.x[j];
      double reach = anchor != nullptr ? std::max(upper_[j] - at, at - lower_[j])
                                       : std::max({upper_[j] - lower_[j], upper_[j], -lower_[j]});
      if (reach == infinity) reach = at;
      sum += parts[k] *= 0.5 * reach * reach;
    }
    double minimum = sum;
    for (int i = 0; i < model_.row_count(); ++i)
      minimum = std::min(minimum, sum - saving_by_budget(i, function, anchor, parts));
    return minimum;
  }

  // The same for weight times the function within the Lagrangian, which rises as a point leaves an
  // active row or bound. That rise is curvature too, of which this function may use `fraction`.
  double below_lagrangian(const Quadratic& function, double weight, const Vector& anchor,
                          double fraction) {
    const double sag = weight * below_tangent(function, &anchor);
    const QuadraticForm& form = function.form();
    DenseMatrix dense;
    std::vector<Triplet> entries;
    const Add add = [&](int i, int j, double entry) {
      if (!form.is_dense()) return entries.push_back({i, j, entry});
      dense(i, j) += entry;
    };
    if (form.is_dense()) {
      dense = form.dense();
    } else {
      form.for_each_entry(add);
    }
    double charge = lend_bounds(function, anchor, fraction / weight, add);
    for (int i = 0; i < model_.row_count() && !monitor_.stop_reason(); ++i)
      charge += lend_row(i, function, anchor, fraction / weight, add);
    const SparseMatrix sparse = SparseMatrix::from_triplets(form.order(), form.order(), entries);
    for (const double needed : needed_fractions) {
      if (monitor_.stop_reason()) break;
      Vector shift = form.concavity();
      // No entry is zero, or a singular block would have the factorisation repeat with more shift.
      for (int k = 0; k < shift.size(); ++k) {
        shift[k] = needed * shift[k] + tolerance::rounding * std::abs(form.diagonal()[k]) +
                   std::numeric_limits<double>::min();
      }
      if (!(form.is_dense() ? find_negative_direction(dense, shift)
                            : find_negative_direction(sparse, shift)))
        return std::min(sag, weight * charge + needed * sag);
    }
    return sag;
  }

 private:
  // Adds to one entry of the Hessian, by local indices.
  using Add = std::function<void(int, int, double)>;

  void locate(const Quadratic& function) {
    std::ranges::fill(places_, -1);
    for (int k = 0; k < function.support_size(); ++k) places_[function.support()[k]] = k;
  }

  // Under a budget a'z <= b with z >= 0, the variables cannot all be far out at once: for two such
  // points, the sum of (z - y)^2 is at most the largest width times the sum of z + y.
  double saving_by_budget(int i, const Quadratic& function, const Vector* anchor,
                          const Vector& parts) const {
    const SparseRow row = rows_.row(i);
    const double sign = row.size() > 0 && row.values[0] < 0.0 ? -1.0 : 1.0;
    const double budget = sign > 0.0 ? model_.row_upper[i] : -model_.row_lower[i];
    double covered = 0.0;
    double steepest = 0.0;
    double spent = anchor != nullptr ? 0.0 : budget;
    for (int e = 0; e < row.size(); ++e) {
      const int j = row.indices[e];
      const int k = places_[j];
      if (!(sign * row.values[e] > 0.0 && lower_[j] >= 0.0 && budget < infinity)) return 0.0;
      if (k < 0) continue;
      const double at = anchor != nullptr ? (*anchor)[k] : 0.0;
      if (at < 0.0) continue;
      covered += parts[k];
      spent += sign * row.values[e] * at;
      steepest = std::max(steepest, function.form().concavity()[k] * std::max(upper_[j], at) /
                                        (sign * row.values[e]));
    }
    return covered > 0.0 ? covered - 0.5 * steepest * (budget + spent) : 0.0;
  }

  // A slack s between 0 and a range R has price * s >= price / R * s^2. In the step d from the
  // anchor, where the slack is s0, that is at least price / R * (d^2 / 2 - s0^2). Both return the
  // s0 part.
  double lend_bounds(const Quadratic& function, const Vector& anchor, double factor,
                     const Add& add) const {
    double charge = 0.0;
    for (int k = 0; k < function.support_size(); ++k) {
      const int j = function.support()[k];
      const double slope = solution_.bound_multipliers[j];
      const double bound = slope > 0.0 ? model_.lower[j] : model_.upper[j];
      const double range = slope > 0.0 ? upper_[j] - bound : bound - lower_[j];
      if (slope == 0.0 || range == infinity) continue;
      const double curvature =
          range > 0.0 ? factor * std::abs(slope) / range : function.form().diagonal()[k];
      add(k, k, curvature);
      charge += curvature * std::pow(anchor[k] - bound, 2);
    }
    return charge;
  }

  double lend_row(int i, const Quadratic& function, const Vector& anchor, double factor,
                  const Add& add) const {
    const SparseRow row = rows_.row(i);
    const double y = solution_.multipliers.rows[i];
    const bool is_equation = model_.row_lower[i] == model_.row_upper[i];
    if (row.size() == 0 || (y == 0.0 && !is_equation)) return 0.0;
    if (!function.form().is_dense() && row.size() > longest_sparse_row) return 0.0;
    const double side = y > 0.0 ? model_.row_lower[i] : model_.row_upper[i];
    double farthest = 0.0;
    double activity = 0.0;
    double stiffness = infinity;
    for (int e = 0; e < row.size(); ++e) {
      const int j = row.indices[e];
      const double a = row.values[e];
      if (places_[j] < 0) return 0.0;
      farthest += a * (a * y > 0.0 ? upper_[j] : lower_[j]);
      activity += a * anchor[places_[j]];
      if (const double own = function.form().diagonal()[places_[j]]; own > 0.0)
        stiffness = std::min(stiffness, own / (a * a));
    }
    const double range = std::abs(farthest - side);
    const double curvature =
        is_equation || range == 0.0 ? equation_stiffness * stiffness : factor * std::abs(y) / range;
    if (!(curvature > 0.0 && curvature < infinity)) return 0.0;
    for (int e = 0; e < row.size(); ++e) {
      for (int f = 0; f < row.size(); ++f) {
        add(places_[row.indices[e]], places_[row.indices[f]],
            curvature * row.values[e] * row.values[f]);
      }
    }
    return curvature * std::pow(activity - side, 2);
  }

  const Model& model_;
  const Solution& solution_;
  Monitor& monitor_;
  SparseMatrix rows_;
  Vector lower_;  // with the bounds that the rows imply
  Vector upper_;
  std::vector<int> places_;  // of each variable in the support of the function at hand, or -1
};

// Without multipliers nothing says what the points that a constraint has cut off could gain, unless
// they were all within its tolerance.
double charge_without_multipliers(const Model& model, const Settings& settings,
                                  const std::vector<int>& concave, Sag& sag) {
  double charge = 0.0;
  for (const int i : concave) {
    const double maximum = sag.below_tangent(*as_concave(model.function(i)), nullptr);
    if (i == objective_index) {
      charge = maximum;
    } else if (maximum > settings.feasibility * std::min(1.0, model.function(i).size())) {
      return infinity;
    }
  }
  return charge;
}

}  // namespace

double concavity_charge(const Model& model, const Settings& settings, Monitor& monitor,
                        const Solution& solution) {
  const bool has_objective = model.curved_objective && solution.status != Status::infeasible;
  std::vector<int> concave;
  for (int i = has_objective ? objective_index : 0; i < model.constraint_count(); ++i) {
    if (as_concave(model.function(i)) != nullptr) concave.push_back(i);
  }
  if (concave.empty()) return 0.0;
  Sag sag(model, solution, monitor);
  if (!solution.has_multipliers || model.is_discrete() || solution.x.empty())
    return charge_without_multipliers(model, settings, concave, sag);

  double charge = 0.0;
  for (const int i : concave) {
    const Quadratic& function = *as_concave(model.function(i));
    std::vector<Tangent> cuts;
    double total = 0.0;
    for (const Tangent& tangent : solution.multipliers.tangents) {
      if (tangent.function == i) total += cuts.emplace_back(tangent).weight;
    }
    if (cuts.empty())
      function.anchor_at(solution.x, cuts.emplace_back(Tangent{i, total = 1.0, {}}).anchor);
    const double weight = i == objective_index ? 1.0 : -solution.multipliers.constraints[i];
    for (const Tangent& cut : cuts) {
      const double part = cut.weight / total;
      if (weight > 0.0)
        charge += sag.below_lagrangian(function, weight * part, cut.anchor, part / concave.size());
    }
  }
  return charge;
}

}  // namespace kelley
