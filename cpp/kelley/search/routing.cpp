#include "kelley/search/routing.hpp"

#include "kelley/model/errors.hpp"
#include "kelley/model/logic.hpp"
#include "kelley/simplex/adaptive_simplex.hpp"

namespace kelley {
namespace {

// In entries of the dense Hessian and rows together.
constexpr double always_dense_entries = 20'000;
constexpr double entries_per_nonzero = 8;
// Up to here a dense second opinion on a stalled solve takes no more than seconds.
constexpr double affordable_entries = 1e6;
// With this many rows, interior points beat the simplex method on most linear programs.
constexpr int min_rows_for_barrier = 20'000;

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

}  // namespace

bool suits_newton(const Model& model) {
  if (dense_entries(model) <= always_dense_entries) return true;
  auto nonzeros = static_cast<double>(model.rows.count_nonzeros());
  if (model.curved_objective) nonzeros += model.curved_objective->count_nonzeros();
  for (const auto& function : model.constraints) {
    if (dense_entries(model) <= entries_per_nonzero * nonzeros) break;
    nonzeros += function->count_nonzeros();
  }
  return dense_entries(model) <= entries_per_nonzero * nonzeros;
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
    if (model.row_count() >= min_rows_for_barrier) return {barrier, sparse_simplex};
    return {sparse_simplex, barrier, last_resort};
  }
  if (model.has_oracle()) return {newton};
  return suits_newton(model) && !model.has(&ConvexFunction::has_edges) ? Plan{newton, barrier}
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
