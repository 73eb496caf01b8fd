#include "kelley/derivative/polish.hpp"

#include "kelley/derivative/settler.hpp"
#include "kelley/derivative/sharing.hpp"
#include "kelley/model/evaluation.hpp"

namespace kelley::derivative {
namespace {

class Polisher final : Settler {
 public:
  Polisher(const PolishJob& job, const Plan& plan, const Model& shape)
      : Settler(shape, plan), job_(job), loader_(*job.loader) {}

  void polish(std::ptrdiff_t member) {
    if (!job_.is_wanted[member]) return;
    const Model& model = loader_.load(member);
    if (settle(model, job_.answers, member) && is_as_good(model, job_.bounds[member]))
      std::ranges::copy(x_, job_.points + member * x_.size());
  }

 private:
  // What is accurate enough for a gradient is not for a difference, so every point takes a step.
  void use(bool has_stepped) override {
    x_ = conditions_.x();
    if (has_stepped) return;
    conditions_.find_residual(step_, 0.0);
    if (!solver_.solve_step(step_)) return;
    for (int j = 0; j < x_.size(); ++j) x_[j] += step_.top[j];
  }

  bool is_as_good(const Model& model, double bound) {
    for (int j = 0; j < x_.size(); ++j) x_[j] = std::clamp(x_[j], model.lower[j], model.upper[j]);
    point_.evaluate(model, x_);
    const double distance = std::abs(point_.objective() - (model.maximize ? -bound : bound));
    return point_.is_feasible(job_.feasibility) &&
           distance <= allowed_gap(model, point_.objective(), job_.gap);
  }

  const PolishJob& job_;
  ModelLoader loader_;
  Vector x_;
  Evaluation point_;
};

}  // namespace

void polish_points(const PolishJob& job, int threads, const std::function<bool()>& interrupted) {
  const std::ptrdiff_t members = job.loader->data().members;
  const std::ptrdiff_t first_solved =
      std::find(job.is_wanted, job.is_wanted + members, true) - job.is_wanted;
  if (first_solved == members) return;

  ModelLoader loader(*job.loader);
  const Model& shape = loader.load(first_solved);
  const Plan plan(loader.data(), shape);
  share_work(members, threads, interrupted, [&]() -> Worker {
    return [polisher = std::make_shared<Polisher>(job, plan, shape)](std::ptrdiff_t first,
                                                                     std::ptrdiff_t end) {
      for (std::ptrdiff_t member = first; member < end; ++member) polisher->polish(member);
    };
  });
}

}  // namespace kelley::derivative
