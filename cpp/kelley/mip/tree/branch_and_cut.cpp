#include "kelley/mip/tree/branch_and_cut.hpp"

#include "kelley/check/final_check.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/mip/logic/products.hpp"
#include "kelley/mip/reformulate/convexification.hpp"
#include "kelley/mip/relaxation/newton_nodes.hpp"
#include "kelley/mip/tree/integral_ray.hpp"
#include "kelley/mip/tree/lifted_search.hpp"

namespace kelley {
namespace {

// A ray is believed once the lazy callback has accepted a point some 1e12 along it. The steps are
// multiples of every number up to 16, so that a rational ray mostly needs no rounding.
constexpr double first_lazy_step = 720720.0;
constexpr int lazy_decades = 7;
// Nodes times variables. A search that ends sooner would not repay the cost of convexifying.
constexpr std::int64_t plain_search_effort = 30'000;
// Beyond this a Newton node costs more than an LP node with the cuts of the perspective.
constexpr int max_projected_variables = 150;

void offer_start(const Vector& start, Incumbent& incumbent) {
  if (start.size() != incumbent.model().variable_count()) return;
  const Verdict verdict = incumbent.offer(start);
  if (verdict == Verdict::improves || !incumbent.has_continuous() ||
      !incumbent.can_solve_continuous())
    return;
  const Solution& completed = incumbent.solve_with_integers_fixed(start, Effort::full);
  if (!completed.x.empty()) incumbent.offer(completed.x);
}

// The first new row, or else the verdict on the farthest point.
Verdict follow_ray(const Vector& x, const Vector& ray, Incumbent& incumbent) {
  Verdict verdict = Verdict::improves;
  for (int decade = 0; decade < lazy_decades && verdict != Verdict::cut_off; ++decade) {
    Vector point = x;
    add_scaled(first_lazy_step * std::pow(10.0, decade) / largest_magnitude(ray), ray.data(),
               point);
    verdict = incumbent.show_lazy_callback(point);
  }
  return verdict;
}

// A model's bounds may have changed since it was loaded.
void check_logic(const Model& model) {
  for (int i = model.first_function(); i < model.constraint_count(); ++i) {
    if (const Logic* logic = as_logic(model.function(i))) logic->check(model, i);
  }
}

// The search takes a bound that is nearly an integer for that integer, as befits one that it has
// derived. The user's bounds hold exactly. Returns nothing if they need no rounding.
std::optional<Model> round_integer_bounds(const Model& model) {
  std::optional<Model> rounded;
  for (const int j : model.integers) {
    const double lower = std::ceil(model.lower[j]);
    const double upper = std::floor(model.upper[j]);
    if (lower == model.lower[j] && upper == model.upper[j]) continue;
    if (!rounded) rounded = model;
    rounded->lower[j] = lower;
    rounded->upper[j] = upper;
  }
  return rounded;
}

}  // namespace

struct BranchAndCut::Workspace {
  explicit Workspace(Subsolver& subsolver) : solver(subsolver) {}

  SearchResult search(Incumbent& best, const Settings& settings, Monitor& monitor,
                      Statistics& statistics);
  bool settle_unbounded(const Settings& settings, Monitor& monitor, Solution& solution);
  bool find_unbounded_piece(Solution& solution);
  bool needs_sharpening() const;

