#include "kelley/search/kept_solver.hpp"

#include "kelley/model/errors.hpp"
#include "kelley/model/model_loader.hpp"
#include "kelley/model/sides.hpp"
#include "kelley/search/repeated_solver.hpp"
#include "kelley/search/route_costs.hpp"
#include "kelley/search/routing.hpp"
#include "kelley/unlift/presolve.hpp"

namespace kelley {
namespace {

bool are_equal(const Matrix& first, const Matrix& second) {
  if (first.is_dense() != second.is_dense()) return false;
  if (first.is_dense()) {
    const DenseMatrix& entries = first.dense();
    return std::equal(entries.data(), entries.row(entries.rows()), second.dense().data());
  }
  const SparseMatrix& entries = first.sparse();
  return entries.values == second.sparse().values && entries.indices == second.sparse().indices &&
         entries.starts == second.sparse().starts;
}

void check_count(const char* what, std::ptrdiff_t given, std::ptrdiff_t expected) {
  if (given == expected) return;
  throw ProblemError("there are " + std::to_string(given) + " " + what + "; expected " +
                     std::to_string(expected));
}

// The kept routes take a model as it is written. They lose to a presolve that leaves only a small
// part of its variables, or that turns its cones into something for Newton rounds.
bool is_better_presolved(const Model& model, const Settings& settings) {
  if (model.is_discrete() || !CurvedPresolve::is_worth_trying(model, settings)) return false;
  Monitor monitor(settings);
  const CurvedPresolve presolve(model, settings, monitor);
  return route_cost::decisive_shrinking * presolve.model().variable_count() <=
             model.variable_count() ||
         (model.has(&ConvexFunction::has_edges) &&
          plan_routes(presolve.model(), settings)[0] == Route::newton &&
          !presolve.model().has(&ConvexFunction::has_edges));
}

}  // namespace

class KeptSolver::State {
 public:
  State(Model given, Settings wanted, StartDuals duals)
      : model(std::move(given)), settings(std::move(wanted)), duals_(std::move(duals)) {
    plan_routes(model, settings);
    if (is_better_presolved(model, settings)) presolving_.emplace();
  }

  const Solution& solve(const ProblemData& vectors, Replacement replacement) {
    stage_vectors(vectors);
    stage_matrices(replacement);
    exchange(vectors, replacement);
    try {
      run(replacement.has_rows || replacement.has_objective || replacement.has_constraints);
    } catch (...) {
      exchange(vectors, replacement);
      steady_.reset();
      changing_.reset();
      throw;
    }
    return solution_;
  }

  Model model;
  Settings settings;

 private:
  void stage_vectors(const ProblemData& given) {
    const std::size_t variables = model.variable_count();
    const double sense = model.maximize ? -1.0 : 1.0;
    if (given.cost.data != nullptr) {
      staged_.cost.allocate(model.variable_count());
      for (int j = 0; j < model.variable_count(); ++j) {
        if (!std::isfinite(given.cost.data[j])) refuse_entry("c", {j}, given.cost.data[j]);
        staged_.cost[j] = sense * given.cost.data[j];
      }
    }
    if (given.offset.data != nullptr) {
      if (!std::isfinite(*given.offset.data)) refuse_entry("offset", {}, *given.offset.data);
      staged_.offset = sense * *given.offset.data;
    }
    const auto stage = [](const char* name, const ArrayData& array, std::size_t count,
                          double absent, Vector& target) {
      if (array.data != nullptr) read_sides(name, {array.data, count}, absent, target);
    };
    stage("row_lower", given.row_lower, model.row_count(), -infinity, staged_.row_lower);
    stage("row_upper", given.row_upper, model.row_count(), infinity, staged_.row_upper);
    stage("lower", given.lower, variables, -infinity, staged_.lower);
    stage("upper", given.upper, variables, infinity, staged_.upper);
  }

