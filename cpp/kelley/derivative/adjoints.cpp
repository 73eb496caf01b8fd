#include "kelley/derivative/adjoints.hpp"

#include "kelley/derivative/conditions.hpp"
#include "kelley/derivative/saddle_solver.hpp"
#include "kelley/derivative/sharing.hpp"
#include "kelley/model/errors.hpp"

namespace kelley::derivative {
namespace {

// From an optimal answer Newton's method needs one or two rounds, and one more for each time that
// holds change. More than this many mean that it wanders.
constexpr int max_newton_rounds = 8;

// Calls visit(row) for a member's row of each table.
template <class Visitor>
void for_each_table(const Adjoints& adjoints, const ProblemData& data, std::ptrdiff_t member,
                    const Visitor& visit) {
  const auto visit_row = [&](double* table, std::ptrdiff_t width) {
    if (table != nullptr) visit(std::span(table + member * width, width));
  };
  visit_row(adjoints.points, std::ptrdiff_t{2} * padded(data.variables));
  for (double* table : {adjoints.duals, adjoints.responses}) visit_row(table, adjoints.entries);
  for (double* table : {adjoints.lower, adjoints.upper}) visit_row(table, data.variables);
  for (double* table : {adjoints.row_lower, adjoints.row_upper}) visit_row(table, data.rows.rows);
  visit_row(adjoints.exponents, std::ssize(data.constraints));
}

void write_zeros(const Adjoints& adjoints, const ProblemData& data, std::ptrdiff_t member) {
  for_each_table(adjoints, data, member,
                 [](std::span<double> row) { std::ranges::fill(row, 0.0); });
}

bool is_finite(const Adjoints& adjoints, const ProblemData& data, std::ptrdiff_t member) {
  double sums[packet] = {};
  for_each_table(adjoints, data, member, [&](std::span<double> row) {
    std::size_t i = 0;
    for (; i + packet <= row.size(); i += packet) {
      for (int k = 0; k < packet; ++k) sums[k] += row[i + k];
    }
    for (; i < row.size(); ++i) sums[0] += row[i];
  });
  return std::isfinite(sums[0] + sums[1] + sums[2] + sums[3]);
}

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
        conditions_(shape, plan.lists_all, plan.sparse_rows ? &*plan.sparse_rows : nullptr),
        solver_(plan) {
    if (conditions_.entry_count() != adjoints.entries)
      throw ProblemError("the tables of the adjoints do not fit the problem");
  }

  void find(std::ptrdiff_t member) {
    member_ = member;
    bool& is_skipped = job_.is_skipped[member];
    if (!is_skipped) {
      differentiate(loader_.load(member));
      is_skipped = !is_finite(adjoints_, loader_.data(), member);
    }
    if (is_skipped) write_zeros(adjoints_, loader_.data(), member);
  }

 private:
  enum class Holds { guessed, predicted };

  void differentiate(const Model& model) {
    solver_.start_member(model);
    if (conditions_.start(model, job_.answers, member_) && polish_and_write(Holds::guessed)) return;
    predict_holds();
    if (polish_and_write(Holds::predicted)) return;
    conditions_.return_to_decision();
    solver_.factorize(conditions_.system());
    write();
  }

  // The step that a barrier method would take next shows which of each pair is going to zero.
  void predict_holds() {
    conditions_.open();
    solver_.factorize(conditions_.system());
    conditions_.find_residual(step_);
    solver_.solve(step_);
    conditions_.decide(step_);
  }

  // Returns false if the steps do not confirm the holds. Predicted ones may be corrected.
  bool polish_and_write(Holds holds) {
    for (int round = 0; round < max_newton_rounds; ++round) {
      solver_.factorize(conditions_.system());
      if (!conditions_.find_residual(step_)) {
        write();
        return true;
      }
      if (!solver_.solve(step_) && holds == Holds::guessed) return false;
      const double size = conditions_.relative_size(step_);
      if (!std::isfinite(size)) return false;
      const bool keeps_matrix =
          !conditions_.is_curved() || (round > 0 && size <= tolerance::accurate);
      conditions_.move(step_);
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
    solver_.solve(adjoint_);
    conditions_.write(adjoint_, slopes, adjoints_, member_);
  }

  const AdjointJob& job_;
  const Adjoints& adjoints_;
  ModelLoader loader_;
  Conditions conditions_;
  SaddleSolver solver_;
  std::ptrdiff_t member_ = 0;
  SaddleVector step_;
  SaddleVector adjoint_;
};

}  // namespace

void find_adjoints(const AdjointJob& job, const Adjoints& adjoints, int threads,
                   const std::function<bool()>& interrupted) {
  const ProblemData& data = job.loader->data();
  const std::ptrdiff_t first_solved =
      std::find(job.is_skipped, job.is_skipped + adjoints.members, false) - job.is_skipped;
  for (std::ptrdiff_t member = 0; member < first_solved; ++member)
    write_zeros(adjoints, data, member);
  if (first_solved == adjoints.members) return;

  ModelLoader loader(*job.loader);
  const Model& shape = loader.load(first_solved);
  const Plan plan(data, shape);
  share_work(adjoints.members - first_solved, threads, interrupted, [&]() -> Worker {
    return [finder = std::make_shared<AdjointFinder>(job, adjoints, plan, shape), first_solved](
               std::ptrdiff_t first, std::ptrdiff_t end) {
      for (std::ptrdiff_t k = first; k < end; ++k) finder->find(first_solved + k);
    };
  });
}

}  // namespace kelley::derivative
