#include "kelley/check/elastic.hpp"

#include "kelley/check/answer_refinement.hpp"
#include "kelley/check/dual_refinement.hpp"
#include "kelley/check/dual_vectors.hpp"
#include "kelley/check/final_check.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/model/conic_function.hpp"
#include "kelley/model/quadratic.hpp"

namespace kelley {
namespace {

// The prices that are tried, beside the objective's size.
constexpr double prices[] = {1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13};
// The search ends once this many prices in a row have had no solution.
constexpr int max_failures = 2;
// Extrapolation magnifies errors, so the elastic model is solved to this fraction of the gap.
constexpr double elastic_gap_fraction = 1e-2;
// The fractions of the gap that an extrapolated bound aims to leave. A smaller one needs a higher
// price, whose rounding error takes more of the rest.
constexpr double gap_fractions[] = {0.4, 0.7, 0.9};

// g(x) - give * x[slack], where the slack comes after all of the function's variables.
std::shared_ptr<const ConvexFunction> with_slack(std::shared_ptr<const ConvexFunction> function,
                                                 int slack, double give) {
  std::vector<int> support = function->support();
  support.push_back(slack);
  const int count = function->support_size();
  if (function->as_quadratic() != nullptr) {
    const auto& quadratic = *function->as_quadratic();
    SparseMatrix q = quadratic.form().to_sparse();
    q.columns = count + 1;
    q.finish_row();
    Vector a = quadratic.linear();
    a.push_back(-give);
    return std::make_shared<Quadratic>(support, q, a, quadratic.right_side());
  }
  const ConicFunction* cone = function->as_conic();
  if (cone == nullptr) return function;
  const auto [rows, constants] = cone->affine_map();
  const Vector center = cone->center();
  AffineMap map{{}, constants};
  map.rows.columns = count + 1;
  for (int r = 0; r < rows.rows(); ++r) {
    const SparseRow row = rows.row(r);
    for (int k = 0; k < row.size(); ++k) map.rows.append_entry(row.indices[k], row.values[k]);
    if (center[r] != 0.0) map.rows.append_entry(count, give * center[r]);
    map.rows.finish_row();
  }
  return cone->over(support, map);
}

// A constraint that is not made of arrays stays as it is.
Model make_elastic(const Model& model, double price) {
  const int slack = model.variable_count();
  Model elastic = model;
  elastic.maximize = false;
  elastic.variable_names.clear();
  elastic.cost.push_back(1.0);
  elastic.lower.push_back(0.0);
  elastic.upper.push_back(infinity);
  elastic.rows = Matrix(model.rows.to_sparse());
  elastic.rows.make_sparse().columns = slack + 1;
  for (auto& function : elastic.constraints)
    function = with_slack(function, slack, function->size() / price);
  return elastic;
}

// The answer of an elastic model, in the terms of the original.
struct ElasticAnswer {
  double price = 0.0;
  double value = 0.0;
  Vector x;
  Multipliers multipliers;

  ElasticAnswer() = default;
  ElasticAnswer(const Model& model, double at_price, const Solution& found)
      : price(at_price), value(found.objective), x(found.x), multipliers(found.multipliers) {
    x.resize(model.variable_count());
    for (Tangent& tangent : multipliers.tangents) {
      const ConvexFunction& function = model.function(tangent.function);
      if (function.is_anchored_at_points()) tangent.anchor.resize(function.support_size());
    }
    multipliers.list_tangents(model, x, [](int) { return true; });
  }
};

// b + factor * (b - a).
Vector beyond(const Vector& a, Vector b, double factor) {
  for (int k = 0; k < b.size(); ++k) b[k] += factor * (b[k] - a[k]);
  return b;
}

// The point at an infinite price, and the multipliers at the given one.
ElasticAnswer extrapolate(const Model& model, const ElasticAnswer& a, const ElasticAnswer& b,
                          double price) {
  const auto point_at = [&](double reciprocal) {
    return beyond(a.x, b.x, (1.0 / b.price - reciprocal) / (1.0 / a.price - 1.0 / b.price));
  };
  const double factor = (price - b.price) / (b.price - a.price);
  ElasticAnswer result;
  result.x = point_at(0.0);
  Multipliers& multipliers = result.multipliers;
  multipliers.rows = beyond(a.multipliers.rows, b.multipliers.rows, factor);
  multipliers.constraints = beyond(a.multipliers.constraints, b.multipliers.constraints, factor);
  const std::vector<Vector> from = dual_vectors(model, a.multipliers);
  const std::vector<Vector> to = dual_vectors(model, b.multipliers);
  for (int i = 0; i < model.constraint_count(); ++i) {
    if (!to[i].empty() && multipliers.constraints[i] < 0.0)
      model.constraints[i]->as_conic()->append_tangents(i, beyond(from[i], to[i], factor),
                                                        multipliers.tangents);
  }
  multipliers.list_tangents(model, point_at(1.0 / price), [](int) { return true; });
  return result;
}

class ElasticSearch {
 public:
  ElasticSearch(const Model& model, const Settings& settings, Monitor& monitor, Solution& solution)
      : model_(model), settings_(settings), monitor_(monitor), solution_(solution) {}

