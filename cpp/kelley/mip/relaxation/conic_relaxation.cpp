#include "kelley/mip/relaxation/conic_relaxation.hpp"

#include "kelley/barrier/barrier.hpp"
#include "kelley/linalg/renumbering.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/expression/polynomial.hpp"
#include "kelley/model/semidefinite.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

constexpr std::size_t min_cones = 400;
constexpr std::size_t min_cones_per_integer = 20;
// Cuts close in too slowly on a semidefinite block of this order.
constexpr int min_order = 30;
// The fraction of the user's tolerances that a node may use.
constexpr double barrier_node_fraction = 0.05;
// An iteration costs about as much as this many pivots.
constexpr std::int64_t pivots_per_iteration = 50;

expression::AffineForm affine_of(const LinearForm& form) {
  expression::AffineForm affine{{}, form.constant};
  for (int k = 0; k < form.size(); ++k) affine.terms.push_back({form.indices[k], form.values[k]});
  return affine;
}

// weight g(arguments) <= limit says that the cone's map, moved along its centre by limit / weight,
// is in the cone. That also holds where a switch would allow a stronger perspective.
std::shared_ptr<const ConvexFunction> compose(const NonlinearConstraint& constraint) {
  const ConicFunction& cone = *constraint.function->as_conic();
  const auto [rows, constants] = cone.affine_map();
  const Vector center = cone.center();
  AffineMap map{{}, constants};
  std::vector<Triplet> entries;
  Vector errors(rows.rows());
  const auto add = [&](int r, double factor, const LinearForm& form) {
    map.constants[r] += factor * form.constant;
    errors[r] += tolerance::certificate_margin * std::abs(factor * form.constant);
    for (int k = 0; k < form.size(); ++k)
      entries.push_back({r, form.indices[k], factor * form.values[k]});
  };
  for (int r = 0; r < rows.rows(); ++r) {
    const SparseRow row = rows.row(r);
    for (int k = 0; k < row.size(); ++k)
      add(r, row.values[k], constraint.arguments[row.indices[k]]);
    if (center[r] != 0.0) add(r, center[r] / constraint.weight, constraint.limit);
    // A proof over the new cone cannot see the terms of fixed variables that have cancelled here.
    // Lest their rounding prove a singular matrix indefinite, it is dropped or made up for.
    double& constant = map.constants[r];
    constant = std::abs(constant) <= errors[r] ? 0.0 : constant + center[r] * errors[r];
  }
  std::vector<int> support = renumber(entries, &Triplet::column);
  map.rows = SparseMatrix::from_triplets(rows.rows(), static_cast<int>(support.size()), entries);
  return cone.over(std::move(support), map);
}

bool is_conic(const NonlinearConstraint& constraint) {
  return constraint.kind == ConstraintKind::squares ||
         (constraint.kind == ConstraintKind::function &&
          constraint.function->as_conic() != nullptr);
}

bool is_large_block(const NonlinearConstraint& constraint) {
  if (constraint.kind != ConstraintKind::function) return false;
  const Semidefinite* block = as_semidefinite(*constraint.function);
  return block != nullptr && block->order() >= min_order;
}

// |w|^2 <= u v as |(u - v, 2w)| <= u + v.
std::shared_ptr<const ConvexFunction> cone_of(const NonlinearConstraint& constraint) {
  if (constraint.kind == ConstraintKind::function) return compose(constraint);
  std::vector members = {affine_of(combine(constraint.limit, -1.0, constraint.scale))};
  for (const LinearForm& w : constraint.arguments) members.push_back(affine_of(w).times(2.0));
  return expression::make_cone(members,
                               affine_of(combine(constraint.limit, 1.0, constraint.scale)));
}

}  // namespace

