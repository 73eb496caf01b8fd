#include "kelley/mip/tree/disjunctions.hpp"

#include <algorithm>
#include <map>
#include <numeric>

namespace kelley {
namespace {

// A group is enumerated, and its alternatives are measured at every node.
constexpr std::size_t largest_group = 8;
constexpr std::size_t max_alternatives = 16;
// Rows of binaries alone have whole coefficients or nearly so, and a miss is far above this.
constexpr double pattern_slack = 1e-6;

}  // namespace

void Disjunctions::find(const Model& model) {
  model_ = &model;
  groups_.clear();
  group_of_.assign(model.variable_count(), -1);
  if (model.row_count() == 0) return;
  // Integers that share a row belong together.
  std::vector<int> leader(model.variable_count(), -1);
  for (const int j : model.integers) leader[j] = j;
  const auto leader_of = [&](int j) {
    while (leader[j] != j) j = leader[j] = leader[leader[j]];
    return j;
  };
  std::vector<int> first_integer(model.row_count(), -1);
  for (int i = 0; i < model.row_count(); ++i) {
    for (const int j : model.rows.sparse().row(i).indices) {
      if (leader[j] < 0) continue;
      if (first_integer[i] < 0) first_integer[i] = j;
      leader[leader_of(j)] = leader_of(first_integer[i]);
    }
  }
  std::map<int, std::pair<std::vector<int>, std::vector<int>>> parts;  // integers and rows
  for (const int j : model.integers) parts[leader_of(j)].first.push_back(j);
  for (int i = 0; i < model.row_count(); ++i) {
    if (first_integer[i] >= 0) parts[leader_of(first_integer[i])].second.push_back(i);
  }
  const auto only_chooses = [&](int j) {
    return model.lower[j] >= 0.0 && model.upper[j] <= 1.0 && model.cost[j] == 0.0;
  };
  for (auto& [first, part] : parts) {
    if (part.first.size() <= largest_group && std::ranges::all_of(part.first, only_chooses))
      add_group(std::move(part.first), part.second);
  }
}

void Disjunctions::add_group(std::vector<int> binaries, std::span<const int> rows) {
  Group group;
  group.binaries = std::move(binaries);
  const auto shift = [&](int i, Pattern pattern) {
    const SparseRow row = model_->rows.sparse().row(i);
    double sum = 0.0;
    for (int k = 0; k < row.size(); ++k) {
      const auto place = std::ranges::find(group.binaries, row.indices[k]) - group.binaries.begin();
      if ((pattern >> place & 1U) != 0) sum += row.values[k];
    }
    return sum;
  };
  std::vector<int> pure_rows;
  for (const int i : rows) {
    const SparseRow row = model_->rows.sparse().row(i);
    int members = 0;
    double big_m = 0.0;
    for (int k = 0; k < row.size(); ++k) {
      if (std::ranges::find(group.binaries, row.indices[k]) == group.binaries.end()) continue;
      ++members;
      big_m = std::max(big_m, std::abs(row.values[k]));
    }
    (members == row.size() ? pure_rows : group.rows).push_back(i);
    if (members < row.size()) group.units.push_back(1.0 / big_m);
  }
  for (Pattern pattern = 0; pattern < 1U << group.binaries.size(); ++pattern) {
    const auto holds = [&](int i) {
      const double sum = shift(i, pattern);
      return sum >= model_->row_lower[i] - pattern_slack &&
             sum <= model_->row_upper[i] + pattern_slack;
    };
    if (std::ranges::all_of(pure_rows, holds)) group.alternatives.push_back(pattern);
  }
  if (group.rows.empty() || group.alternatives.size() > max_alternatives) return;
  for (const Pattern pattern : group.alternatives) {
    for (const int i : group.rows) group.shifts.push_back(shift(i, pattern));
  }
  for (const int j : group.binaries) group_of_[j] = static_cast<int>(groups_.size());
  groups_.push_back(std::move(group));
}

void Disjunctions::look_at(const Vector& x, const Domain& domain) {
  x_ = &x;
  domain_ = &domain;
  ++visit_;
}

void Disjunctions::measure(Group& group) const {
  group.visit = visit_;
  group.misses.assign(group.alternatives.size(), 0.0);
  for (std::size_t r = 0; r < group.rows.size(); ++r) {
    const int i = group.rows[r];
    const SparseRow row = model_->rows.sparse().row(i);
    double continuous = 0.0;
    for (int k = 0; k < row.size(); ++k) {
      if (group_of_[row.indices[k]] < 0) continuous += row.values[k] * (*x_)[row.indices[k]];
    }
    for (std::size_t a = 0; a < group.misses.size(); ++a) {
      const double activity = continuous + group.shifts[a * group.rows.size() + r];
      const double miss =
          std::max(activity - model_->row_upper[i], model_->row_lower[i] - activity);
      group.misses[a] = std::max(group.misses[a], miss * group.units[r]);
    }
  }
}

std::array<double, 2> Disjunctions::distances(int j) {
  Group& group = groups_[group_of_[j]];
  if (group.visit != visit_) measure(group);
  Pattern own = 0;
  Pattern fixed = 0;
  Pattern values = 0;
  for (std::size_t k = 0; k < group.binaries.size(); ++k) {
    const int binary = group.binaries[k];
    if (binary == j) own = 1U << k;
    if (domain_->is_fixed(binary)) fixed |= 1U << k;
    if (domain_->lower()[binary] == 1.0) values |= 1U << k;
  }
  std::array<double, 2> nearest = {1.0, 1.0};
  for (std::size_t a = 0; a < group.misses.size(); ++a) {
    const Pattern pattern = group.alternatives[a];
    if ((pattern & fixed) != values) continue;
    double& distance = nearest[(pattern & own) != 0];
    distance = std::min(distance, group.misses[a]);
  }
  return nearest;
}

}  // namespace kelley
