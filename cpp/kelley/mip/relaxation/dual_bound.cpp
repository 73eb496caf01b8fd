#include "kelley/mip/relaxation/dual_bound.hpp"

#include "kelley/check/box_minimum.hpp"
#include "kelley/linalg/activity.hpp"
#include "kelley/linalg/products.hpp"

namespace kelley {
namespace {

// A multiplier whose terms are below this fraction of the largest is noise of the simplex method.
constexpr double noise_fraction = 1e-11;
// Each repair may pass its error on to other columns. One that has not ended by then seldom does.
constexpr int max_repairs = 4;
constexpr std::size_t longest_conflict = 25;
// The fraction of its violation that a conflict gives up in order to be short.
constexpr double spared_fraction = 0.9;

}  // namespace

double DualBound::bound(const NodeProgram& program, const Model& model, const Vector& lower,
                        const Vector& upper) {
  objective_ = &model;
  return prove(program, lower, upper);
}

bool DualBound::proves_infeasible(const NodeProgram& program, const Vector& lower,
                                  const Vector& upper) {
  objective_ = nullptr;
  const double minimum = prove(program, lower, upper);
  return minimum > tolerance::rounding * magnitude_;
}

// Any multipliers are valid, so where those of the simplex method prove nothing, others are tried.
double DualBound::prove(const NodeProgram& program, const Vector& lower, const Vector& upper) {
  const Vector& duals = program.simplex().row_duals();
  multipliers_.clear();
  for (int i = 0; i < std::min<std::ptrdiff_t>(duals.size(), program.row_count()); ++i) {
    if (duals[i] == 0.0) continue;
    const double side = duals[i] > 0.0 ? program.sides(i).lower : program.sides(i).upper;
    if (!std::isinf(side)) multipliers_.push_back({duals[i], side, program.row(i)});
  }
  for (int repairs = 0;; ++repairs) {
    form_lagrangian(static_cast<int>(lower.size()));
    const double minimum = minimize(lower, upper);
    if (minimum > -infinity || repairs == max_repairs) return minimum;
    if (repairs > 0 || !drop_noise()) shrink_multipliers(lower, upper);
  }
}

void DualBound::form_lagrangian(int variables) {
  if (objective_ != nullptr) {
    slopes_ = objective_->cost;
  } else {
    slopes_.assign(variables, 0.0);
  }
  sizes_.allocate(variables);
  for (int j = 0; j < variables; ++j) sizes_[j] = std::abs(slopes_[j]);
  constant_ = objective_ != nullptr ? objective_->offset : 0.0;
  magnitude_ = std::abs(constant_);
  for (const auto& [y, side, row] : multipliers_) {
    constant_ += y * side;
    magnitude_ += std::abs(y * side);
    for (int k = 0; k < row.size(); ++k) {
      const double term = y * row.values[k];
      slopes_[row.indices[k]] -= term;
      sizes_[row.indices[k]] += std::abs(term);
    }
  }
}

// The minimum is the Lagrangian's value at one point of the box, less its fall from there. That
// point is the one nearest to the origin, where the terms are smallest and so cancel least.
double DualBound::minimize(const Vector& lower, const Vector& upper) {
  nearest_.allocate(slopes_.size());
  for (int j = 0; j < slopes_.size(); ++j)
    nearest_[j] = std::min(std::max(0.0, lower[j]), upper[j]);
  forgiven_.clear();
  const double fall = fall_over_box(
      slopes_, nearest_, lower, upper, 0.0, [&](int j) { return sizes_[j]; },
      [&](int j) { forgiven_.push_back(j); });
  if (fall == infinity) return -infinity;
  const double minimum = constant_ + dot(slopes_, nearest_) - fall;
  for (const int j : forgiven_) {
    const double term = std::exchange(slopes_[j], 0.0) * nearest_[j];
    constant_ += term - std::abs(term);
  }
  for (int j = 0; j < slopes_.size(); ++j) {
    const double end = slopes_[j] == 0.0 ? nearest_[j] : slopes_[j] > 0.0 ? lower[j] : upper[j];
    magnitude_ += sizes_[j] * std::abs(end);
  }
  return std::isnan(minimum) ? -infinity : minimum;
}

// Returns whether there was any.
bool DualBound::drop_noise() {
  const auto size = [](const Multiplier& multiplier) {
    return std::abs(multiplier.value) * largest_magnitude(multiplier.row.values);
  };
  double largest = 0.0;
  for (const Multiplier& multiplier : multipliers_) largest = std::max(largest, size(multiplier));
  return std::erase_if(multipliers_, [&](const Multiplier& multiplier) {
           return size(multiplier) < noise_fraction * largest;
         }) > 0;
}

// Where a slope points at an infinite bound, the multipliers that push it that way shrink until it
// is zero. Shrinking keeps their signs.
void DualBound::shrink_multipliers(const Vector& lower, const Vector& upper) {
  const auto is_harmful = [&](int j, double term) {
    return term * slopes_[j] < 0.0 && std::isinf(slopes_[j] > 0.0 ? lower[j] : upper[j]) &&
           !is_rounding_error(slopes_[j], sizes_[j]);
  };
  harm_.assign(slopes_.size(), 0.0);
  for (const auto& [y, side, row] : multipliers_) {
    for (int k = 0; k < row.size(); ++k) {
      const double term = y * row.values[k];
      if (is_harmful(row.indices[k], term)) harm_[row.indices[k]] += std::abs(term);
    }
  }
  for (auto& [y, side, row] : multipliers_) {
    double fraction = 0.0;
    for (int k = 0; k < row.size(); ++k) {
      const int j = row.indices[k];
      if (is_harmful(j, y * row.values[k]))
        fraction = std::max(fraction, std::abs(slopes_[j]) / harm_[j]);
    }
    y *= is_rounding_error(1.0 - fraction, 1.0) ? 0.0 : std::max(1.0 - fraction, 0.0);
  }
}

double DualBound::rounding_error() const { return tolerance::certificate_margin * magnitude_; }

double DualBound::analyze_conflict(const Vector& lower, const Vector& upper,
                                   const Vector& root_lower, const Vector& root_upper,
                                   double ceiling, SparseMatrix& rows) {
  double side =
      (objective_ != nullptr ? ceiling : 0.0) - constant_ + tolerance::rounding * magnitude_;
  double violation = -side;
  reasons_.clear();
  for (int j = 0; j < slopes_.size(); ++j) {
    if (slopes_[j] == 0.0) continue;
    const double here = min_term(slopes_[j], j, lower, upper);
    const double anywhere = min_term(slopes_[j], j, root_lower, root_upper);
    violation += here;
    if (here == anywhere) {
      side -= anywhere;
    } else {
      reasons_.emplace_back(here - anywhere, j);
    }
  }
  if (!(violation > 0.0)) return infinity;
  std::ranges::sort(reasons_, std::greater{});
  for (double spare = spared_fraction * violation; !reasons_.empty(); reasons_.pop_back()) {
    spare -= reasons_.back().first;
    if (spare < 0.0) break;
    const int j = reasons_.back().second;
    side -= min_term(slopes_[j], j, root_lower, root_upper);
  }
  if (reasons_.empty() || reasons_.size() > longest_conflict) return infinity;
  double size = 0.0;
  for (const auto& [rise, j] : reasons_) size = std::max(size, std::abs(slopes_[j]));
  for (const auto& [rise, j] : reasons_) rows.append_entry(j, slopes_[j] / size);
  rows.finish_row();
  return side / size;
}

}  // namespace kelley
