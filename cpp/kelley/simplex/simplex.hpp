// The linear program  min c'x,  row_lower <= Ax <= row_upper,  lower <= x <= upper,  together with
// a basis that survives every edit, so that a solve after a small change takes few pivots.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "kelley/linalg/matrix.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

// Where a variable, or the activity of a row, stands in a basis.
enum class BasisStatus : std::uint8_t { basic, at_lower, at_upper, free_at_zero };

struct Basis {
  std::vector<BasisStatus> variables;
  std::vector<BasisStatus> rows;
};

struct SimplexLimits {
  Monitor* monitor = nullptr;
  std::int64_t pivots = std::numeric_limits<std::int64_t>::max();  // in this solve
  double cutoff = infinity;  // stop once the minimum is proven to exceed it
  // In entries visited. Only the sparse simplex counts them, and then ends as at the pivot limit.
  double work = infinity;
};

enum class SimplexStatus : std::uint8_t {
  optimal,
  infeasible,
  unbounded,
  cutoff,
  pivot_limit,
  stopped,  // by the monitor
  stalled,  // the numbers gave out
};

// All data and results are in the caller's units; any scaling is internal. Rows are named by their
// position. Results are valid from a solve until the next edit.
class Simplex {
 public:
  virtual ~Simplex() = default;

  // Starts a new program without rows, and keeps the memory of the old one.
  virtual void reset(std::span<const double> cost, std::span<const double> lower,
                     std::span<const double> upper) = 0;
  // New rows come last, and are basic.
  virtual void add_rows(const Matrix& rows, std::span<const double> lower,
                        std::span<const double> upper) = 0;
  virtual void add_row(SparseRow row, double lower, double upper) = 0;
  // Positions ascend. The other rows keep their order. Rows need not be basic.
  virtual void remove_rows(std::span<const int> positions) = 0;
  // Crossed bounds make the program infeasible, with a certificate of zeros.
  virtual void set_bounds(int variable, double lower, double upper) = 0;
  virtual void set_row_bounds(int row, double lower, double upper) = 0;
  virtual void set_cost(std::span<const double> cost) = 0;
  // The violation that an optimal point may have, both as given and with rows of unit size.
  virtual void set_feasibility(double feasibility) = 0;

  virtual SimplexStatus solve(const SimplexLimits& limits) = 0;

  virtual int variable_count() const = 0;
  virtual int row_count() const = 0;
  virtual std::int64_t pivot_count() const = 0;  // since reset()

  // With `optimal` the optimum, and with `unbounded` a feasible point.
  virtual const Vector& x() const = 0;
  virtual const Vector& activities() const = 0;
  // With `optimal` the minimum. With `cutoff`, `pivot_limit` or `stopped`, the dual objective: a
  // lower bound up to the dual tolerance, or -infinity if the basis is not dual feasible.
  virtual double objective() const = 0;
  // Signed as in Multipliers: c = A' row_duals + reduced_costs. Valid where objective() is finite.
  // With `infeasible`, row_duals() is the Farkas certificate.
  virtual const Vector& row_duals() const = 0;
  virtual const Vector& reduced_costs() const = 0;
  virtual const Vector& ray() const = 0;  // with `unbounded`

  virtual BasisStatus variable_status(int variable) const = 0;
  virtual BasisStatus row_status(int row) const = 0;
  virtual void get_basis(Basis& basis) const = 0;
  // Rows beyond those of the basis are basic. A singular or miscounted basis is repaired.
  virtual void set_basis(const Basis& basis) = 0;
  // For a basic variable, the weights w on the rows for which w'A has a one in that variable and
  // zeros in the other basic ones, and which vanish on basic rows: its row of the tableau.
  virtual void tableau_weights(int variable, Vector& weights) = 0;
};

}  // namespace kelley
