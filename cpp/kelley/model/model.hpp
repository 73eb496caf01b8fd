// A convex problem, with or without integers, always held as a minimisation:
//
//   minimise    cost'x + offset + curved_objective(x)
//   subject to  row_lower <= rows x <= row_upper,  lower <= x <= upper,  constraints[i](x) <= 0.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "kelley/linalg/matrix.hpp"
#include "kelley/model/convex_function.hpp"

namespace kelley {

// Where a function is named by its index in Model::constraints, this names the curved objective.
inline constexpr int objective_index = -1;

// Invariants: coefficients are finite, no bound is NaN, and a missing bound is infinite.
// Bounds may be crossed; solve() reports that as infeasible before any route runs.
struct Model {
  Vector cost;
  double offset = 0.0;
  std::shared_ptr<const ConvexFunction> curved_objective;  // null for a linear objective
  // The user maximises the negative of the objective above. Only the final check and the monitor
  // look at this: they turn the signs back.
  bool maximize = false;

  Matrix rows;
  Vector row_lower;
  Vector row_upper;
  Vector lower;
  Vector upper;
  std::vector<int> integers;  // ascending
  std::vector<std::shared_ptr<const ConvexFunction>> constraints;

  // Each is empty or complete.
  std::vector<std::string> variable_names;
  std::vector<std::string> row_names;
  std::vector<std::string> constraint_names;

  // The largest coefficient of each row and of the objective, or 1 where there is none.
  // Valid after measure(), which whoever builds or changes a model must call.
  Vector row_sizes;
  double objective_size = 1.0;
  void measure();
  void measure_objective();  // enough when only the objective has changed
  // A copy in which any feasible point is optimal.
  Model without_objective() const;

  int variable_count() const { return static_cast<int>(cost.size()); }
  int row_count() const { return static_cast<int>(row_lower.size()); }
  int constraint_count() const { return static_cast<int>(constraints.size()); }
  bool is_linear() const { return !curved_objective && constraints.empty(); }
  // Moves x into the bounds.
  void clip(Vector& x) const {
    for (int j = 0; j < x.size(); ++j) x[j] = std::min(std::max(x[j], lower[j]), upper[j]);
  }
  // Whether a search has to branch.
  bool is_discrete() const { return !integers.empty() || has_logic(); }
  bool has_logic() const { return has(&ConvexFunction::is_logical); }
  // Whether the objective or a constraint has this property.
  bool has(bool (ConvexFunction::*property)() const) const;
  bool has_oracle() const { return has(&ConvexFunction::is_oracle); }
  // The functions are numbered from here up to constraint_count().
  int first_function() const { return curved_objective ? objective_index : 0; }
  const ConvexFunction& function(int index) const {
    return index == objective_index ? *curved_objective : *constraints[index];
  }

  // For messages: "variable 3", or "variable 'steel'" where there are names.
  std::string describe_variable(int j) const;
  std::string describe_row(int i) const;
  std::string describe_function(int index) const;
};

}  // namespace kelley
