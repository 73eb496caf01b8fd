#include "kelley/search/tree/dual_bound.hpp"

#include "kelley/linalg/products.hpp"
#include "kelley/model/evaluation.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

// Noise in a multiplier reaches a slope at about this share of the largest term of any slope.
constexpr double noise_share = 0.1;
constexpr std::size_t longest_explanation = 25;
// The share of its violation that an explanation gives up in order to be short.
constexpr double spared_share = 0.9;
// A ray of multipliers is followed this many units towards an infinite bound.
constexpr double ray_horizon = 1e6;

}  // namespace

double DualBound::bound(const NodeProgram& program, const Model& model, const Vector& lower,
                        const Vector& upper) {
  slopes_ = model.cost;
  sizes_.allocate(slopes_.size());
  for (int j = 0; j < slopes_.size(); ++j) sizes_[j] = std::abs(slopes_[j]);
  constant_ = model.offset;
  has_objective_ = true;
  const double objective = program.simplex().objective() + model.offset;
  most_charge_ =
      allowed_gap(model, std::isfinite(objective) ? objective : 0.0, tolerance::most_forgiven);
  subtract_rows(program);
  return minimize(program.simplex().x(), lower, upper, tolerance::bound_horizon);
}

bool DualBound::proves_infeasible(const NodeProgram& program, const Vector& lower,
                                  const Vector& upper) {
  slopes_.assign(lower.size(), 0.0);
  sizes_.assign(lower.size(), 0.0);
  constant_ = 0.0;
  has_objective_ = false;
  most_charge_ = infinity;
  subtract_rows(program);
  const double least = minimize(program.simplex().x(), lower, upper, ray_horizon);
  return least > tolerance::rounding * magnitude_;
}

void DualBound::subtract_rows(const NodeProgram& program) {
  const Vector& duals = program.simplex().row_duals();
  magnitude_ = 0.0;
  for (int i = 0; i < std::min<std::ptrdiff_t>(duals.size(), program.row_count()); ++i) {
    const double y = duals[i];
    if (y == 0.0) continue;
    const double side = y > 0.0 ? program.sides(i).lower : program.sides(i).upper;
    if (std::isinf(side)) continue;
    constant_ += y * side;
    magnitude_ += std::abs(y * side);
    const SparseRow row = program.row(i);
    for (int k = 0; k < row.size(); ++k) {
      const double term = y * row.values[k];
      slopes_[row.indices[k]] -= term;
      sizes_[row.indices[k]] += std::abs(term);
    }
  }
}

// As in Proof, a negligible slope towards a far bound is charged over a distance from x instead.
double DualBound::minimize(const Vector& x, const Vector& lower, const Vector& upper,
                           double horizon) {
  double least = constant_;
  double noise = -1.0;
  for (int j = 0; j < slopes_.size(); ++j) {
    const double slope = slopes_[j];
    if (slope == 0.0) continue;
    double end = slope > 0.0 ? lower[j] : upper[j];
    if (std::abs(end) > tolerance::far_bound) {
      if (noise < 0.0) noise = noise_share * largest_magnitude(sizes_);
      const double near =
          std::clamp(j < x.size() && std::isfinite(x[j]) ? x[j] : 0.0, lower[j], upper[j]);
      const double unit = std::max(1.0, std::abs(near));
      const double share = std::abs(slope) / (sizes_[j] + noise);
      const double distance = share <= tolerance::rounding ? unit
                              : share <= tolerance::dual_residual && std::isinf(end)
                                  ? horizon * unit
                                  : infinity;
      if (distance < std::abs(end - near) && std::abs(slope) * unit <= most_charge_) {
        end = near - std::copysign(distance, slope);
        slopes_[j] = 0.0;
        constant_ += slope * end;
      }
    }
    least += slope * end;
    magnitude_ += std::abs(slope * end);
  }
  return std::isnan(least) ? -infinity : least;
}

double DualBound::explain(const Vector& lower, const Vector& upper, const Vector& root_lower,
                          const Vector& root_upper, double ceiling, SparseMatrix& rows) {
  const auto term = [&](int j, const Vector& low, const Vector& high) {
    return slopes_[j] * (slopes_[j] > 0.0 ? low[j] : high[j]);
  };
  double side = (has_objective_ ? ceiling : 0.0) - constant_ + tolerance::rounding * magnitude_;
  double violation = -side;
  reasons_.clear();
  for (int j = 0; j < slopes_.size(); ++j) {
    if (slopes_[j] == 0.0) continue;
    const double here = term(j, lower, upper);
    const double anywhere = term(j, root_lower, root_upper);
    violation += here;
    if (here == anywhere) {
      side -= anywhere;
    } else {
      reasons_.emplace_back(here - anywhere, j);
    }
  }
  if (!(violation > 0.0)) return infinity;
  std::ranges::sort(reasons_, std::greater{});
  for (double spare = spared_share * violation; !reasons_.empty(); reasons_.pop_back()) {
    spare -= reasons_.back().first;
    if (spare < 0.0) break;
    side -= term(reasons_.back().second, root_lower, root_upper);
  }
  if (reasons_.empty() || reasons_.size() > longest_explanation) return infinity;
  double size = 0.0;
  for (const auto& [rise, j] : reasons_) size = std::max(size, std::abs(slopes_[j]));
  for (const auto& [rise, j] : reasons_) rows.append_entry(j, slopes_[j] / size);
  rows.finish_row();
  return side / size;
}

}  // namespace kelley
