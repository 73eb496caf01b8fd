#include "kelley/search/routing.hpp"

#include "kelley/barrier/work_estimate.hpp"
#include "kelley/model/errors.hpp"
#include "kelley/model/logic.hpp"
#include "kelley/model/semidefinite.hpp"
#include "kelley/simplex/adaptive_simplex.hpp"

namespace kelley {
namespace {

// In entries of the dense Hessian and rows together.
constexpr double always_dense_entries = 20'000;
constexpr double entries_per_nonzero = 8;
// Up to here a dense second opinion on a stalled solve takes no more than seconds.
constexpr double affordable_entries = 1e6;
// In the units of work_estimate.hpp, a round of `newton` takes about this much, and this much for
// each product of its dense factors. A quadratic program needs few rounds, and any other more.
constexpr double fixed_round_work = 1e3;
constexpr double work_per_product = 0.36;
constexpr double rounds_of_quadratic_program = 3.0;
constexpr double rounds_with_constraints = 8.0;

double dense_entries(const Model& model) {
  return 1.0 * model.variable_count() *
         (model.variable_count() + model.row_count() + model.constraint_count());
}

bool suits_dense_simplex(const Model& model) {
  const auto suits = [&](std::int64_t nonzeros) {
    return kelley::suits_dense_simplex(model.variable_count(), model.row_count(), nonzeros);
  };
  return suits(0) || suits(model.rows.count_nonzeros());
}

[[noreturn]] void refuse(Method method, const char* feature, const char* other) {
  throw ProblemError(std::string("method '") + name_of(method) + "' cannot take " + feature +
                     "; use '" + other + "'");
}

void check_method(const Model& model, const Settings& settings) {
  const Method method = settings.method;
  if (model.is_discrete()) {
    if (method != Method::automatic && method != Method::branch_and_cut)
      refuse(method, name_of_discrete_part(model), "branch-and-cut");
    return;
  }
  if (settings.lazy) throw ProblemError("native routes take lazy rows only with integer variables");
  const bool is_simplex = method == Method::dual_simplex || method == Method::primal_simplex;
  if ((is_simplex || method == Method::barrier) && model.has_oracle())
    refuse(method, "an oracle", "level");
  if (is_simplex && !model.is_linear())
    refuse(method, "a curved objective or constraint", "newton");
}

bool has_dense_data(const Model& model) {
  auto nonzeros = static_cast<double>(model.rows.count_nonzeros());
  if (model.curved_objective) nonzeros += model.curved_objective->count_nonzeros();
  for (const auto& function : model.constraints) {
    if (dense_entries(model) <= entries_per_nonzero * nonzeros) break;
    nonzeros += function->count_nonzeros();
  }
  return dense_entries(model) <= entries_per_nonzero * nonzeros;
}

// A small model with sparse data may still have so many active rows that dense factors lose. A
// start is of use only to `newton`.
bool prefers_newton(const Model& model, const Settings& settings) {
  if (dense_entries(model) > always_dense_entries) return has_dense_data(model);
  const double n = model.variable_count();
  const double active = std::min<double>(n, model.row_count() + model.constraint_count());
  const double rounds =
      model.constraint_count() > 0 ? rounds_with_constraints : rounds_of_quadratic_program;
  const double work = rounds * work_per_product * n * n * active;
  return work <= fixed_barrier_work || !settings.start.empty() || has_dense_data(model) ||
         work <= least_barrier_work(model);
}

}  // namespace

bool suits_newton(const Model& model) {
  return dense_entries(model) <= always_dense_entries || has_dense_data(model);
}

std::int64_t newton_allowance(const Model& model) {
  const double round =
      fixed_round_work + work_per_product * model.variable_count() * dense_entries(model);
  return static_cast<std::int64_t>(least_barrier_work(model) / round);
}

Plan plan_routes(const Model& model, const Settings& settings) {
  using enum Route;
  check_method(model, settings);
  if (model.is_discrete()) return {tree};
  switch (settings.method) {
    case Method::newton:
      return {newton};
    case Method::barrier:
      return {barrier};
    case Method::primal_simplex:
      return {primal_simplex};
    case Method::dual_simplex:
      return suits_dense_simplex(model) ? Plan{dense_simplex, sparse_simplex}
                                        : Plan{sparse_simplex};
    default:
      break;
  }
  const Route last_resort = dense_entries(model) <= affordable_entries ? newton : none;
  if (model.is_linear()) {
    if (suits_dense_simplex(model)) return {dense_simplex, sparse_simplex, barrier, last_resort};
    return {sparse_simplex, barrier, last_resort};
  }
  if (model.has_oracle()) return {newton};
  if (has_semidefinite(model.constraints)) return {barrier};
  // The first try of `newton` ends with its allowance, and the second does not.
  return prefers_newton(model, settings) && !model.has(&ConvexFunction::has_edges)
             ? Plan{newton, barrier, newton}
             : Plan{barrier, last_resort};
}

Method method_of(Route route) {
  switch (route) {
    case Route::primal_simplex:
      return Method::primal_simplex;
    case Route::newton:
      return Method::newton;
    case Route::barrier:
      return Method::barrier;
    case Route::tree:
      return Method::branch_and_cut;
    default:
      return Method::dual_simplex;
  }
}

}  // namespace kelley