  // Rows that are the old ones are no change.
  void stage_matrices(Replacement& replacement) {
    if (replacement.source == nullptr) return;
    const Model& source = *replacement.source;
    check_count("variables", source.variable_count(), model.variable_count());
    if (replacement.has_rows) check_count("rows", source.row_count(), model.row_count());
    replacement.has_rows = replacement.has_rows && !are_equal(source.rows, model.rows);
    if (replacement.has_rows) {
      staged_.rows = source.rows;
      staged_.row_sizes = source.row_sizes;
    }
    if (replacement.has_objective) staged_.curved_objective = source.curved_objective;
    if (replacement.has_constraints) {
      check_count("constraints", source.constraint_count(), model.constraint_count());
      staged_.constraints = source.constraints;
    }
  }

  // It is its own inverse.
  void exchange(const ProblemData& given, const Replacement& replacement) {
    if (given.cost.data != nullptr) model.cost.swap(staged_.cost);
    if (given.offset.data != nullptr) std::swap(model.offset, staged_.offset);
    if (given.row_lower.data != nullptr) model.row_lower.swap(staged_.row_lower);
    if (given.row_upper.data != nullptr) model.row_upper.swap(staged_.row_upper);
    if (given.lower.data != nullptr) model.lower.swap(staged_.lower);
    if (given.upper.data != nullptr) model.upper.swap(staged_.upper);
    if (replacement.has_rows) {
      std::swap(model.rows, staged_.rows);
      model.row_sizes.swap(staged_.row_sizes);
    }
    if (replacement.has_objective) model.curved_objective.swap(staged_.curved_objective);
    if (replacement.has_constraints) model.constraints.swap(staged_.constraints);
    model.measure_objective();
  }

  // Matrices that have just changed will probably change again, and are not worth factorising for
  // later. Once they stand still they are.
  void run(bool has_new_matrices) {
    if (presolving_) {
      trail_.predict(model, settings.start, duals_);
      presolving_->solve(model, settings, solution_, &duals_);
      return trail_.extend(model, solution_);
    }
    if (has_new_matrices) steady_.reset();
    std::optional<RepeatedSolver>& solver = has_new_matrices ? changing_ : steady_;
    if (!solver) {
      solver.emplace(Variation(model, has_new_matrices ? Varying::sparsely : Varying::never),
                     lanes::scalar_path_kernel(), true);
    }
    trail_.predict(model, settings.start, duals_);
    solver->solve_alone(model, settings, duals_, solution_);
    trail_.extend(model, solution_);
  }

  Model staged_;  // only what is about to be exchanged
  std::optional<RepeatedSolver> steady_;
  std::optional<RepeatedSolver> changing_;
  std::optional<Solver> presolving_;  // in place of both
  Trail trail_;
  StartDuals duals_;
  Solution solution_;
};

KeptSolver::KeptSolver(Model model, Settings settings)
    : KeptSolver(std::move(model), std::move(settings), {}) {}
KeptSolver::KeptSolver(Model model, Settings settings, const StartDuals& duals)
    : state_(std::make_unique<State>(std::move(model), std::move(settings), duals)) {}
KeptSolver::KeptSolver(KeptSolver&&) noexcept = default;
KeptSolver& KeptSolver::operator=(KeptSolver&&) noexcept = default;
KeptSolver::~KeptSolver() = default;

const Model& KeptSolver::model() const { return state_->model; }
const Settings& KeptSolver::settings() const { return state_->settings; }

const Solution& KeptSolver::solve(const ProblemData& changes) {
  Replacement replacement{nullptr,
                          changes.rows.dense.data != nullptr || changes.rows.sparse ||
                              changes.rows.compressed.starts != nullptr,
                          changes.curved_objective.has_value(), !changes.constraints.empty()};
  if (!replacement.has_rows && !replacement.has_objective && !replacement.has_constraints)
    return solve(changes, replacement);
  ProblemData matrices;
  matrices.variables = model().variable_count();
  matrices.maximize = model().maximize;
  matrices.rows = changes.rows;
  matrices.curved_objective = changes.curved_objective;
  matrices.constraints = changes.constraints;
  ModelLoader loader(matrices);
  replacement.source = &loader.load(0);
  return solve(changes, replacement);
}

const Solution& KeptSolver::solve(const ProblemData& vectors, const Replacement& replacement) {
  return state_->solve(vectors, replacement);
}

}  // namespace kelley
