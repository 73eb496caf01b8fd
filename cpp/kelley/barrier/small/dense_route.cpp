#include "kelley/barrier/small/dense_route.hpp"

#include "kelley/barrier/small/dense_path.hpp"
#include "kelley/check/answer_refinement.hpp"
#include "kelley/check/proof.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley::barrier {
namespace {

constexpr int max_dense_rounds = 50;
constexpr int max_dense_proofs = 4;
// A proof is tried once the path has this fraction of the gap, and of its first residuals.
constexpr double closed_gap = 0.5;
constexpr double closed_residual = 1e-7;

struct DenseWorkspace {
  MatrixInequality problem;
  DensePath path;
  Evaluation point;
  Proof proof;
  Vector x;
  Multipliers multipliers;

  void evaluate(const Model& model) {
    problem.restore_point(path.w(), x);
    point.evaluate(model, x);
  }

  bool is_worth_proving(const Model& model, double gap) const {
    const double size = std::max(std::abs(problem.objective(path.w())),
                                 tolerance::zero_objective * std::min(1.0, model.objective_size));
    return path.infeasibility() <= closed_residual &&
           problem.in_model_units(path.gap()) <= closed_gap * gap * size;
  }

  bool proves(const Model& model, const Settings& settings, Solution& solution) {
    evaluate(model);
    if (!point.is_feasible(settings.feasibility)) return false;
    problem.restore_multipliers(path.settled_dual(), multipliers);
    const double bound = proof.bound(point, multipliers);
    if (!(optimality_error(point, multipliers, bound) <= settled_gap(point, settings.gap)))
      return false;
    solution.status = Status::optimal;
    solution.x = x;
    solution.bound = bound;
    std::swap(solution.multipliers, multipliers);
    solution.has_multipliers = true;
    return true;
  }

  bool solve(const Model& model, const Settings& settings, Monitor& monitor, Solution& solution) {
    if (!problem.load(model)) return false;
    path.start(problem);
    auto& rounds = solution.statistics.iterations;
    for (int round = 0, proofs = 0; round < max_dense_rounds && proofs < max_dense_proofs;
         ++round) {
      if (monitor.stop_reason(rounds) || !path.advance()) return false;
      ++rounds;
      if (monitor.is_watched()) {
        evaluate(model);
        monitor.report({.iteration = rounds,
                        .x = &x,
                        .objective = point.objective(),
                        .bound = -infinity,
                        .violation = point.violation()});
      }
      if (!is_worth_proving(model, settings.gap)) continue;
      if (proves(model, settings, solution)) return true;
      ++proofs;
    }
    return false;
  }
};

}  // namespace

bool solve_small_semidefinite(const Model& model, const Settings& settings, Monitor& monitor,
                              Solution& solution) {
  // Taken out while in use, since a callback may start a solve of its own.
  thread_local std::unique_ptr<DenseWorkspace> spare;
  std::unique_ptr<DenseWorkspace> workspace =
      spare ? std::move(spare) : std::make_unique<DenseWorkspace>();
  const bool is_solved = workspace->solve(model, settings, monitor, solution);
  spare = std::move(workspace);
  return is_solved;
}

}  // namespace kelley::barrier
