#include "kelley/derivative/settler.hpp"

namespace kelley::derivative {
namespace {

// From an optimal answer Newton's method needs one or two rounds, and one more for each time that
// holds change. More than this many mean that it wanders.
constexpr int max_newton_rounds = 8;
// More close decisions than this are seldom mended by changing one.
constexpr std::ptrdiff_t max_overturned = 2;

}  // namespace

bool Settler::settle(const Model& model, const Answers& answers, std::ptrdiff_t member) {
  solver_.start_member(model);
  if (conditions_.start(model, answers, member) && confirm(Holds::guessed)) return true;
  predict_holds();
  if (try_close_decisions()) return true;
  conditions_.return_to_decision();
  if (confirm(Holds::last_resort)) return true;
  conditions_.return_to_decision();
  solver_.factorize(conditions_.system());
  use(false);
  return false;
}

// The step that a barrier method would take next shows which of each pair is going to zero.
void Settler::predict_holds() {
  conditions_.open();
  solver_.factorize(conditions_.system());
  conditions_.find_residual(step_);
  solver_.solve_step(step_);
  conditions_.decide(step_);
}

// At a vertex one hold too many or too few leaves the conditions without a solution, and no sign
// shows which it is. So the closest decisions are overturned in turn.
bool Settler::try_close_decisions() {
  const std::span<const Doubt> doubts = conditions_.doubts();
  const auto count = std::min(std::ssize(doubts), max_overturned);
  for (std::ptrdiff_t k = -1; k < count && count > 0; ++k) {
    conditions_.return_to_decision(k < 0 ? -1 : doubts[k].pair);
    if (confirm(Holds::doubted)) return true;
  }
  return false;
}

// Returns false if the steps do not confirm the holds.
bool Settler::confirm(Holds holds) {
  for (int round = 0; round < max_newton_rounds; ++round) {
    solver_.factorize(conditions_.system());
    if (!conditions_.find_residual(step_)) {
      use(false);
      return true;
    }
    if (!solver_.solve_step(step_) && holds != Holds::last_resort) return false;
    const double size = conditions_.relative_size(step_);
    if (!std::isfinite(size)) return false;
    conditions_.move(step_);
    if (round > 0 && size <= tolerance::accurate) {
      use(true);
      return true;
    }
    const bool keeps_matrix = !conditions_.is_curved();
    if (keeps_matrix) use(true);
    const bool has_flipped = conditions_.review();
    if (has_flipped && holds == Holds::guessed) return false;
    if (keeps_matrix && !has_flipped) return true;
  }
  return false;
}

}  // namespace kelley::derivative
