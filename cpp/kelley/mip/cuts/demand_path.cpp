#include "kelley/mip/cuts/demand_path.hpp"

#include "kelley/mip/tolerances.hpp"

namespace kelley {
namespace {

// Of the demand: a smaller rise would be a coefficient that harms the LP, and a smaller shortfall
// is not worth a cut.
constexpr double min_stage_rise = 1e-4;
constexpr double min_shortfall = 1e-3;

}  // namespace

void DemandPath::clear() {
  inflows_.clear();
  demand_ = 0.0;
  stages_ = 0;
}

bool DemandPath::add_stage() {
  const double demand = aggregation_.proven_demand();
  if (!(demand > (1.0 + min_stage_rise) * demand_)) return false;
  for (const int j : aggregation_.support()) {
    const double coefficient = -aggregation_.coefficient(j);
    if (j >= source_.x.size() || coefficient <= 0.0 || source_.lower[j] == source_.upper[j])
      continue;
    Inflow& inflow = inflows_[j];
    inflow.coefficient = std::max(inflow.coefficient, coefficient);
    inflow.rises += demand - demand_;
  }
  demand_ = demand;
  ++stages_;
  return true;
}

std::optional<LinearForm> DemandPath::cut() const {
  if (stages_ < 2) return std::nullopt;
  std::vector<std::pair<double, RowAggregation::Excess>> terms;
  double brought = 0.0;
  for (const auto& [j, inflow] : inflows_) {
    std::pair term = {inflow.coefficient, RowAggregation::Excess{j, 1.0, source_.lower[j]}};
    const std::optional<RowAggregation::Excess> opening = aggregation_.switch_of(j);
    if (opening && inflow.rises * opening->at(source_.x) <= term.first * term.second.at(source_.x))
      term = {inflow.rises, *opening};
    brought += term.first * term.second.at(source_.x);
    if (!(brought < (1.0 - min_shortfall) * demand_)) return std::nullopt;
    terms.push_back(term);
  }
  LinearForm cut = LinearForm::of_constant(demand_);
  double magnitude = demand_;
  for (const auto& [weight, excess] : terms) {
    cut.add(-weight * excess.sign, {{excess.variable}, {1.0}, -excess.bound});
    magnitude += weight * std::abs(excess.bound);
  }
  cut.constant -= tolerance::activity * magnitude;
  return cut;
}

}  // namespace kelley
