// Strictly convex quadratic programs that share Q and A, by an active-set method on their dual.
//
// With Q factorised and the equations eliminated once (responses.hpp), the dual is a quadratic in
// the multipliers of the other items, with only their signs as constraints. All that a solve
// updates is the Cholesky factor of its Hessian on the working set. That depends on no cost, side
// or bound, so the next solve may go on from it.
#pragma once

#include "kelley/model/monitor.hpp"
#include "kelley/qp/responses.hpp"

namespace kelley {

// Invariant: each multiplier in the working set has the sign of its side, so the dual objective
// only rises. While the equations stay the same items, a solve allocates nothing.
class ParametricQp {
 public:
  // Whether the objective is quadratic, the constraints are linear, and the responses fit in
  // memory.
  static bool takes(const Model& model);

  // Empties the working set, so that the next solve depends on none before it.
  void forget();
  // Takes up a model, for the methods below. Returns false if its minimum over the equations is not
  // unique, and they are then not valid.
  bool start(const Model& model, double feasibility);
  // With an empty working set: the solve will begin with what these duals name as active, if it can
  // afford their factor. They are in the user's sense.
  void guess(const Model& model, const Vector& bound_duals, const Vector& row_duals);

  enum class Outcome { claimed, too_long, failed };
  // Writes a claim of `optimal` or `infeasible`. It is `too_long` once it has spent, or foresees
  // that it would spend, this many multiplications since the start; it may then be called again.
  Outcome solve(const Model& model, double max_work, Monitor& monitor, Solution& solution);
  // After a claim of `optimal`: removes most of its rounding error, and writes it again.
  void refine(const Model& model, Solution& solution);

 private:
  // In the working set. The sign is that of its multiplier.
  struct Held {
    int item;
    double sign;
    double side;
  };

  bool prepare(const Model& model);
  void move_to_sides();
  bool hold_guessed(const Model& model, Monitor& monitor);
  double foresee_work(int variables) const;
  bool descend();
  void update_state(const Vector& base, const Vector& weights);
  bool hold(const Model& model, int item, double sign);
  bool try_to_hold(const Model& model, int item, double sign, double multiplier);
  int find_blocking(const Vector& direction, double& length) const;
  void release(int position);
  void write_optimum(const Model& model, Solution& solution) const;
  void write_certificate(const Model& model, int item, double sign, Solution& solution);

  Responses responses_;
  bool is_unique_ = false;

  // By item.
  Vector lower_, upper_;
  Vector floors_, ceilings_;  // where a violation begins; infinite for what is held
  Vector squares_;            // of the lengths of the normals, in the metric of Q's diagonal
  Vector minimum_;            // the state without the working set
  Vector state_;
  Vector margins_;

  std::vector<std::pair<int, double>> guessed_;  // items that wait to be held, with multipliers

  // By position in the working set.
  std::vector<Held> held_;
  std::vector<const double*> held_responses_;
  Vector multipliers_;
  Vector direction_;
  Cholesky factor_;

  std::int64_t pivots_ = 0;
  double work_ = 0.0;
  double feasibility_ = 0.0;
  Vector slopes_, local_, residuals_, activities_;
};

}  // namespace kelley
