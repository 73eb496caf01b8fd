#include "kelley/lanes/panel_plan.hpp"

#include "kelley/base/watch.hpp"
#include "kelley/linalg/factor/elimination.hpp"
#include "kelley/linalg/sparse_pattern.hpp"

namespace kelley::lanes {

bool PanelPlan::analyze(const SparseMatrix& lower, double max_work) {
  positions_ = plan_elimination(lower, lower.rows(), std::vector<bool>(lower.rows())).positions;
  if (!form_panels(lower, max_work)) return false;
  std::vector<int> order(lower.rows());
  for (int i = 0; i < lower.rows(); ++i) order[positions_[i]] = i;
  unknowns_ = rows_;
  for (int& row : unknowns_) row = order[row];
  list_updates();
  return true;
}

// The pattern of a column is that of the matrix, joined with those of its children in the
// elimination tree. The panels store no zeros, unlike those of SparseLdl: here nothing is gained by
// width but a few loads.
bool PanelPlan::form_panels(const SparseMatrix& lower, double max_work) {
  const int order = lower.rows();
  const SparsePattern below = SparsePattern::collect(order, [&](const auto& add) {
    for (int i = 0; i < order; ++i) {
      for (const int j : lower.row(i).indices)
        add(std::min(positions_[i], positions_[j]), std::max(positions_[i], positions_[j]));
    }
  });
  std::vector<std::vector<int>> inherited(order);
  std::vector<int> pattern;
  owners_.clear();
  panels_.clear();
  rows_.clear();
  work_ = 0.0;
  for (int j = 0; j < order; ++j) {
    const bool is_parent_of_last = !pattern.empty() && pattern[0] == j;
    const std::size_t last_size = pattern.size();
    pattern = std::move(inherited[j]);
    pattern.insert(pattern.end(), below.row(j).begin(), below.row(j).end());
    count_work(1.0 + static_cast<double>(pattern.size()));
    std::ranges::sort(pattern);
    pattern.erase(std::ranges::unique(pattern).begin(), pattern.end());
    const auto size = static_cast<int>(pattern.size());
    work_ += 0.5 * size * (size + 1);
    if (work_ > max_work) return false;
    if (size > 0) {
      std::vector<int>& parent = inherited[pattern[0]];
      parent.insert(parent.end(), pattern.begin() + 1, pattern.end());
    }
    if (is_parent_of_last && last_size == size + 1 && panels_.back().width < widest_panel) {
      ++panels_.back().width;
    } else {
      panels_.push_back({1, size + 1, static_cast<int>(rows_.size()), 0});
      rows_.push_back(j);
      rows_.insert(rows_.end(), pattern.begin(), pattern.end());
    }
    owners_.push_back(static_cast<int>(panels_.size()) - 1);
  }
  slot_count_ = 0;
  for (Panel& panel : panels_) {
    panel.values = slot_count_;
    slot_count_ += panel.width * panel.height;
  }
  return true;
}

// In the order in which PanelLdl::eliminate makes them.
void PanelPlan::list_updates() {
  updates_.clear();
  for (const Panel& panel : panels_) {
    const int* const rows = &rows_[panel.rows];
    count_work(1.0 * panel.height * panel.height);
    for (int j = panel.height - 1; j >= panel.width; --j) {
      const Panel& target = panels_[owners_[rows[j]]];
      const int* const places = &rows_[target.rows];
      const int* place = places;
      for (int i = j; i < panel.height; ++i) {
        if (*place != rows[i]) place = std::lower_bound(place, places + target.height, rows[i]);
        const auto row = static_cast<int>(place++ - places);
        updates_.push_back(target.values + row * target.width + rows[j] - places[0]);
      }
    }
  }
}

int PanelPlan::slot_at(int first, int second) const {
  const auto [column, row] = std::minmax(first, second);
  const Panel& panel = panels_[owners_[column]];
  const int* const rows = &rows_[panel.rows];
  const auto place = static_cast<int>(std::lower_bound(rows, rows + panel.height, row) - rows);
  return panel.values + place * panel.width + column - rows[0];
}

}  // namespace kelley::lanes
