#include "kelley/check/row_rounding.hpp"

#include <cmath>

#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

constexpr int max_passes = 30;
// The search may read the matrix this many times over.
constexpr double max_readings = 200.0;

class RowRounding {
 public:
  RowRounding(const Model& model, double feasibility, Vector& x)
      : model_(model),
        rows_(model.rows.to_sparse()),
        columns_(rows_.transposed()),
        feasibility_(feasibility),
        x_(x),
        weights_(model.row_count(), 1.0),
        work_left_(max_readings * rows_.nonzeros()) {}

  // A row that stays violated gains weight, until it can pass its error on to a neighbour.
  bool improve() {
    bool has_work = false;
    for (int i = 0; i < rows_.rows(); ++i) {
      if (excess(i) == 0.0 || !is_rounding_error(i)) continue;
      has_work = true;
      move_best_variable(i);
      if (excess(i) > 0.0) weights_[i] *= 2.0;
    }
    return has_work && work_left_ > 0.0;
  }

 private:
  // What the activity has to gain to lie within the sides.
  double shortfall(int i) {
    work_left_ -= rows_.row(i).size();
    const double activity = rows_.row(i).dot(x_.data());
    return std::clamp(activity, model_.row_lower[i], model_.row_upper[i]) - activity;
  }
  // The violation in tolerances, or zero within one.
  double excess(int i) {
    const double ratio =
        std::abs(shortfall(i)) / (feasibility_ * std::min(1.0, model_.row_sizes[i]));
    return ratio > 1.0 ? ratio : 0.0;
  }
  bool is_rounding_error(int i) {
    const SparseRow row = rows_.row(i);
    double magnitude = 0.0;
    for (int k = 0; k < row.size(); ++k) magnitude += std::abs(row.values[k] * x_[row.indices[k]]);
    return std::abs(shortfall(i)) <= tolerance::rounding * magnitude;
  }
  double penalty_of_column(int j) {
    double penalty = 0.0;
    for (const int i : columns_.row(j).indices) penalty += weights_[i] * excess(i);
    return penalty;
  }

  void move_best_variable(int i) {
    const SparseRow row = rows_.row(i);
    const double needed = shortfall(i);
    double best_gain = 0.0;
    int best = -1;
    double best_value = 0.0;
    for (int k = 0; k < row.size() && work_left_ > 0.0; ++k) {
      const int j = row.indices[k];
      if (std::ranges::binary_search(model_.integers, j)) continue;
      const double old = x_[j];
      const double step = needed / row.values[k];
      const double before = penalty_of_column(j);
      for (const double trial :
           {old + step, old + 0.5 * step, std::nextafter(old + step, step * infinity)}) {
        x_[j] = std::clamp(trial, model_.lower[j], model_.upper[j]);
        const double gain = x_[j] == old ? 0.0 : before - penalty_of_column(j);
        if (!(gain > best_gain)) continue;
        best_gain = gain;
        best = j;
        best_value = x_[j];
      }
      x_[j] = old;
    }
    if (best >= 0) x_[best] = best_value;
  }

  const Model& model_;
  SparseMatrix rows_;
  SparseMatrix columns_;
  double feasibility_;
  Vector& x_;
  Vector weights_;
  double work_left_;
};

}  // namespace

void round_into_rows(const Model& model, double feasibility, Monitor& monitor, Vector& x) {
  for (int j = 0; j < x.size(); ++j) x[j] = std::clamp(x[j], model.lower[j], model.upper[j]);
  RowRounding rounding(model, feasibility, x);
  for (int pass = 0; pass < max_passes && !monitor.stop_reason() && rounding.improve(); ++pass) {
  }
}

}  // namespace kelley