  void run(const ContinuousSolve& solve) {
    Settings wanted;
    wanted.gap = elastic_gap_fraction * settings_.gap;
    wanted.feasibility = settings_.feasibility;
    ElasticAnswer last;
    int failures = 0;
    for (const double price : prices) {
      if (failures >= max_failures) break;
      const Settings nested = monitor_.nested_settings(wanted);
      Monitor inner(nested);
      Solution found;
      solve(make_elastic(model_, price * model_.objective_size), nested, inner, found);
      // Too low a price can leave the elastic model unbounded.
      failures =
          found.status == Status::optimal || found.status == Status::unbounded ? 0 : failures + 1;
      if (found.status != Status::optimal) continue;
      wanted.start = found.x;
      ElasticAnswer next(model_, price, found);
      if (claim(Status::optimal, next) || claim(Status::infeasible, next) ||
          (last.price > 0.0 && claim_extrapolated(last, next)))
        return;
      last = std::move(next);
    }
  }

 private:
  // The elastic value falls short of the optimum by `shortfall` over the price.
  bool claim_extrapolated(const ElasticAnswer& a, const ElasticAnswer& b) {
    const double shortfall = (b.value - a.value) / (1.0 / a.price - 1.0 / b.price);
    Evaluation point;
    point.evaluate(model_, extrapolate(model_, a, b, b.price).x);
    const double allowed = settled_gap(point, settings_.gap);
    for (const double fraction : gap_fractions) {
      ElasticAnswer answer =
          extrapolate(model_, a, b, std::max(b.price, shortfall / (fraction * allowed)));
      model_.clip(answer.x);
      point.evaluate(model_, answer.x);
      answer.multipliers.tidy(model_);
      refine_bound(point, allowed, monitor_, answer.multipliers);
      if (claim(Status::optimal, answer)) return true;
    }
    // Where rounding leaves the gap open, this point is still far nearer to the optimum than one
    // that uses all of its tolerance.
    if (point.is_feasible(settings_.feasibility)) {
      solution_.x = point.x();
      solution_.objective = point.objective();
      solution_.violation = point.violation();
      solution_.has_multipliers = false;
      solution_.message =
          "the feasible set seems to have no interior, and rounding limits the bound";
    }
    return false;
  }

  bool is_relatively_close(const Solution& checked) const {
    Evaluation point;
    point.evaluate(model_, checked.x);
    return optimality_error(point, checked.multipliers, checked.bound) <=
           settled_gap(point, settings_.gap);
  }

  bool claim(Status status, const ElasticAnswer& answer) {
    Solution checked;
    checked.status = status;
    checked.x = answer.x;
    checked.multipliers = answer.multipliers;
    checked.has_multipliers = true;
    check_.confirm(model_, settings_, monitor_, checked);
    if (checked.status != status || (status == Status::optimal && !is_relatively_close(checked))) {
      solution_.bound = std::max(solution_.bound, checked.bound);
      return false;
    }
    checked.statistics = solution_.statistics;
    solution_ = std::move(checked);
    return true;
  }

  const Model& model_;
  const Settings& settings_;
  Monitor& monitor_;
  Solution& solution_;
  FinalCheck check_;
};

}  // namespace

void settle_elastically(const Model& model, const Settings& settings, const ContinuousSolve& solve,
                        Monitor& monitor, Solution& solution) {
  if (model.constraints.empty() || model.has_oracle()) return;
  ElasticSearch(model, settings, monitor, solution).run(solve);
}

}  // namespace kelley