bool ConicRelaxation::suits(const Formulation& formulation) {
  if (formulation.conditionals.empty() && std::ranges::all_of(formulation.nonlinear, is_conic) &&
      std::ranges::any_of(formulation.nonlinear, is_large_block))
    return true;
  const std::size_t count = formulation.nonlinear.size();
  return formulation.conditionals.empty() && count >= min_cones &&
         count >= min_cones_per_integer * formulation.linear.integers.size() &&
         std::ranges::count(formulation.nonlinear, ConstraintKind::squares,
                            &NonlinearConstraint::kind) == std::ssize(formulation.nonlinear);
}

ConicRelaxation::ConicRelaxation(const Formulation& formulation)
    : formulation_(formulation), node_(formulation.linear) {
  for (const NonlinearConstraint& constraint : formulation.nonlinear)
    cones_.push_back(cone_of(constraint));
  node_.integers.clear();
  node_.measure();
}

SearchStyle ConicRelaxation::start(const Model&, const Settings& settings, Monitor& monitor) {
  wanted_.gap = barrier_node_fraction * std::min(settings.gap, Settings().gap);
  wanted_.feasibility = barrier_node_fraction * settings.feasibility;
  monitor_ = &monitor;
  SearchStyle style;
  style.rounds = true;
  style.plunge_fraction = 0.25;
  return style;
}

void ConicRelaxation::add_row(SparseRow row, double lower, double upper) {
  node_.rows.make_sparse().append_row(row);
  node_.row_lower.push_back(lower);
  node_.row_upper.push_back(upper);
  node_.measure();
}

// Of the bounds that propagation has found, only those that fix a variable make the solve easier.
// A square that is fixed at zero needs no cone, and its cone might have no interior.
void ConicRelaxation::set_box(const NodeRequest& request) {
  const Model& linear = formulation_.linear;
  for (int j = 0; j < linear.variable_count(); ++j) {
    const bool is_fixed = request.lower[j] == request.upper[j];
    node_.lower[j] = is_fixed ? request.lower[j] : linear.lower[j];
    node_.upper[j] = is_fixed ? request.upper[j] : linear.upper[j];
  }
  for (const int j : linear.integers) {
    node_.lower[j] = request.lower[j];
    node_.upper[j] = request.upper[j];
  }
  const auto is_zero = [&](const LinearForm& form) {
    const Interval range = form.range(node_.lower, node_.upper);
    return range.lower == 0.0 && range.upper == 0.0;
  };
  node_.constraints.clear();
  for (std::size_t c = 0; c < cones_.size(); ++c) {
    const NonlinearConstraint& constraint = formulation_.nonlinear[c];
    if (constraint.kind != ConstraintKind::squares ||
        !std::ranges::all_of(constraint.arguments, is_zero))
      node_.constraints.push_back(cones_[c]);
  }
}

void ConicRelaxation::solve(const NodeRequest& request, NodeSolution& solution) {
  set_box(request);
  const Settings settings = monitor_->nested_settings(wanted_);
  Monitor monitor(settings);
  solve_by_barrier(node_, settings, monitor, found_);
  work_ += pivots_per_iteration * found_.statistics.iterations;
  solution.bound = -infinity;
  solution.status = found_.status == Status::unbounded ? NodeStatus::unbounded : NodeStatus::failed;
  if (found_.status == Status::unbounded || !found_.has_multipliers) return;

  found_.x.resize(node_.variable_count());
  evaluation_.evaluate(node_, found_.x);
  if (found_.status == Status::infeasible) {
    if (proof_.proves_infeasible(evaluation_, found_.multipliers)) solution.bound = infinity;
  } else {
    solution.bound = proof_.bound(evaluation_, found_.multipliers);
    solution.status = NodeStatus::solved;
    solution.x = found_.x;
    solution.reduced_costs = proof_.reduced_costs();
    // Away from its bound, a slope may be one that the proof has counted as zero.
    for (const int j : formulation_.linear.integers) {
      const Vector& ends = solution.reduced_costs[j] > 0.0 ? request.lower : request.upper;
      if (!(std::abs(solution.x[j] - ends[j]) < 1.0)) solution.reduced_costs[j] = 0.0;
    }
  }
  if (solution.bound >= request.cutoff) solution.status = NodeStatus::cut_off;
}

}  // namespace kelley
