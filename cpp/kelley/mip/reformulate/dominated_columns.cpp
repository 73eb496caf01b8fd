#include "kelley/mip/reformulate/dominated_columns.hpp"

#include "kelley/linalg/activity.hpp"
#include "kelley/mip/tolerances.hpp"

namespace kelley {
namespace {

// The pairs and entries that may be compared, for each entry of the rows.
constexpr std::int64_t comparisons_per_entry = 30;
// An activity is trusted if its rounding error is below this fraction of the feasibility tolerance.
constexpr double trusted_error = 1e-2;

// Works in y = direction * x, in which the dominated variable falls and the other rises. Each
// finite side of a row is a constraint  sum <= limit  of its own, so a lower coefficient is better.
class ColumnDominance {
 public:
  ColumnDominance(EditableFormulation& data, double feasibility, double direction)
      : data_(data),
        feasibility_(feasibility),
        direction_(direction),
        columns_(data.variable_count()) {
    sides_.columns = data.variable_count();
    for (int i = 0; i < std::ssize(data.lines); ++i) {
      const EditableFormulation::Line& line = data.lines[i];
      if (!line.is_active) continue;
      if (!data.is_row(i)) {
        for (const int j : line.form.indices) columns_[j].is_in_rows_alone = false;
        continue;
      }
      if (line.upper < infinity) add_side(line.form, 1.0, line.upper);
      if (line.lower > -infinity) add_side(line.form, -1.0, line.lower);
    }
    entries_ = sides_.transposed();
  }

  void run(const Vector& modest_distances, PlantedPoint& planted, std::vector<int>& fixed) {
    const std::int64_t max_work = comparisons_per_entry * sides_.nonzeros();
    for (int k = 0; k < data_.variable_count() && work_ < max_work; ++k) {
      if (!can_move(k) || !(std::abs(lower(k)) < tolerance::largest_implied_bound)) continue;
      if (-lower(k) >= modest_distances[k]) continue;
      const int j = find_dominator(k);
      if (j < 0) continue;
      if (planted) move(planted.x(), k, j);
      data_.lower[k] = data_.upper[k] = direction_ * lower(k);
      fixed.push_back(k);
    }
  }

 private:
  struct Column {
    // Hashed sets of the sides in which its coefficient is negative, and positive.
    std::uint64_t helps = 0;
    std::uint64_t hurts = 0;
    bool has_room = false;  // a side keeps it below its upper bound
    bool is_in_rows_alone = true;
  };

  double lower(int j) const { return direction_ > 0.0 ? data_.lower[j] : -data_.upper[j]; }
  double upper(int j) const { return direction_ > 0.0 ? data_.upper[j] : -data_.lower[j]; }
  double cost(int j) const { return direction_ * data_.cost[j]; }
  bool can_move(int j) const { return data_.is_open(j) && columns_[j].is_in_rows_alone; }

  void add_side(const LinearForm& form, double sign, double side) {
    const std::uint64_t bit = std::uint64_t{1} << (sides_.rows() % 64);
    ActivityBound<> slack;   // the limit less the lowest sum
    ActivityBound<> excess;  // the highest sum less the limit
    slack.add(sign * (side - form.constant));
    excess.add(sign * (form.constant - side));
    for (int k = 0; k < form.size(); ++k) {
      const int j = form.indices[k];
      const double value = sign * direction_ * form.values[k];
      sides_.append_entry(j, value);
      (value < 0.0 ? columns_[j].helps : columns_[j].hurts) |= bit;
      slack.add(-value * (value > 0.0 ? lower(j) : upper(j)));
      excess.add(value * (value > 0.0 ? upper(j) : lower(j)));
    }
    sides_.finish_row();
    const auto if_trusted = [&](const ActivityBound<>& sum) {
      return tolerance::activity * sum.magnitude <= trusted_error * feasibility_ ? sum.total()
                                                                                 : not_a_number;
    };
    excesses_.push_back(if_trusted(excess));
    const SparseRow row = sides_.row(sides_.rows() - 1);
    for (int k = 0; k < row.size(); ++k) {
      const int j = row.indices[k];
      // The tolerance of the row must not be worth much of the variable.
      if (row.values[k] >= 1.0 && if_trusted(slack) <= row.values[k] * (upper(j) - lower(j)))
        columns_[j].has_room = true;
    }
  }

  // It has to be in each side that k helps, so the shortest of those has every candidate.
  int find_dominator(int k) {
    const SparseRow own = entries_.row(k);
    int shortest = -1;
    for (int l = 0; l < own.size(); ++l) {
      const int i = own.indices[l];
      if (own.values[l] < 0.0 &&
          (shortest < 0 || sides_.row(i).size() < sides_.row(shortest).size()))
        shortest = i;
    }
    if (shortest < 0) return -1;
    for (const int j : sides_.row(shortest).indices) {
      ++work_;
      if ((columns_[k].helps & ~columns_[j].helps) != 0 ||
          (columns_[j].hurts & ~columns_[k].hurts) != 0 || j == k || !can_move(j) ||
          cost(j) > cost(k) || data_.is_integer[j] > data_.is_integer[k]) {
        continue;
      }
      if (can_replace(j, k)) return j;
    }
    return -1;
  }

  bool can_replace(int j, int k) {
    const bool has_room = columns_[j].has_room || upper(j) == infinity;
    // Without room, k has to fall by itself once j is at its bound.
    if (!has_room && cost(k) < 0.0) return false;
    const SparseRow better = entries_.row(j);
    const SparseRow worse = entries_.row(k);
    work_ += better.size() + worse.size();
    for (int p = 0, q = 0; p < better.size() || q < worse.size();) {
      const int i = std::min(p < better.size() ? better.indices[p] : sides_.rows(),
                             q < worse.size() ? worse.indices[q] : sides_.rows());
      const double of_j = p < better.size() && better.indices[p] == i ? better.values[p++] : 0.0;
      const double of_k = q < worse.size() && worse.indices[q] == i ? worse.values[q++] : 0.0;
      if (of_j > of_k) return false;
      if (!has_room && of_k < 0.0 && !(excesses_[i] <= -of_j * (upper(j) - lower(j)))) return false;
    }
    return true;
  }

  void move(Vector& x, int k, int j) const {
    x[j] = direction_ * std::min(direction_ * (x[j] + x[k]) - lower(k), upper(j));
    x[k] = direction_ * lower(k);
  }

  EditableFormulation& data_;
  double feasibility_;
  double direction_;
  std::vector<Column> columns_;
  SparseMatrix sides_;
  SparseMatrix entries_;  // by variable
  Vector excesses_;       // by side: the most by which it can be broken, or NaN
  std::int64_t work_ = 0;
};

}  // namespace

std::vector<int> fix_dominated_columns(EditableFormulation& data, const Vector& modest_distances,
                                       double feasibility, PlantedPoint& planted) {
  std::vector<int> fixed;
  for (const double direction : {1.0, -1.0})
    ColumnDominance(data, feasibility, direction).run(modest_distances, planted, fixed);
  return fixed;
}

}  // namespace kelley
