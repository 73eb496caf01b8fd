#include "kelley/mip/cuts/odd_sums.hpp"

#include <cmath>
#include <iterator>

namespace kelley {
namespace {

// A variable or an activity this near a bound adds nothing to the slack of a sum.
constexpr double no_slack = 1e-6;
// A sum with more slack gives a cut that is too shallow.
constexpr double max_slack = 0.9;
// The entries that elimination may write, for each that it starts from.
constexpr std::int64_t writes_per_entry = 200;

bool is_odd(double whole) { return std::fmod(whole, 2.0) != 0.0; }

double nearer_end(double value, Interval range) {
  return range.upper - value < value - range.lower ? range.upper : range.lower;
}

// A sum of rows modulo two, with each variable measured from its nearer bound.
struct Parity {
  std::vector<int> variables;  // the odd ones that are off their bounds, ascending
  std::vector<int> rows;       // ascending
  bool has_odd_side = false;
  bool is_pivot = false;

  void add(const Parity& other, std::vector<int>& scratch) {
    for (const auto list : {&Parity::variables, &Parity::rows}) {
      scratch.clear();
      std::ranges::set_symmetric_difference(this->*list, other.*list, std::back_inserter(scratch));
      (this->*list).swap(scratch);
    }
    has_odd_side = has_odd_side != other.has_odd_side;
  }
};

class ParityElimination {
 public:
  ParityElimination(const CutSource& source, const RowAggregation& aggregation)
      : aggregation_(aggregation), count_(static_cast<int>(source.x.size())), holders_(count_) {
    for (int i = 0; i < std::ssize(source.rows); ++i) {
      if (aggregation.is_integer(count_ + i) && aggregation.distance(count_ + i) < max_slack)
        add_row(source, i);
    }
  }

  std::vector<std::vector<int>> run(int max_sums) {
    std::vector<int> order;
    for (int j = 0; j < count_; ++j) {
      if (!holders_[j].empty()) order.push_back(j);
    }
    std::ranges::stable_sort(order, std::greater{},
                             [&](int j) { return aggregation_.distance(j); });
    for (const int j : order) {
      if (writes_left_ > 0) eliminate(j);
    }
    std::ranges::sort(found_);
    found_.erase(std::ranges::unique(found_).begin(), found_.end());
    std::vector<std::vector<int>> sums;
    for (auto& [rank, rows] : found_) {
      if (std::ssize(sums) < max_sums) sums.push_back(std::move(rows));
    }
    return sums;
  }

 private:
  void add_row(const CutSource& source, int i) {
    const SparseRow row = source.rows[i].entries;
    Parity sum{{}, {i}, is_odd(nearer_end(row.dot(source.x.data()), source.rows[i].sides))};
    for (int k = 0; k < row.size(); ++k) {
      const int j = row.indices[k];
      if (!is_odd(row.values[k])) continue;
      if (is_odd(nearer_end(source.x[j], {source.lower[j], source.upper[j]})))
        sum.has_odd_side = !sum.has_odd_side;
      if (aggregation_.distance(j) > no_slack) sum.variables.push_back(j);
    }
    if (sum.variables.empty() && !sum.has_odd_side) return;
    std::ranges::sort(sum.variables);
    for (const int j : sum.variables) holders_[j].push_back(static_cast<int>(sums_.size()));
    writes_left_ += writes_per_entry * std::ssize(sum.variables);
    consider(sum);
    sums_.push_back(std::move(sum));
  }

  double row_slack(const Parity& sum) const {
    double slack = 0.0;
    for (const int i : sum.rows) slack += aggregation_.distance(count_ + i);
    return slack;
  }

  void consider(const Parity& sum) {
    if (!sum.has_odd_side) return;
    double slack = 0.0;
    for (const int j : sum.variables) {
      slack += aggregation_.distance(j);
      if (slack >= max_slack) return;
    }
    slack += row_slack(sum);
    // Among sums of much the same slack, the short ones give the sparse cuts.
    if (slack < max_slack)
      found_.emplace_back(std::sqrt(sum.rows.size()) / (1.0 - slack), sum.rows);
  }

  // The pivot is the tightest sum that holds the variable, and among those the shortest.
  void eliminate(int j) {
    std::vector<int> holders = std::move(holders_[j]);
    std::ranges::sort(holders);
    holders.erase(std::ranges::unique(holders).begin(), holders.end());
    std::erase_if(holders, [&](int s) {
      return sums_[s].is_pivot || !std::ranges::binary_search(sums_[s].variables, j);
    });
    if (holders.empty()) return;
    Parity& pivot = sums_[std::ranges::min(holders, {}, [&](int s) {
      return std::pair(std::max(row_slack(sums_[s]), no_slack),
                       sums_[s].variables.size() + sums_[s].rows.size());
    })];
    if (row_slack(pivot) >= aggregation_.distance(j)) return;
    pivot.is_pivot = true;
    for (const int s : holders) {
      Parity& sum = sums_[s];
      if (sum.is_pivot || writes_left_ <= 0) continue;
      sum.add(pivot, scratch_);
      for (const int other : pivot.variables) holders_[other].push_back(s);
      writes_left_ -= std::ssize(sum.variables) + std::ssize(sum.rows);
      consider(sum);
    }
  }

  const RowAggregation& aggregation_;
  int count_;
  std::vector<Parity> sums_;
  std::vector<std::vector<int>> holders_;  // by variable: the sums in which it may be odd
  std::vector<std::pair<double, std::vector<int>>> found_;
  std::vector<int> scratch_;
  std::int64_t writes_left_ = 0;
};

}  // namespace

std::vector<std::vector<int>> find_odd_sums(const CutSource& source,
                                            const RowAggregation& aggregation, int max_sums) {
  return ParityElimination(source, aggregation).run(max_sums);
}

}  // namespace kelley
