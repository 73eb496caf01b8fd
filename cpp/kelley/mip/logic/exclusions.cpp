#include "kelley/mip/logic/exclusions.hpp"

namespace kelley {
namespace {

// After reading this many entries, the remaining sets become rows as they are.
constexpr std::int64_t max_clique_work = 20'000'000;

}  // namespace

Exclusions::Exclusions(std::vector<const OrderedSet*> sets, int first)
    : sets_(std::move(sets)), first_(first) {
  for (const OrderedSet* set : sets_)
    variables_.insert(variables_.end(), set->support().begin(), set->support().end());
  std::ranges::sort(variables_);
  variables_.erase(std::ranges::unique(variables_).begin(), variables_.end());
  sets_of_.resize(variables_.size());
  for (const OrderedSet* set : sets_) {
    std::vector<int> members;
    for (const int j : set->support()) {
      members.push_back(
          static_cast<int>(std::ranges::lower_bound(variables_, j) - variables_.begin()));
      sets_of_[members.back()].push_back(static_cast<int>(members_.size()));
    }
    members_.push_back(std::move(members));
  }
}

// Adds vertices that are joined to all of the clique, until there is none, and returns its work.
// `links` is zero before and after. In between, it says for each vertex how many of the clique's
// first vertices it is joined to without a gap.
std::int64_t Exclusions::grow(std::vector<int>& clique, std::vector<int>& links) const {
  std::int64_t work = 0;
  std::vector<int> candidates;
  for (int step = 0; step < std::ssize(clique) && work < max_clique_work; ++step) {
    for (const int set : sets_of_[clique[step]]) {
      work += std::ssize(members_[set]);
      for (const int k : members_[set]) {
        if (k == clique[step] || links[k] != step) continue;
        if (links[k]++ == 0) candidates.push_back(k);
      }
    }
    if (step + 1 < std::ssize(clique)) continue;
    work += std::ssize(candidates);
    const auto next = std::ranges::find_if(candidates, [&](int k) { return links[k] > step; });
    if (next != candidates.end()) clique.push_back(*next);
  }
  for (const int k : candidates) links[k] = 0;
  std::ranges::sort(clique);
  return work;
}

void Exclusions::add_rows(Formulation& formulation) const {
  std::vector<char> is_covered(members_.size(), 0);
  std::vector<int> links(variables_.size(), 0);
  std::int64_t work = 0;
  for (std::size_t set = 0; set < members_.size(); ++set) {
    if (is_covered[set] != 0) continue;
    std::vector<int> clique = members_[set];
    if (work < max_clique_work) work += grow(clique, links);
    LinearForm row;
    for (const int k : clique) {
      row.append(selector(k), 1.0);
      if (work >= max_clique_work) continue;
      for (const int other : sets_of_[k]) {
        if (members_[other].front() != k) continue;
        work += std::ssize(clique);
        if (std::ranges::includes(clique, members_[other])) is_covered[other] = 1;
      }
    }
    formulation.add_row(row, -infinity, 1.0);
  }
}

void Exclusions::extend(Vector& x) const {
  for (int k = 0; k < std::ssize(variables_); ++k)
    x[selector(k)] = x[variables_[k]] != 0.0 ? 1.0 : 0.0;
  for (std::size_t set = 0; set < sets_.size(); ++set) {
    const int largest = sets_[set]->members()[sets_[set]->best_window(x)];
    for (const int k : members_[set]) {
      if (variables_[k] != largest) x[selector(k)] = 0.0;
    }
  }
}

void Exclusions::weigh_selectors(const Vector& masses, Vector& extended) const {
  Vector totals(std::ssize(members_));
  for (int k = 0; k < std::ssize(variables_); ++k) {
    if (masses[variables_[k]] == 0.0) continue;
    for (const int set : sets_of_[k]) totals[set] += masses[variables_[k]];
  }
  for (int k = 0; k < std::ssize(variables_); ++k) {
    const double own = masses[variables_[k]];
    extended[selector(k)] = 0.0;
    if (own == 0.0) continue;
    double total = own;
    for (const int set : sets_of_[k]) total += totals[set] - own;
    extended[selector(k)] = own / total;
  }
}

}  // namespace kelley
