#include "kelley/mip/logic/node_logic.hpp"

#include "kelley/linalg/products.hpp"
#include "kelley/mip/tolerances.hpp"

namespace kelley {
namespace {

// A conditional bound that is passed by less is left to the check of the point.
constexpr double bound_noise = 1e-9;

int find_unfixed(std::span<const int> variables, const Domain& domain) {
  const auto found = std::ranges::find_if(variables, [&](int j) { return !domain.is_fixed(j); });
  return found == variables.end() ? -1 : *found;
}

}  // namespace

void NodeLogic::start(const Model& model, std::span<const ConditionalRow> conditionals,
                      const Choices& choices, const VariableMap* map) {
  model_ = &model;
  conditionals_ = conditionals;
  choices_ = &choices;
  map_ = map;
  units_.clear();
  for (int j = 0; choices.has_selectors() && j < choices.extended_count(); ++j) {
    const SparseRow row = map->matrix.row(j);
    units_.push_back(row.size() > 0 ? largest_magnitude(row.values) : 1.0);
  }
}

void NodeLogic::enforce(Domain& domain) const {
  for (const ConditionalRow& conditional : conditionals_) {
    if (!conditional.is_enforced(domain.lower(), domain.upper())) continue;
    const int j = conditional.variable();
    const auto [lower, upper] = conditional.narrowed({domain.lower()[j], domain.upper()[j]});
    domain.restrict(j, lower, upper);
  }
}

void NodeLogic::align_selectors(const Domain& domain, Vector& x) {
  map_->to_outer(x, extended_);
  choices_->weigh_selectors(units_, extended_);
  for (const int j : model_->integers) {
    const int origin = map_->origins[j];
    // A selector with a cost also stands for a variable of the model.
    if (!choices_->is_of_set(origin) || model_->cost[j] != 0.0) continue;
    x[j] = std::isnan(extended_[origin])
               ? domain.lower()[j]
               : std::clamp(extended_[origin], domain.lower()[j], domain.upper()[j]);
  }
}

void NodeLogic::expose_broken_rows(const Domain& domain, Vector& x) const {
  const auto is_integral = [&](int j) {
    return distance_to_integer(x[j]) <= tolerance::integrality;
  };
  for (const auto& [room, release] : conditionals_) {
    if (room.at(x) >= -bound_noise * std::abs(room.values.front()) || release.at(x) > 0.5 ||
        !std::ranges::all_of(release.indices, is_integral))
      continue;
    if (const int j = find_unfixed(release.indices, domain); j >= 0)
      x[j] = std::clamp(x[j], domain.lower()[j] + 0.5, domain.upper()[j] - 0.5);
  }
}

int NodeLogic::find_open_choice(const Domain& domain, const Vector& ray) const {
  int open = -1;
  for (const ConditionalRow& conditional : conditionals_) {
    if (conditional.is_enforced(domain.lower(), domain.upper()) ||
        conditional.is_released(domain.lower(), domain.upper()))
      continue;
    const int j = find_unfixed(conditional.release.indices, domain);
    if (!ray.empty() && conditional.room.row().dot(ray.data()) < 0.0) return j;
    if (open < 0) open = j;
  }
  for (const int deciding : choices_->deciding_variables()) {
    if (open >= 0) break;
    open = map_ == nullptr ? find_unfixed({&deciding, 1}, domain)
                           : find_unfixed(map_->matrix.row(deciding).indices, domain);
  }
  return open;
}

}  // namespace kelley
