// Building the form. Scaling is in conic_form_scaling.cpp and the way back in
// conic_form_restore.cpp.
#include "kelley/barrier/conic_form.hpp"

#include <cmath>
#include <stdexcept>

#include "kelley/barrier/nonsymmetric_block.hpp"
#include "kelley/barrier/symmetric_blocks.hpp"
#include "kelley/base/size_limits.hpp"
#include "kelley/base/watch.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/quadratic.hpp"

namespace kelley::barrier {
namespace {

using Kind = ConvexFunction::Kind;

// result += factor * Px, for P given by its lower triangle.
void add_symmetric_product(const SparseMatrix& lower, const Vector& x, double factor,
                           Vector& result) {
  for (int i = 0; i < lower.rows(); ++i) {
    for (int k = lower.starts[i]; k < lower.starts[i + 1]; ++k) {
      const int j = lower.indices[k];
      result[i] += factor * lower.values[k] * x[j];
      if (j != i) result[j] += factor * lower.values[k] * x[i];
    }
  }
}

// The one place that pairs each cone with its block.
std::unique_ptr<ConeBlock> make_block(const ConicFunction& function, int first, int size) {
  switch (function.kind()) {
    case Kind::nonsymmetric_cone:
      return std::make_unique<NonsymmetricBlock>(
          first, static_cast<const NonsymmetricCone&>(function).shape());
    case Kind::cone:
      if (function.as_cone()->product_form() != nullptr)
        return std::make_unique<RotatedBlock>(first, size, 1.0);
      return std::make_unique<SecondOrderBlock>(first, std::max(size, 2));
    case Kind::quadratic:
    case Kind::oracle:
    case Kind::expression:
      break;
  }
  throw std::logic_error("this cone has no barrier block");
}

}  // namespace

bool is_smooth(const Model& model, int function) {
  if (function == objective_index && !model.curved_objective) return false;
  return model.function(function).as_quadratic() == nullptr &&
         model.function(function).as_conic() == nullptr;
}

ConicForm::ConicForm(const Model& model, const Vector& start, bool has_objective,
                     double feasibility, const Vector& units)
    : model_(model),
      has_objective_(has_objective),
      columns_(model.variable_count(), -1),
      model_point_(start),
      units_(units) {
  units_.resize(model.variable_count(), 1.0);
  for (int j = 0; j < model.variable_count(); ++j) {
    if (model.lower[j] == model.upper[j]) continue;
    columns_[j] = variable_count();
    variables_.push_back(j);
    start_.push_back(start[j]);
  }
  const bool has_epigraph =
      has_objective && model.curved_objective && model.curved_objective->as_conic() != nullptr;
  if (has_epigraph) start_.push_back(model.curved_objective->value(start));
  rows_.columns = variable_count();
  add_linear_rows(true, feasibility);
  first_bound_ = row_count();
  add_bounds();
  first_inequality_ = row_count();
  add_linear_rows(false, feasibility);
  add_constraints(feasibility);
  if (has_epigraph) add_cone(objective_index);
  add_objective();
  column_scales_.assign(variable_count(), 1.0);
  row_scales_.assign(row_count(), 1.0);
  for (const ConicRows& cone : cones_) write_frame(cone);
  expand_at(start_, Vector(row_count()));
  equilibrate();
}

void ConicForm::add_term(int model_variable, double coefficient) {
  if (columns_[model_variable] < 0) {
    fixed_activity_ += coefficient * model_point_[model_variable];
  } else {
    rows_.append_entry(columns_[model_variable], coefficient);
  }
}

void ConicForm::finish_row(double side) {
  check_entry_count(rows_.indices.size());
  rows_.finish_row();
  count_work(1 + rows_.row(row_count() - 1).size());
  sides_.push_back(side - std::exchange(fixed_activity_, 0.0));
}

void ConicForm::add_linear_rows(bool equalities, double feasibility) {
  for (int i = 0; i < model_.row_count(); ++i) {
    if ((model_.row_lower[i] == model_.row_upper[i]) != equalities) continue;
    for (const double sign : {1.0, -1.0}) {
      const double side = sign > 0.0 ? model_.row_upper[i] : -model_.row_lower[i];
      if (side == infinity || (equalities && sign < 0.0)) continue;
      model_.rows.for_each_in_row(i, [&](int j, double entry) { add_term(j, sign * entry); });
      const double excess = equalities ? std::abs(fixed_activity_ - side) : fixed_activity_ - side;
      if (rows_.indices.size() == rows_.nonzeros() &&
          excess <= feasibility * std::min(1.0, model_.row_sizes[i])) {
        fixed_activity_ = 0.0;
        continue;
      }
      linear_rows_.push_back({row_count(), i, sign});
      finish_row(side);
    }
  }
}

void ConicForm::add_bounds() {
  for (const int j : variables_) {
    for (const double sign : {1.0, -1.0}) {
      const double side = sign > 0.0 ? model_.upper[j] : -model_.lower[j];
      if (side == infinity) continue;
      add_term(j, sign);
      finish_row(side);
    }
  }
}

void ConicForm::add_constraints(double feasibility) {
  std::vector<int> conic;
  first_smooth_ = row_count();
  for (int i = 0; i < model_.constraint_count(); ++i) {
    const ConvexFunction& function = *model_.constraints[i];
    const double value = function.value(model_point_);
    const bool is_constant =
        std::ranges::all_of(function.support(), [&](int j) { return columns_[j] < 0; });
    if (value == -infinity) continue;
    if (is_constant && value <= feasibility * std::min(1.0, function.size())) continue;
    if (is_smooth(model_, i)) {
      add_smooth_constraint(i);
    } else {
      conic.push_back(i);
    }
  }
  first_conic_ = row_count();
  blocks_.push_back(std::make_unique<OrthantBlock>(first_bound_, first_conic_ - first_bound_));
  for (const int i : conic) {
    if (model_.constraints[i]->as_conic() != nullptr) {
      add_cone(i);
    } else {
      add_quadratic_cone(i);
    }
  }
}

void ConicForm::add_smooth_constraint(int index) {
  smooth_.push_back({index, row_count(), {}});
  for (const int j : model_.constraints[index]->support()) add_term(j, 0.0);
  finish_row(0.0);
}

void ConicForm::add_cone(int index) {
  const ConicFunction& function = *model_.function(index).as_conic();
  const AffineMap map = function.affine_map();
  add_conic_rows(index, map, make_block(function, row_count(), map.rows.rows()));
}

// Any ratio gives the same central path, but one that suits the optimum is the better start.
void ConicForm::add_quadratic_cone(int index) {
  const auto& quadratic = *model_.constraints[index]->as_quadratic();
  SparseMatrix root = quadratic.form().square_root();
  AffineMap map{{}, Vector(2 + root.rows())};
  map.constants[0] = quadratic.right_side();
  map.constants[1] = 2.0;
  double side = quadratic.right_side();
  double slope = 0.0;
  double depth = 0.0;  // of the bowl, were Q diagonal
  double curvature = 0.0;
  for (int k = 0; k < quadratic.support_size(); ++k) {
    const int j = quadratic.support()[k];
    const double a = quadratic.linear()[k];
    const double diagonal = quadratic.form().diagonal()[k];
    if (a != 0.0) map.rows.append_entry(k, -a);
    curvature = std::max(curvature, diagonal * units_[j] * units_[j]);
    if (columns_[j] < 0) {
      side -= a * model_point_[j];
    } else if (diagonal > 0.0) {
      depth += a * a / diagonal;
    } else {
      slope = std::max(slope, std::abs(a) * units_[j]);
    }
  }
  map.rows.finish_row();
  map.rows.finish_row();
  for (int r = 0; r < root.rows(); ++r) map.rows.append_row(root.row(r));
  const double level = std::max({std::abs(side), depth, slope});
  const double ratio = std::sqrt(2.0 / (level > 0.0 ? level : curvature > 0.0 ? curvature : 1.0));
  add_conic_rows(index, map, std::make_unique<RotatedBlock>(row_count(), map.rows.rows(), ratio));
  cones_.back().root = std::move(root);
}

// The rows that the frame mixes get their numbers from write_frame(). The objective's cone has the
// epigraph variable too, as one more entry after the support.
void ConicForm::add_conic_rows(int index, const AffineMap& map, std::unique_ptr<ConeBlock> block) {
  const ConvexFunction& function = model_.function(index);
  const std::vector<int>& support = function.support();
  const bool is_objective = index == objective_index;
  const Vector center = is_objective ? function.as_conic()->center() : Vector();
  ConicRows& cone = cones_.emplace_back(ConicRows{index, block.get()});
  const int mixed_rows = block->frame().rows;
  std::vector<int> pattern;
  for (const int k : std::span(map.rows.indices).first(map.rows.starts[mixed_rows])) {
    if (columns_[support[k]] >= 0) pattern.push_back(k);
  }
  std::ranges::sort(pattern);
  pattern.erase(std::ranges::unique(pattern).begin(), pattern.end());
  std::array<double, 3> sizes = {};
  for (int r = 0; r < mixed_rows; ++r) {
    gradient_.assign(function.support_size(), 0.0);
    map.rows.row(r).add_to(1.0, gradient_.data());
    double constant = map.constants[r];
    for (const int k : map.rows.row(r).indices) {
      if (columns_[support[k]] < 0) constant += gradient_[k] * model_point_[support[k]];
    }
    sizes[r] = std::abs(constant);
    for (const int k : pattern) {
      add_term(support[k], 0.0);
      cone.mixed.push_back(gradient_[k]);
      sizes[r] = std::max(sizes[r], std::abs(gradient_[k]) * units_[support[k]]);
    }
    if (is_objective) {
      rows_.append_entry(variable_count() - 1, 0.0);
      cone.mixed.push_back(center[r]);
    }
    cone.mixed.push_back(constant);
    finish_row(0.0);
  }
  for (int r = mixed_rows; r < map.rows.rows(); ++r) {
    const SparseRow row = map.rows.row(r);
    for (int k = 0; k < row.size(); ++k) add_term(support[row.indices[k]], -row.values[k]);
    if (is_objective && center[r] != 0.0) rows_.append_entry(variable_count() - 1, -center[r]);
    finish_row(map.constants[r]);
  }
  if (block->size() > map.rows.rows()) finish_row(0.0);
  if (function.as_conic() != nullptr) block->balance(sizes);
  blocks_.push_back(std::move(block));
}

void ConicForm::write_frame(const ConicRows& cone) {
  const Frame frame = cone.block->frame();
  for (int r = 0; r < frame.rows; ++r) {
    const int i = cone.block->first() + r;
    const int width = rows_.row(i).size();
    const auto mix = [&](int e) {
      double sum = 0.0;
      for (int own = 0; own < frame.rows; ++own)
        sum += frame.map[r][own] * cone.mixed[own * (width + 1) + e];
      return row_scales_[i] * sum;
    };
    for (int e = 0, k = rows_.starts[i]; e < width; ++e, ++k)
      rows_.values[k] = -mix(e) * column_scales_[rows_.indices[k]];
    sides_[i] = mix(width);
  }
}

void ConicForm::rebalance(Pair& point) {
  for (const ConicRows& cone : cones_) {
    if (cone.block->rebalance(point)) write_frame(cone);
  }
}

void ConicForm::add_objective() {
  cost_.assign(variable_count(), 0.0);
  std::vector<Triplet> entries;
  if (has_objective_) {
    for (int j = 0; j < std::ssize(variables_); ++j) cost_[j] = model_.cost[variables_[j]];
    if (is_smooth(model_, objective_index)) {
      smooth_.push_back({objective_index, -1, {}});
    } else if (variable_count() > std::ssize(variables_)) {
      cost_[variable_count() - 1] = 1.0;
    } else if (model_.curved_objective) {
      const auto& quadratic = *model_.curved_objective->as_quadratic();
      const std::vector<int>& support = quadratic.support();
      for (int k = 0; k < quadratic.support_size(); ++k) {
        if (columns_[support[k]] >= 0) cost_[columns_[support[k]]] += quadratic.linear()[k];
      }
      quadratic.form().for_each_entry([&](int k, int l, double entry) {
        const int i = columns_[support[k]];
        const int j = columns_[support[l]];
        if (i >= 0 && j < 0) cost_[i] += entry * model_point_[support[l]];
        if (k == l) count_work(quadratic.form().is_dense() ? quadratic.support_size() : 1);
        if (j >= 0 && j <= i) entries.push_back({i, j, entry});
      });
    }
  }
  locate_curvature(std::move(entries));
  if (!has_smooth_functions()) return;
  constant_hessian_ = hessian_.values;
  constant_cost_ = cost_;
}

// Makes P from its constant entries, with room for the curvature of every smooth function.
void ConicForm::locate_curvature(std::vector<Triplet> entries) {
  const std::size_t constant_count = entries.size();
  for (SmoothFunction& smooth : smooth_) {
    const ConvexFunction& function = model_.function(smooth.function);
    curvature_.clear();
    function.append_curvature(model_point_, 1.0, curvature_);
    for (const Triplet& entry : curvature_) {
      const int i = columns_[function.support()[entry.row]];
      const int j = columns_[function.support()[entry.column]];
      smooth.slots.push_back(i < 0 || j < 0 ? -1 : static_cast<int>(entries.size()));
      if (i >= 0 && j >= 0) entries.push_back({i, j, 0.0});
    }
  }
  check_entry_count(entries.size());
  count_work(static_cast<double>(entries.size()));
  std::vector<Triplet> pattern = entries;
  for (Triplet& entry : pattern) entry.value = 1.0;
  hessian_ = SparseMatrix::from_triplets(variable_count(), variable_count(), pattern);
  std::ranges::fill(hessian_.values, 0.0);
  const auto slot_of = [&](const Triplet& entry) {
    const std::span<const int> columns = hessian_.row(entry.row).indices;
    return hessian_.starts[entry.row] +
           static_cast<int>(std::ranges::lower_bound(columns, entry.column) - columns.begin());
  };
  for (std::size_t k = 0; k < constant_count; ++k) {
    hessian_.values[slot_of(entries[k])] += entries[k].value;
    count_work(1.0);
  }
  for (SmoothFunction& smooth : smooth_) {
    for (int& slot : smooth.slots) slot = slot < 0 ? slot : slot_of(entries[slot]);
  }
}

bool ConicForm::expand_at(const Vector& x, const Vector& z) {
  if (!has_smooth_functions()) return true;
  restore_point(x, model_point_);
  std::ranges::fill(hessian_.values, 0.0);
  cost_ = constant_cost_;
  for (const SmoothFunction& smooth : smooth_) {
    const double weight =
        smooth.row < 0 ? objective_scale_ : z[smooth.row] * row_scales_[smooth.row];
    if (!expand(smooth, x, weight)) return false;
  }
  add_symmetric_product(hessian_, x, -1.0, cost_);
  for (int k = 0; k < hessian_.nonzeros(); ++k) hessian_.values[k] += constant_hessian_[k];
  return std::isfinite(dot(cost_, cost_));
}

bool ConicForm::expand(const SmoothFunction& smooth, const Vector& x, double weight) {
  const ConvexFunction& function = model_.function(smooth.function);
  const std::vector<int>& support = function.support();
  gradient_.assign(function.support_size(), 0.0);
  const double value = function.linearize(model_point_, gradient_.data());
  if (!std::isfinite(value + dot(gradient_, gradient_))) return false;
  int slot = smooth.row < 0 ? 0 : rows_.starts[smooth.row];
  for (int k = 0; k < function.support_size(); ++k) {
    const int j = columns_[support[k]];
    if (j < 0) continue;
    if (smooth.row < 0) {
      cost_[j] += objective_scale_ * column_scales_[j] * gradient_[k];
    } else {
      rows_.values[slot++] = row_scales_[smooth.row] * column_scales_[j] * gradient_[k];
    }
  }
  if (smooth.row >= 0) {
    sides_[smooth.row] = rows_.row(smooth.row).dot(x.data()) - row_scales_[smooth.row] * value;
  }
  curvature_.clear();
  function.append_curvature(model_point_, 1.0, curvature_);
  for (std::size_t k = 0; k < curvature_.size(); ++k) {
    if (smooth.slots[k] < 0) continue;
    const auto [row, column, entry] = curvature_[k];
    hessian_.values[smooth.slots[k]] += weight * entry * column_scales_[columns_[support[row]]] *
                                        column_scales_[columns_[support[column]]];
  }
  return true;
}

void ConicForm::residuals(const Vector& x, const Pair& point, Vector& primal, Vector& dual) const {
  count_work(rows_.nonzeros());
  primal.allocate(row_count());
  dual = cost_;
  add_symmetric_product(hessian_, x, 1.0, dual);
  for (int i = 0; i < row_count(); ++i) {
    primal[i] = rows_.row(i).dot(x.data()) - sides_[i] + point.s[i];
    rows_.row(i).add_to(point.z[i], dual.data());
  }
}

}  // namespace kelley::barrier
