#include "kelley/barrier/best_iterate.hpp"

#include "kelley/check/answer_refinement.hpp"
#include "kelley/check/point_refinement.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/model/spare_anchors.hpp"

namespace kelley::barrier {
namespace {

// Once it has an answer, a path spends up to this many rounds on a candidate with this error.
constexpr double polished_error = 1e-2;
constexpr int max_polish_rounds = 4;
// Where there is no refinement, duals are settled once they would leave this much of the gap. Later
// ones are nearer to singular, and harder to settle.
constexpr double settling_gap = 0.7;
// A round is slow if it leaves this fraction of the error.
constexpr double slow_progress = 0.3;
// A refinement costs several rounds. After one has failed, the next waits until the error has
// fallen by this factor.
constexpr double progress_between_refinements = 1e-2;
// A violation of this many tolerances for each unit of the largest variable can be refined away.
constexpr double refinable_violation = 1e-2;
// At the end of a path, an error up to this is worth a refinement.
constexpr double refinable_error = 1e3;

}  // namespace

BestIterate::BestIterate(const Model& model, const Settings& settings, const PathPolicy& policy,
                         Monitor& monitor, Solution& solution, Workspace& work)
    : model_(model),
      settings_(settings),
      monitor_(monitor),
      solution_(solution),
      policy_(policy),
      work_(work) {
  work_.strongest.rows.assign(model.row_count(), 0.0);
  work_.strongest.constraints.assign(model.constraint_count(), 0.0);
  clear_tangents(work_.strongest.tangents);
}

void BestIterate::begin_path() {
  candidate_ = {};
  next_refinement_ = estimate_ = infinity;
  polish_rounds_ = 0;
}

void BestIterate::offer_point(const Vector& x, bool refines) {
  point_.evaluate(model_, x);
  if (refines && !point_.is_feasible(settings_.feasibility))
    refine_point(settings_.feasibility, monitor_, point_);
  keep_if_best(nullptr, -infinity);
  try_strongest();
}

void BestIterate::offer(const Vector& x, const Multipliers& multipliers) {
  point_.evaluate(model_, x);
  try_strongest();
  const double bound = proof_.bound(point_, multipliers);
  keep_if_best(&multipliers, bound);
  keep_if_promising(multipliers);
  if (!policy_.reuses_multipliers || !(bound > strongest_bound_)) return;
  strongest_bound_ = bound;
  copy_multipliers(multipliers, work_.strongest);
}

// At first those are zero, which is all that a problem without an objective needs.
void BestIterate::try_strongest() {
  if (!policy_.reuses_multipliers) return;
  const double bound = proof_.bound(point_, work_.strongest);
  if (bound > -infinity) keep_if_best(&work_.strongest, bound);
  strongest_bound_ = std::max(strongest_bound_, bound);
}

bool BestIterate::wants_settled_duals() const {
  const bool is_slow = estimate_ > slow_progress * previous_estimate_;
  if (!policy_.refines()) return gap_estimate_ <= settling_gap && !is_optimal();
  return estimate_ <= (is_slow ? 1.0 : polished_error) && error_ > polished_error &&
         estimate_ < slow_progress * error_ && estimate_ <= candidate_.error;
}

bool BestIterate::end_round() {
  if (std::min(error_, candidate_.error) <= 1.0) ++polish_rounds_;
  if (error_ <= policy_.sufficient_error) return true;
  if (candidate_.error > polished_error && polish_rounds_ <= max_polish_rounds) return false;
  if (!is_optimal() && candidate_.error < next_refinement_) refine_candidate();
  return is_optimal();
}

void BestIterate::end_path() {
  if (!is_optimal()) refine_candidate();
}

bool BestIterate::is_nearly_optimal() const { return error_ <= refinable_error; }

// Far from an answer, the error says little, and the lower objective is the better point.
void BestIterate::keep_if_best(const Multipliers* multipliers, double bound) {
  solution_.bound = std::max(solution_.bound, bound);
  if (!point_.is_feasible(settings_.feasibility)) return;
  const double objective = point_.objective();
  const double gap =
      multipliers != nullptr ? optimality_error(point_, *multipliers, bound) : infinity;
  const double aim = aimed_gap(point_, settings_.gap);
  const double error = std::max(gap / aim, point_.strict_violation() / settings_.feasibility);
  const bool is_acceptable = gap <= settled_gap(point_, settings_.gap);
  const bool is_near = is_acceptable || std::min(error, error_) <= refinable_error;
  const bool is_better = is_near ? error < error_ : objective < objective_;
  if (!(is_acceptable == is_acceptable_ ? is_better : is_acceptable)) return;
  is_acceptable_ = is_acceptable;
  error_ = error;
  objective_ = objective;
  solution_.x = point_.x();
  solution_.has_multipliers = multipliers != nullptr;
  if (multipliers != nullptr) copy_multipliers(*multipliers, solution_.multipliers);
}

void BestIterate::keep_if_promising(const Multipliers& multipliers) {
  const double gap = optimality_error(point_, multipliers, proof_.estimate(point_));
  const double violation = point_.strict_violation() /
                           std::max(1.0, refinable_violation * largest_magnitude(point_.x()));
  const double error =
      std::max(gap / aimed_gap(point_, settings_.gap), violation / settings_.feasibility);
  gap_estimate_ =
      std::abs(point_.objective() - proof_.estimate(point_)) / aimed_gap(point_, settings_.gap);
  previous_estimate_ = std::exchange(estimate_, error);
  if (!(error < candidate_.error)) return;
  candidate_.error = error;
  candidate_.is_pending = policy_.refines() && error <= refinable_error;
  if (!candidate_.is_pending) return;
  work_.candidate_x = point_.x();
  copy_multipliers(multipliers, work_.candidate_multipliers);
}

void BestIterate::refine_candidate() {
  if (!std::exchange(candidate_.is_pending, false)) return;
  next_refinement_ = progress_between_refinements * candidate_.error;
  point_.evaluate(model_, work_.candidate_x);
  const double bound = refine_answer(settings_, monitor_, point_, work_.candidate_multipliers);
  keep_if_best(&work_.candidate_multipliers, bound);
}

}  // namespace kelley::barrier
