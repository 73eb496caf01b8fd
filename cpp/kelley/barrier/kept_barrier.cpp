#include "kelley/barrier/kept_barrier.hpp"

#include "kelley/barrier/clique_model.hpp"
#include "kelley/barrier/small/dense_route.hpp"
#include "kelley/barrier/starting_point.hpp"
#include "kelley/barrier/work_estimate.hpp"
#include "kelley/check/final_check.hpp"
#include "kelley/model/semidefinite.hpp"
#include "kelley/model/watched.hpp"

namespace kelley {
namespace {

// The violations of overlapping cliques add up, so they get this fraction of the tolerance.
constexpr double clique_feasibility = 0.03;

// All that decides whether a constraint is split into cliques.
void list_patterns(const Model& model, std::vector<int>& patterns) {
  patterns.clear();
  for (const auto& function : model.constraints) {
    const Semidefinite* const matrix = as_semidefinite(*function);
    if (matrix == nullptr) continue;
    patterns.insert(patterns.end(), {-matrix->order(), matrix->support_size()});
    for (const Semidefinite::Entry& entry : matrix->entries())
      patterns.insert(patterns.end(), {entry.index, matrix->map().rows.row(entry.index).size()});
  }
}

}  // namespace

void KeptBarrier::solve(const Model& model, const Settings& settings, Monitor& monitor,
                        Solution& solution) {
  solution.reset();
  solution.statistics.method = Method::barrier;
  if (has_semidefinite(model.constraints) &&
      (barrier::solve_small_semidefinite(model, settings, monitor, solution) ||
       solve_by_cliques(model, settings, monitor, solution)))
    return;
  barrier::search_paths(model, settings, monitor, solution, search_);
}

// Returns whether the answer stands, or there is no time for another.
bool KeptBarrier::solve_by_cliques(const Model& model, const Settings& settings, Monitor& monitor,
                                   Solution& solution) {
  list_patterns(model, patterns_);
  if (patterns_ == whole_patterns_) return false;
  std::optional<barrier::CliqueModel> parts;
  run_watched(monitor, [&] { parts.emplace(model); });
  if (!parts) return false;
  if (!parts->has_split()) {
    whole_patterns_ = patterns_;
    return false;
  }
  Settings own = settings;
  own.start.clear();
  own.feasibility *= clique_feasibility;
  if (settings.callback) {
    own.callback = [&](Progress progress) {
      const Vector x(std::span(progress.x->data(), model.variable_count()));
      progress.x = &x;
      return settings.callback(progress);
    };
  }
  monitor.follow(own);
  barrier::search_paths(parts->model(), own, monitor, solution, search_);
  monitor.follow(settings);
  parts->restore(solution);
  Solution checked = solution;
  FinalCheck().confirm(model, settings, monitor, checked);
  if (checked.status != Status::stalled) return true;
  if (const std::optional<Status> stop = monitor.stop_reason()) {
    solution.status = *stop;  // the whole matrices were still to be tried
    return true;
  }
  const Statistics spent = solution.statistics;
  solution.reset();
  solution.statistics = spent;
  return false;
}

double KeptBarrier::expected_work(const Model& model) {
  try {
    barrier::move_nearest_to_origin(model, search_.start);
    search_.form.load(model, search_.start, true, 0.0);
    search_.path.load(barrier::long_reach, 1);
    const SparseLdl& factors = search_.path.factors();
    return barrier_work(model, factors.entry_count(), factors.multiplications());
  } catch (const std::bad_alloc&) {
    return infinity;
  }
}

}  // namespace kelley
