#include "kelley/unlift/reduction.hpp"

#include "kelley/check/proof.hpp"
#include "kelley/model/cone.hpp"

namespace kelley {
namespace {

constexpr double min_removed_fraction = 0.1;

}  // namespace

Reduction::Reduction(const Model& original) : original_(original) {
  model_.offset = original.offset;
  model_.maximize = original.maximize;
}

StartDuals Reduction::reduce_duals(const StartDuals& duals) const {
  return {take_from_origins(duals.rows, row_origins_),
          take_from_origins(duals.bounds, variable_origins_),
          take_from_origins(duals.constraints, constraint_origins_)};
}

void Reduction::keep_variables(const std::vector<char>& is_removed) {
  places_.assign(original_.variable_count(), no_counterpart);
  for (int j = 0; j < original_.variable_count(); ++j) {
    if (is_removed[j] != 0) continue;
    places_[j] = static_cast<int>(variable_origins_.size());
    variable_origins_.push_back(j);
  }
  model_.cost = take_from_origins(original_.cost, variable_origins_);
  model_.lower = take_from_origins(original_.lower, variable_origins_);
  model_.upper = take_from_origins(original_.upper, variable_origins_);
  for (const int j : original_.integers) model_.integers.push_back(places_[j]);
}

void Reduction::keep_rows(const std::vector<char>& is_removed) {
  SparseMatrix& rows = model_.rows.make_sparse();
  rows.columns = model_.variable_count();
  for (int i = 0; i < original_.row_count(); ++i) {
    if (is_removed[i] != 0) continue;
    original_.rows.for_each_in_row(i, [&](int j, double entry) {
      if (entry != 0.0) rows.append_entry(places_[j], entry);
    });
    rows.finish_row();
    row_origins_.push_back(i);
  }
  model_.row_lower = take_from_origins(original_.row_lower, row_origins_);
  model_.row_upper = take_from_origins(original_.row_upper, row_origins_);
}

std::shared_ptr<const ConvexFunction> Reduction::renumber(const ConvexFunction& function) const {
  std::vector<int> support = function.support();
  for (int& j : support) j = places_[j];
  std::shared_ptr<ConvexFunction> copy;
  if (function.as_quadratic() != nullptr) {
    copy = std::make_shared<Quadratic>(*function.as_quadratic());
  } else if (function.as_cone() != nullptr) {
    copy = std::make_shared<Cone>(*function.as_cone());
  } else {
    return function.as_conic()->over(std::move(support), function.as_conic()->affine_map());
  }
  copy->set_support(std::move(support));
  return copy;
}

Vector Reduction::slopes(const Vector& x, const Multipliers& multipliers) const {
  Evaluation point;
  point.evaluate(original_, x.empty() ? Vector(original_.variable_count()) : x);
  Proof proof;
  if (x.empty()) {
    proof.infeasibility_margin(point, multipliers);
  } else {
    proof.bound(point, multipliers);
  }
  return proof.reduced_costs();
}

Vector take_from_origins(const Vector& values, const std::vector<int>& origins) {
  Vector taken(std::ssize(origins));
  for (int k = 0; k < taken.size(); ++k) {
    if (origins[k] != no_counterpart) taken[k] = values[origins[k]];
  }
  return taken;
}

Vector put_at_origins(const Vector& values, const std::vector<int>& origins, int size) {
  Vector spread(size);
  for (int k = 0; k < values.size(); ++k) {
    if (origins[k] != no_counterpart) spread[origins[k]] = values[k];
  }
  return spread;
}

bool is_worth_removing(const Model& model, std::ptrdiff_t count) {
  return static_cast<double>(count) >=
         min_removed_fraction * (model.variable_count() + model.row_count());
}

}  // namespace kelley
