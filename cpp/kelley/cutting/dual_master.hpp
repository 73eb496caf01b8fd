// Baron's linear program: an outer approximation of the Lagrangian dual, with one row for each
// trial point x_j. In the minimising sense it is
//
//   maximise mu  subject to  mu <= f(x_j) + sum of lambda_i g_i(x_j),  lambda >= 0,
//
// where the g_i are the constraints, the sides of the rows, and in variation II the bounds too. The
// multiplier of an equality is free. The duals weigh the trial points: by convexity their mean is
// feasible, and its objective is at most mu.
#pragma once

#include "kelley/model/evaluation.hpp"
#include "kelley/simplex/adaptive_simplex.hpp"

namespace kelley {

// The multipliers of one round, signed as in Multipliers. With an objective weight of zero they are
// a ray of the dual.
struct Prices {
  double objective_weight = 1.0;
  Vector rows;
  Vector constraints;
  Vector bounds;
};

class DualMaster {
 public:
  // The model must outlive this. Unless the bounds are priced, trial points must keep to them.
  DualMaster(const Model& model, bool prices_bounds, double gap, double feasibility);

  // Returns whether the new row removes the last prices, without which they would come again.
  bool add_point(const Evaluation& point);
  // `unbounded` means that no mean of the points is feasible. Drops rows that have long been slack.
  SimplexStatus solve(Monitor& monitor);

  const Prices& prices() const { return prices_; }  // after `optimal` or `unbounded`
  double mu() const { return mu_; }                 // after `optimal`
  const Vector& mean() const { return mean_; }      // after `optimal`
  int row_count() const { return program_.row_count(); }
  std::int64_t pivot_count() const { return program_.pivot_count(); }

 private:
  // A variable of the program prices  sign * (the item's value - side) / size <= 0.
  struct Column {
    enum class Item : std::uint8_t { constraint, row, bound };
    Item item;
    int index;
    double side;
    double sign;
    double size;
    bool is_free;
  };
  struct Point {
    Vector x;
    int idle_rounds = 0;
  };

  void add_columns(Column::Item item, int index, double lower, double upper, double size);
  void read_prices(const Vector& values, double objective_weight);
  void read_mean();
  void drop_stale_rows();

  const Model* model_;
  double feasibility_;
  std::vector<Column> columns_;  // mu comes after them
  std::vector<Point> points_;
  AdaptiveSimplex program_;
  Vector vertex_;  // the last solution, or ray
  Prices prices_;
  double mu_ = infinity;
  bool has_mu_fallen_ = false;
  Vector mean_;
};

}  // namespace kelley
