#include "kelley/mip/relaxation/node_simplex.hpp"

namespace kelley {
namespace {

// The entries of a tableau up to which its pivots are the faster ones, and the size at which one
// that has grown by cuts is given up.
constexpr double largest_first_tableau = 5e4;
constexpr double largest_tableau = 4e5;
// It is also given up if the sparse method has to step in more often than once in so many solves,
// and so many times more.
constexpr int solves_per_relapse = 8;
constexpr int spare_relapses = 30;

double tableau_size(double variables, double rows) { return variables * std::min(variables, rows); }

}  // namespace

NodeSimplex::NodeSimplex(const Model& linear, int expected_cuts) {
  if (tableau_size(linear.variable_count(), linear.row_count() + expected_cuts) <
      largest_first_tableau) {
    warm_ = std::make_unique<WarmSimplex>();
  }
  for (Simplex* simplex : std::initializer_list<Simplex*>{&sparse_, warm_.get()}) {
    if (simplex == nullptr) continue;
    simplex->reset(linear.cost, linear.lower, linear.upper);
    if (linear.row_count() > 0) simplex->add_rows(linear.rows, linear.row_lower, linear.row_upper);
  }
}

void NodeSimplex::add_row(SparseRow row, double lower, double upper) {
  sparse_.add_row(row, lower, upper);
  if (warm_) warm_->add_row(row, lower, upper);
}

void NodeSimplex::remove_rows(std::span<const int> positions) {
  sparse_.remove_rows(positions);
  if (warm_) warm_->remove_rows(positions);
}

void NodeSimplex::set_bounds(int variable, double lower, double upper) {
  sparse_.set_bounds(variable, lower, upper);
  if (warm_) warm_->set_bounds(variable, lower, upper);
}

void NodeSimplex::hand_over(Simplex& next) {
  if (current_ == &next) return;
  current_->get_basis(basis_);
  next.set_basis(basis_);
  current_ = &next;
}

SimplexStatus NodeSimplex::solve_warm(const SimplexLimits& limits, double feasibility) {
  hand_over(*warm_);
  warm_->set_feasibility(feasibility);
  const SimplexStatus status = warm_->solve(limits);
  warm_pivots_ = warm_->pivot_count();
  ++warm_solves_;
  return status;
}

bool NodeSimplex::warm_pays() const {
  return tableau_size(sparse_.variable_count(), sparse_.row_count()) < largest_tableau &&
         (relapses_ - spare_relapses) * solves_per_relapse < warm_solves_;
}

SimplexStatus NodeSimplex::solve(const SimplexLimits& limits, double feasibility, bool is_careful) {
  if (warm_ && !warm_pays()) {
    hand_over(sparse_);
    warm_.reset();
  }
  if (warm_ && is_dual_feasible_ && !is_careful) {
    const SimplexStatus status = solve_warm(limits, feasibility);
    if (status != SimplexStatus::stalled) return status;
  }
  if (is_warm()) ++relapses_;
  hand_over(sparse_);
  sparse_.set_feasibility(feasibility);
  const SimplexStatus status = sparse_.solve(limits);
  is_dual_feasible_ = is_dual_feasible_ || status == SimplexStatus::optimal;
  return status;
}

}  // namespace kelley
