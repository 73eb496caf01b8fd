#include "kelley/check/point_refinement.hpp"

#include "kelley/check/projection.hpp"
#include "kelley/check/row_rounding.hpp"

namespace kelley {
namespace {

constexpr int max_projections = 6;
// An inequality is aimed this fraction of its terms inside, times the number of the round, so that
// rounding cannot put it outside again.
constexpr double margin_fraction = 2e-16;

// The linearised rows and constraints, as equations in the step and in a slack for each that holds.
class Linearization {
 public:
  Linearization(const Evaluation& point, double margin)
      : point_(point), model_(point.model()), margin_(margin) {
    sizes_.assign(model_.variable_count(), infinity);
    for (int i = 0; i < model_.row_count(); ++i) {
      model_.rows.for_each_in_row(i, [&](int j, double entry) { rows_.append_entry(j, entry); });
      finish(point.activities()[i], model_.row_lower[i], model_.row_upper[i], 0.0);
    }
    for (int i = 0; i < model_.constraint_count(); ++i) add_constraint(i);
    limit_sizes();
  }

  // Returns false if the monitor stops it.
  bool take_step(Monitor& monitor, Vector& x) {
    rows_.columns = static_cast<int>(sizes_.size());
    Projection projection(std::move(rows_));
    if (!projection.scale(sizes_, monitor)) return false;
    const Vector lengths = projection.project(Vector(sizes_.size()), targets_).first;
    for (int j = 0; j < x.size(); ++j) x[j] += sizes_[j] * lengths[j];
    model_.clip(x);
    return true;
  }

 private:
  void add_constraint(int i) {
    const ConvexFunction& function = *model_.constraints[i];
    if (point_.constraint_value(i) == -infinity) return;
    for (int k = 0; k < function.support_size(); ++k) {
      const double slope = point_.constraint_gradient(i)[k];
      if (slope != 0.0) rows_.append_entry(function.support()[k], slope);
    }
    Vector anchor;
    Vector terms(function.support_size());
    function.anchor_at(point_.x(), anchor);
    finish(point_.constraint_value(i), -infinity, 0.0,
           function.add_minorant_terms(anchor, 1.0, terms.data()));
  }

  // A variable may move until it shows in one of its rows.
  void finish(double activity, double lower, double upper, double terms) {
    const auto entries =
        std::pair<std::size_t, std::size_t>(rows_.nonzeros(), rows_.indices.size());
    for (std::size_t k = entries.first; k < entries.second; ++k)
      terms += std::abs(rows_.values[k] * point_.x()[rows_.indices[k]]);
    const double margin = std::min(margin_ * terms, 0.5 * (upper - lower));
    const double room = std::min(activity - lower, upper - activity) - margin;
    const double inward = activity - lower < upper - activity ? 1.0 : -1.0;
    const double size = std::max(terms, std::abs(room));
    for (std::size_t k = entries.first; k < entries.second && size > 0.0; ++k) {
      double& own = sizes_[rows_.indices[k]];
      own = std::min(own, size / std::abs(rows_.values[k]));
    }
    if (room > 0.0) {
      rows_.append_entry(static_cast<int>(sizes_.size()), 1.0);
      sizes_.push_back(std::min(room, std::numeric_limits<float>::max() * 1.0));
    }
    rows_.finish_row();
    targets_.push_back(room < 0.0 ? -inward * room : 0.0);
  }

  void limit_sizes() {
    const Vector& x = point_.x();
    for (int j = 0; j < x.size(); ++j) {
      sizes_[j] = sizes_[j] == infinity
                      ? 0.0
                      : std::min({sizes_[j], x[j] - model_.lower[j], model_.upper[j] - x[j]});
    }
    for (const int j : model_.integers) sizes_[j] = 0.0;
  }

  const Evaluation& point_;
  const Model& model_;
  double margin_;
  SparseMatrix rows_;
  Vector targets_;
  Vector sizes_;  // of the variables' moves, and then of the slacks
};

}  // namespace

bool refine_point(double feasibility, Monitor& monitor, Evaluation& point) {
  const Model& model = point.model();
  if (model.has_oracle()) return point.is_feasible(feasibility);
  Evaluation trial = point;
  Vector x = point.x();
  const auto judge = [&] {
    trial.evaluate(model, x);
    if (trial.strict_violation() < point.strict_violation()) point = trial;
    return point.is_feasible(feasibility);
  };
  for (int round = 1; round <= max_projections && trial.violation() < infinity; ++round) {
    if (!Linearization(trial, round * margin_fraction).take_step(monitor, x) || judge()) break;
    round_into_rows(model, feasibility, monitor, x);
    if (judge()) break;
  }
  return point.is_feasible(feasibility);
}

}  // namespace kelley
