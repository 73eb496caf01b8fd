#include "kelley/derivative/adjoints.hpp"

#include "kelley/derivative/conditions.hpp"
#include "kelley/derivative/member_rows.hpp"
#include "kelley/derivative/saddle_solver.hpp"
#include "kelley/derivative/shared_program.hpp"
#include "kelley/derivative/sharing.hpp"
#include "kelley/model/errors.hpp"

namespace kelley::derivative {
namespace {

// From an optimal answer Newton's method needs one or two rounds, and one more for each time that
// holds change. More than this many mean that it wanders.
constexpr int max_newton_rounds = 8;
// More close decisions than this are seldom mended by changing one.
constexpr std::ptrdiff_t max_overturned = 2;

// One thread's means of finding the adjoint of one member after another.
//
// An answer is only as good as its gap. So its holds are checked, and its point is polished, by
// Newton steps on the conditions. They use the matrix that the adjoint needs anyway.
class AdjointFinder {
 public:
  AdjointFinder(const AdjointJob& job, const Adjoints& adjoints, const Plan& plan,
                const Model& shape)
      : job_(job),
        adjoints_(adjoints),
        loader_(*job.loader),
        conditions_(shape, plan),
        solver_(plan),
        shared_(plan) {
    if (conditions_.entry_count() != adjoints.entries)
      throw ProblemError("the tables of the adjoints do not fit the problem");
  }

  void find(std::ptrdiff_t member) {
    member_ = member;
    const MemberRows rows(adjoints_, member);
    bool& is_skipped = job_.is_skipped[member];
    if (!is_skipped) {
      differentiate(loader_.load(member));
      is_skipped = !rows.is_finite();
    }
    if (is_skipped) rows.clear();
  }

 private:
  // Guessed holds must be confirmed as they are. Doubted ones may be corrected by the signs. The
  // last
  // resort may also leave the conditions without an exact solution, as a degenerate member's can
  // be.
  enum class Holds { guessed, doubted, last_resort };

  void differentiate(const Model& model) {
    if (!model.integers.empty()) {
      throw ProblemError(model.describe_variable(model.integers[0]) +
                         " is an integer, so there is no gradient");
    }
    if (shared_.differentiate(model, job_, adjoints_, member_)) return;
    solver_.start_member(model);
    if (conditions_.start(model, job_.answers, member_) && polish_and_write(Holds::guessed)) return;
    predict_holds();
    if (try_close_decisions()) return;
    conditions_.return_to_decision();
    if (polish_and_write(Holds::last_resort)) return;
    conditions_.return_to_decision();
    solver_.factorize(conditions_.system());
    write();
  }

  // The step that a barrier method would take next shows which of each pair is going to zero.
  void predict_holds() {
    conditions_.open();
    solver_.factorize(conditions_.system());
    conditions_.find_residual(step_);
    solver_.solve_step(step_);
    conditions_.decide(step_);
  }

  // At a vertex one hold too many or too few leaves the conditions without a solution, and no sign
  // shows which it is. So the closest decisions are overturned in turn.
  bool try_close_decisions() {
    const std::span<const Doubt> doubts = conditions_.doubts();
    const auto count = std::min(std::ssize(doubts), max_overturned);
    for (std::ptrdiff_t k = -1; k < count && count > 0; ++k) {
      conditions_.return_to_decision(k < 0 ? -1 : doubts[k].pair);
      if (polish_and_write(Holds::doubted)) return true;
    }
    return false;
  }

  // Returns false if the steps do not confirm the holds.
  bool polish_and_write(Holds holds) {
    for (int round = 0; round < max_newton_rounds; ++round) {
      solver_.factorize(conditions_.system());
      if (!conditions_.find_residual(step_)) {
        write();
        return true;
      }
      if (!solver_.solve_step(step_) && holds != Holds::last_resort) return false;
      const double size = conditions_.relative_size(step_);
      if (!std::isfinite(size)) return false;
      conditions_.move(step_);
      if (round > 0 && size <= tolerance::accurate) {
        write();
        return true;
      }
      const bool keeps_matrix = !conditions_.is_curved();
      if (keeps_matrix) write();
      const bool has_flipped = conditions_.review();
      if (has_flipped && holds == Holds::guessed) return false;
      if (keeps_matrix && !has_flipped) return true;
    }
    return false;
  }

  void write() {
    const double* const slopes = job_.slopes.member(member_);
    adjoint_.top.assign(conditions_.system().size(), 0.0);
    std::copy_n(slopes, adjoints_.variables, adjoint_.top.data());
    adjoint_.bottom.assign(conditions_.system().line_count(), 0.0);
    solver_.solve_adjoint(adjoint_, !conditions_.is_curved());
    conditions_.write(adjoint_, slopes, adjoints_, member_);
  }

  const AdjointJob& job_;
  const Adjoints& adjoints_;
  ModelLoader loader_;
  Conditions conditions_;
  SaddleSolver solver_;
  SharedProgram shared_;
  std::ptrdiff_t member_ = 0;
  SaddleVector step_;
  SaddleVector adjoint_;
};

}  // namespace

void find_adjoints(const AdjointJob& job, const Adjoints& adjoints, int threads,
                   const std::function<bool()>& interrupted) {
  const std::ptrdiff_t first_solved =
      std::find(job.is_skipped, job.is_skipped + adjoints.members, false) - job.is_skipped;
  for (std::ptrdiff_t member = 0; member < first_solved; ++member)
    MemberRows(adjoints, member).clear();
  if (first_solved == adjoints.members) return;

  ModelLoader loader(*job.loader);
  const Model& shape = loader.load(first_solved);
  const Plan plan(loader.data(), shape);
  share_work(adjoints.members - first_solved, threads, interrupted, [&]() -> Worker {
    return [finder = std::make_shared<AdjointFinder>(job, adjoints, plan, shape), first_solved](
               std::ptrdiff_t first, std::ptrdiff_t end) {
      for (std::ptrdiff_t k = first; k < end; ++k) finder->find(first_solved + k);
    };
  });
}

}  // namespace kelley::derivative
