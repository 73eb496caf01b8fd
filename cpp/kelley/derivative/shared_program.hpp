// The short way to an adjoint, for a quadratic program whose Q and A all members share, and whose
// answer is exact, as that of an active-set method is.
//
// Q and the equations are factorised once (see qp/responses.hpp, also for *item* and *state*). A
// member factorises only the responses of its other held items to each other, which are tabled.
#pragma once

#include "kelley/derivative/adjoints.hpp"
#include "kelley/derivative/plan.hpp"
#include "kelley/qp/responses.hpp"

namespace kelley::derivative {

class SharedProgram {
 public:
  explicit SharedProgram(const Plan& plan) : plan_(&plan) {}

  // Writes the member's rows. Returns false, having written nothing, if the answer is not exact,
  // the system is singular, or the general way is the faster.
  bool differentiate(const Model& model, const AdjointJob& job, const Adjoints& adjoints,
                     std::ptrdiff_t member);

 private:
  enum class Verdict : std::uint8_t { unknown, usable, unusable };

  bool prepare(const Model& model);
  bool hold_bounds(const Model& model, const double* x, const double* duals);
  bool hold_rows(const Model& model, const double* x, const double* duals);
  bool factorize(const Model& model);
  bool is_usable(const Model& model, int item);
  void respond_to_slopes(const Model& model, const double* slopes);
  void respond_to_held();
  void write(const Model& model, const AdjointJob& job, const Adjoints& adjoints,
             std::ptrdiff_t member) const;

  const Plan* plan_;
  Responses responses_;
  Verdict program_ = Verdict::unknown;
  std::vector<Verdict> items_;
  Vector curvatures_;  // the diagonal of Q

  std::vector<int> held_;  // the items that are held, and are no equations
  std::vector<const double*> held_responses_;
  Cholesky complement_;
  Vector multipliers_;  // of those
  Vector state_;        // in the end with a multiplier for each held item too

  std::vector<const double*> sources_;
  Vector weights_;
  Vector work_;
  Vector product_;
};

}  // namespace kelley::derivative
