#include "kelley/derivative/adjoints.hpp"

#include "kelley/derivative/member_rows.hpp"
#include "kelley/derivative/settler.hpp"
#include "kelley/derivative/shared_program.hpp"
#include "kelley/derivative/sharing.hpp"
#include "kelley/model/errors.hpp"

namespace kelley::derivative {
namespace {

// One thread's means of finding the adjoint of one member after another.
class AdjointFinder final : Settler {
 public:
  AdjointFinder(const AdjointJob& job, const Adjoints& adjoints, const Plan& plan,
                const Model& shape)
      : Settler(shape, plan), job_(job), adjoints_(adjoints), loader_(*job.loader), shared_(plan) {
    if (conditions_.entry_count() != adjoints.entries)
      throw ProblemError("the tables of the adjoints do not fit the problem");
  }

  void find(std::ptrdiff_t member) {
    member_ = member;
    const MemberRows rows(adjoints_, member);
    bool& is_skipped = job_.is_skipped[member];
    is_certain_ = true;
    if (!is_skipped) {
      differentiate(loader_.load(member));
      is_skipped = !rows.is_finite();
    }
    if (is_skipped) rows.clear();
    if (job_.is_uncertain != nullptr) job_.is_uncertain[member] = !is_skipped && !is_certain_;
  }

 private:
  void differentiate(const Model& model) {
    if (!model.integers.empty()) {
      throw ProblemError(model.describe_variable(model.integers[0]) +
                         " is an integer, so there is no gradient");
    }
    if (shared_.differentiate(model, job_, adjoints_, member_)) return;
    if (!settle(model, job_.answers, member_)) is_certain_ = false;
  }

  void use(bool /*has_stepped*/) override {
    const double* const slopes = job_.slopes.member(member_);
    adjoint_.top.assign(conditions_.system().size(), 0.0);
    std::copy_n(slopes, adjoints_.variables, adjoint_.top.data());
    adjoint_.bottom.assign(conditions_.system().line_count(), 0.0);
    is_certain_ = solver_.solve_adjoint(adjoint_, !conditions_.is_curved());
    conditions_.write(adjoint_, slopes, adjoints_, member_);
  }

  const AdjointJob& job_;
  const Adjoints& adjoints_;
  ModelLoader loader_;
  SharedProgram shared_;
  std::ptrdiff_t member_ = 0;
  bool is_certain_ = true;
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