  Subsolver& solver;
  NewtonNodes newton_nodes{solver};
  Tree tree;
  Incumbent incumbent{solver};
  std::optional<Convexification> convexified;
  bool has_newton_nodes = false;
};

BranchAndCut::BranchAndCut(Subsolver& solver) : workspace_(std::make_unique<Workspace>(solver)) {}
BranchAndCut::~BranchAndCut() = default;

SearchResult BranchAndCut::Workspace::search(Incumbent& best, const Settings& settings,
                                             Monitor& monitor, Statistics& statistics) {
  const std::optional<Model> shifted = shift_binary_squares(best.model());
  const Model& model = shifted ? *shifted : best.model();
  has_newton_nodes = NewtonNodes::suits(model);
  if (!has_newton_nodes) return search_lifted(best, settings, monitor, statistics);
  SearchProblem problem{&model, nullptr, &newton_nodes, &best, &settings, &monitor};
  problem.planted = PlantedPoint::of(best.model());
  TreeOptions options;
  options.nodes_before_reformulating = plain_search_effort / best.model().variable_count();
  options.reformulate = [&problem, this] {
    convexified = convexify(*problem.model, problem.settings->feasibility, *problem.monitor);
    return convexified.has_value();
  };
  options.make_relaxation = [](Subsolver& own, Monitor&) {
    return std::make_unique<NewtonNodes>(own);
  };
  TreeEnd end = tree.search(problem, options, statistics);
  if (end == TreeEnd::restart && convexified) {
    if (!shifted && !convexified->roots.empty() &&
        model.variable_count() > max_projected_variables) {
      has_newton_nodes = false;
      const SearchResult lifted =
          search_lifted(best, settings, monitor, statistics, convexified->roots);
      return {lifted.end, std::max(lifted.bound, tree.bound())};
    }
    problem.model = &convexified->model;
    problem.planted.check_model("convexification", convexified->model, settings.feasibility);
    options.reformulate = nullptr;
    options.known_bound = tree.bound();
    end = tree.search(problem, options, statistics);
  }
  return {end, tree.bound()};
}

// Takes the point and the ray of the piece that the search has found unbounded, or else tries the
// piece of the solution's point. Returns false if the search has to go on, from that point.
bool BranchAndCut::Workspace::find_unbounded_piece(Solution& solution) {
  if (!incumbent.exists()) {
    incumbent.offer(solution.x);
    incumbent.solve_piece(solution.x);
  }
  const Solution& piece = incumbent.last_piece();
  if (piece.status != Status::unbounded ||
      incumbent.show_lazy_callback(piece.x) != Verdict::improves)
    return false;
  solution.x = piece.x;
  solution.ray = piece.ray;
  return true;
}

// With an unbounded relaxation, one integral point and a rational ray settle the matter. Returns
// false if the search has to run again: with new lazy rows, or to branch on logical constraints.
bool BranchAndCut::Workspace::settle_unbounded(const Settings& settings, Monitor& monitor,
                                               Solution& solution) {
  solution.bound = -infinity;
  solution.x = incumbent.x();
  if (!incumbent.exists()) {
    const Model aimless = incumbent.model().without_objective();
    Settings nested = monitor.nested_settings(settings);
    nested.lazy = settings.lazy;
    Monitor inner(nested);
    Incumbent any(solver);
    any.start(aimless, nested, inner);
    const SearchResult result = search(any, nested, inner, solution.statistics);
    solution.x = any.x();
    if (!any.exists()) {
      const bool is_empty = result.end == TreeEnd::exhausted && result.bound == infinity;
      solution.status =
          is_empty ? Status::infeasible
                   : monitor.stop_reason(solution.statistics.nodes).value_or(Status::stalled);
      return true;
    }
  }
  const auto give_up = [&](const char* message) {
    solution.status = monitor.stop_reason().value_or(Status::stalled);
    if (solution.status == Status::stalled) solution.message = message;
    return true;
  };
  constexpr const char* no_ray = "the relaxation looks unbounded, but no ray proves it";
  if (incumbent.has_logic()) {
    const bool had_point = incumbent.exists();
    const int lazy_rows = incumbent.lazy_rows().matrix.rows();
    if (!find_unbounded_piece(solution)) {
      const bool has_news =
          incumbent.exists() != had_point || incumbent.lazy_rows().matrix.rows() > lazy_rows;
      return !has_news && give_up(no_ray);
    }
  } else {
    if (incumbent.can_solve_continuous()) solution.ray = incumbent.solve_relaxed(Effort::full).ray;
    if (solution.ray.empty()) return give_up(no_ray);
    solution.ray =
        find_integral_ray(incumbent.model(), solution.x, solution.ray, settings, solver, monitor);
  }
  if (solution.ray.empty())
    return give_up("the relaxation is unbounded, but no ray through integral points is found");
  const Verdict verdict = follow_ray(solution.x, solution.ray, incumbent);
  solution.status = verdict == Verdict::infeasible ? Status::stalled : Status::unbounded;
  if (verdict == Verdict::infeasible)
    solution.message = "the relaxation is unbounded, but lazy accepts no point far along its ray";
  return verdict != Verdict::cut_off;
}

// A vertex of a linear model is exact, and a Newton node sharpens its own integral points. Those
// need it only if they use a visible part of the tolerance.
bool BranchAndCut::Workspace::needs_sharpening() const {
  const bool is_from_cuts = !has_newton_nodes && !incumbent.model().is_linear();
  return incumbent.exists() && (is_from_cuts || incumbent.uses_tolerance());
}

void BranchAndCut::solve(const Model& model, const Settings& settings, Monitor& monitor,
                         Solution& solution) {
  check_logic(model);
  if (const std::optional<Model> rounded = round_integer_bounds(model)) {
    if (!report_crossed_bounds(*rounded, solution))
      return solve(*rounded, settings, monitor, solution);
    solution.message = "an integer variable has no value between its bounds";
    return;
  }
  Incumbent& incumbent = workspace_->incumbent;
  const PlantedPoint planted = PlantedPoint::of(model);
  planted.check_model("the model itself, in which it is not feasible", model, settings.feasibility);
  incumbent.start(model, settings, monitor);
  offer_start(settings.start, incumbent);
  SearchResult result;
  bool is_closed = false;
  for (bool is_done = false; !is_done;) {
    const double known_bound = solution.bound;
    result = workspace_->search(incumbent, settings, monitor, solution.statistics);
    solution.bound = std::min(std::max(result.bound, known_bound), incumbent.objective());
    is_closed = solution.bound >= incumbent.closing_bound();
    is_done =
        result.end == TreeEnd::unbounded
            ? workspace_->settle_unbounded(settings, monitor, solution)
            : !is_closed || !workspace_->needs_sharpening() || incumbent.sharpen(solution.bound);
  }
  solution.statistics.iterations = solution.statistics.nodes;
  if (result.end == TreeEnd::unbounded) return;

  solution.x = incumbent.x();
  solution.bound = std::min(solution.bound, incumbent.objective());
  planted.check("the final bound", solution.bound <= planted.objective(model).upper);
  // Near zero the search aims at a smaller gap than `optimal` promises (see search_gap.hpp). If
  // only leaves that cannot be solved more exactly are left, and zero lies between their proven
  // bound and the objective, no relative gap exists. The promised one then has to do.
  const bool is_near_enough = result.end == TreeEnd::exhausted && incumbent.exists() &&
                              solution.bound <= 0.0 && incumbent.objective() >= 0.0 &&
                              incumbent.objective() - solution.bound <=
                                  allowed_gap(model, incumbent.objective(), settings.gap);
  if (is_closed || is_near_enough) {
    solution.status = incumbent.exists() ? Status::optimal : Status::infeasible;
  } else if (const std::optional<Status> reason = monitor.stop_reason()) {
    solution.status = *reason;
  } else {
    solution.status = Status::stalled;
    solution.message = "some nodes could be neither solved nor split in floating point";
  }
}

}  // namespace kelley
