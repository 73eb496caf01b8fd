// What the caller asks of a solve.
#pragma once

#include <cstdint>
#include <functional>
#include <limits>

#include "kelley/linalg/sparse_matrix.hpp"
#include "kelley/model/solution.hpp"

namespace kelley {

// The state of a solve after a round. Routes report it in the minimising sense; the callback
// receives it in the user's.
struct Progress {
  std::int64_t iteration = 0;
  const Vector* x = nullptr;        // the trial point, if there is one in the user's variables
  double objective = not_a_number;  // at the trial point; in a tree, at the incumbent
  double bound = -infinity;
  double violation = not_a_number;
  std::int64_t cuts = 0;
  std::int64_t nodes = 0;
  double seconds = 0.0;  // set by the monitor
};

// lower <= matrix x <= upper.
struct LinearRows {
  SparseMatrix matrix;
  Vector lower;
  Vector upper;
};

struct Settings {
  Method method = Method::automatic;
  double gap = 1e-6;
  double feasibility = 1e-6;
  double time_limit = infinity;  // seconds
  // Counts rounds, or the pivots of a simplex method, or the nodes of a tree.
  std::int64_t iteration_limit = std::numeric_limits<std::int64_t>::max();
  Vector start;  // empty, or a point that need not be feasible

  // Each may be empty, and each may throw.
  // Returns true to accept a candidate, or false after it has filled in rows that cut it off.
  std::function<bool(const Vector& x, LinearRows& rows)> lazy;
  // Returns true to stop.
  std::function<bool(const Progress&)> callback;
  // Polled some twenty times a second. Returns true to stop.
  std::function<bool()> interrupted;

  // The most that one solve may use. No result depends on it. A member of a batch uses one.
  int threads = 1;
};

}  // namespace kelley
