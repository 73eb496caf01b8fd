#include "kelley/lp/kept_simplex.hpp"

#include "kelley/lp/simplex_answer.hpp"

namespace kelley {

void KeptSimplex::start(const Model& model, const Settings& settings, bool is_dense,
                        const Basis* basis) {
  simplex_ = is_dense ? static_cast<Simplex*>(&dense_) : &sparse_;
  simplex_->reset(cost_ = model.cost, lower_ = model.lower, upper_ = model.upper);
  simplex_->set_feasibility(settings.feasibility);
  simplex_->add_rows(model.rows, row_lower_ = model.row_lower, row_upper_ = model.row_upper);
  if (basis != nullptr) simplex_->set_basis(*basis);
}

void KeptSimplex::solve(const Model& model, Monitor& monitor, Solution& solution) {
  if (!std::ranges::equal(cost_, model.cost)) simplex_->set_cost(cost_ = model.cost);
  for (int j = 0; j < model.variable_count(); ++j) {
    if (lower_[j] != model.lower[j] || upper_[j] != model.upper[j])
      simplex_->set_bounds(j, lower_[j] = model.lower[j], upper_[j] = model.upper[j]);
  }
  for (int i = 0; i < model.row_count(); ++i) {
    if (row_lower_[i] != model.row_lower[i] || row_upper_[i] != model.row_upper[i])
      simplex_->set_row_bounds(i, row_lower_[i] = model.row_lower[i],
                               row_upper_[i] = model.row_upper[i]);
  }
  const std::int64_t before = simplex_->pivot_count();
  const SimplexStatus status = simplex_->solve({&monitor});
  solution.reset();
  read_simplex_answer(*simplex_, status, monitor, solution);
  solution.statistics.method = Method::dual_simplex;
  solution.statistics.iterations = solution.statistics.pivots = simplex_->pivot_count() - before;
}

}  // namespace kelley
