// The record of a presolve, and the way back from the reduced program to the original one.
//
// Every step maps feasible points to feasible points, and multipliers to multipliers that prove the
// same bound. A ray is a point of the program with zero sides, and a Farkas certificate is a set of
// multipliers for zero costs, so the same steps restore those too.
#pragma once

#include <variant>
#include <vector>

#include "kelley/model/model.hpp"
#include "kelley/simplex/simplex.hpp"

namespace kelley {

// Indices are the original ones. Costs, sides and entries are as they were at the time of the step.
class Postsolve {
 public:
  // A variable was set to a value, and removed.
  struct FixedColumn {
    int column;
    double value;
    double cost;
    int saved_column;
  };
  // A row with one entry became bounds, and the multipliers of those that it tightened are its own.
  struct SingletonRow {
    int row;
    int column;
    double entry;
    bool gave_lower;
    bool gave_upper;
    double lower;  // the new bounds
    double upper;
  };
  // A row could be met only with each variable on a bound. It was removed, and then they were.
  struct ForcingRow {
    int row;
    double sign;  // of its multiplier
    int saved_row;
  };
  // An equation was solved for a variable, which left the other rows and the objective. The row
  // stayed, with sides that express the bounds of that variable.
  struct Substitution {
    int row;
    int column;
    double entry;
    double side;
    double cost;
    int saved_row;  // both are without the pivot entry
    int saved_column;
  };
  using Step = std::variant<FixedColumn, SingletonRow, ForcingRow, Substitution>;

  // Forgets the steps, and keeps its memory.
  void reset(int rows, int columns);

  void record(const Step& step) { steps_.push_back(step); }

  // Each replaces a vector of the reduced program by that of the original one.
  void restore_point(Vector& x) { restore_primal(x, 1.0); }
  void restore_ray(Vector& ray) { restore_primal(ray, 0.0); }
  void restore_duals(Vector& duals, const Vector& reduced_costs) {
    restore_dual(duals, reduced_costs, 1.0);
  }
  // The reduced costs of a certificate y are -A'y.
  void restore_certificate(Vector& weights, const Vector& reduced_costs) {
    restore_dual(weights, reduced_costs, 0.0);
  }

  // The basis of the original model that belongs to a vertex of the reduced one. `x` is restored.
  Basis restore_basis(const Model& model, const Vector& x, const Simplex& reduced);

  SparseMatrix saved;  // its rows are the steps' saved_row and saved_column
  // The original index of each row and column of the reduced program.
  std::vector<int> kept_rows;
  std::vector<int> kept_columns;

 private:
  void restore_primal(Vector& reduced, double side_weight);
  void restore_dual(Vector& duals, const Vector& reduced_costs, double cost_weight);
  void spread_duals(const Vector& duals, const Vector& reduced_costs);

  int row_count_ = 0;
  int column_count_ = 0;
  Vector by_row_, by_column_;  // of the original program
  std::vector<Step> steps_;
};

// a + b, or zero where that is only the rounding error of their cancellation.
double cancelling_sum(double a, double b);

}  // namespace kelley
