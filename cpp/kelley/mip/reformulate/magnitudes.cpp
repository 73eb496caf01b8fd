#include "kelley/mip/reformulate/magnitudes.hpp"

#include <array>
#include <numeric>

#include "kelley/linalg/products.hpp"
#include "kelley/mip/tolerances.hpp"
#include "kelley/model/tolerances.hpp"
#include "kelley/model/units.hpp"

namespace kelley {
namespace {

// A size crosses one nonlinear constraint in each pass, so this serves a nesting as deep.
constexpr int nesting_passes = 3;
// A side that is smaller than this beside every coefficient of its row is rounding error.
constexpr double min_room = 1e-10;

double median_of(std::vector<double>& values) {
  const auto middle = values.begin() + (std::ssize(values) - 1) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

// Continuous variables that sums link to each other. Their sizes are their ratios times a factor.
struct Block {
  enum Evidence : std::uint8_t { demand, side, bound, big_m, cost, nonlinear, kinds };

  // Whether nothing forces or draws the variables away from zero.
  bool is_idle() const {
    return evidence[demand].empty() && evidence[nonlinear].empty() && pull == 0.0;
  }

  // A demand forces the block away from zero, so the median demand is its size. Every other kind
  // of evidence is only an upper limit; without a demand, the lowest of their medians counts.
  void decide() {
    double minimum = infinity;
    for (std::vector<double>& values : evidence) {
      if (!values.empty()) minimum = std::min(minimum, median_of(values));
    }
    if (!evidence[demand].empty()) minimum = median_of(evidence[demand]);
    if (minimum < infinity) factor = minimum;
    evidence[nonlinear].clear();
  }

  std::array<std::vector<double>, kinds> evidence;
  double factor = 0.0;  // zero while unknown
  double pull = 0.0;    // the largest cost that draws a variable away from zero, times its ratio
};

class MagnitudeEstimator {
 public:
  explicit MagnitudeEstimator(const Formulation& formulation)
      : formulation_(formulation),
        linear_(formulation.linear),
        is_integer_(formulation.integer_mask()),
        parents_(linear_.variable_count()),
        blocks_(linear_.variable_count()) {
    std::iota(parents_.begin(), parents_.end(), 0);
  }

  Vector run() {
    find_blocks();
    for (int i = 0; i < linear_.row_count(); ++i) {
      read_inequality(formulation_.rows().row(i), 1.0, linear_.row_upper[i]);
      read_inequality(formulation_.rows().row(i), -1.0, linear_.row_lower[i]);
    }
    for (const auto& [room, release] : formulation_.conditionals)
      read_inequality(room.row(), -1.0, -room.constant);
    for (int j = 0; j < linear_.variable_count(); ++j) read_column(j);
    for (const NonlinearConstraint& constraint : formulation_.nonlinear) {
      if (constraint.kind != ConstraintKind::squares) continue;
      for (const LinearForm& argument : constraint.arguments) read_pull(constraint, argument);
    }
    settle(false);
    read_costs();
    settle(true);
    Vector magnitudes(linear_.variable_count(), 1.0);
    for (int j = 0; j < magnitudes.size(); ++j) {
      if (is_integer_[j] == 0 && magnitude(j) > 0.0) magnitudes[j] = magnitude(j);
    }
    return magnitudes;
  }

 private:
  int root_of(int j) {
    for (; parents_[j] != j; j = parents_[j]) parents_[j] = parents_[parents_[j]];
    return j;
  }

  // Idle blocks wait at first, since their limits may be far above any value that they take.
  void settle(bool with_idle) {
    ConstraintEvaluator evaluator(formulation_);
    for (int pass = 0;; ++pass) {
      for (Block& block : blocks_) {
        if (with_idle || !block.is_idle()) block.decide();
      }
      if (pass == nesting_passes || formulation_.nonlinear.empty()) return;
      for (const NonlinearConstraint& constraint : formulation_.nonlinear) {
        if (constraint.kind == ConstraintKind::squares) read_squares(constraint);
        if (constraint.kind == ConstraintKind::function) read_function(constraint, evaluator);
      }
    }
  }

  // A variable with a cost and no size yet is taken to cost as much as the largest known term.
  void read_costs() {
    double objective = 0.0;
    for (int j = 0; j < linear_.variable_count(); ++j)
      objective = std::max(objective, std::abs(linear_.cost[j]) * magnitude(j));
    for (int j = 0; j < linear_.variable_count(); ++j) {
      if (linear_.cost[j] != 0.0 && magnitude(j) == 0.0)
        note(LinearForm::of_variable(j, linear_.cost[j]).row(), Block::cost, objective);
    }
  }

  void find_blocks() {
    Model sums;
    sums.cost.assign(linear_.variable_count(), 0.0);
    SparseMatrix& matrix = sums.rows.make_sparse();
    matrix.columns = linear_.variable_count();
    const auto link = [&](SparseRow row) {
      int previous = -1;
      for (int k = 0; k < row.size(); ++k) {
        const int j = row.indices[k];
        if (is_integer_[j] != 0) continue;
        matrix.append_entry(j, row.values[k]);
        if (previous >= 0) parents_[root_of(j)] = root_of(previous);
        previous = j;
      }
      matrix.finish_row();
    };
    for (int i = 0; i < linear_.row_count(); ++i) link(formulation_.rows().row(i));
    for (const auto& [room, release] : formulation_.conditionals) link(room.row());
    for (const NonlinearConstraint& constraint : formulation_.nonlinear) {
      link(constraint.limit.row());
      link(constraint.scale.row());
      for (const LinearForm& argument : constraint.arguments) link(argument.row());
    }
    sums.row_lower.assign(matrix.rows(), 0.0);
    sums.row_upper = sums.row_lower;
    ratios_ = natural_units(sums);
  }

  // Records that the continuous part of the row is of about this size.
  void note(SparseRow row, Block::Evidence kind, double size) {
    double largest = 0.0;
    int variable = -1;
    for (int k = 0; k < row.size(); ++k) {
      if (is_integer_[row.indices[k]] != 0) continue;
      variable = row.indices[k];
      largest = std::max(largest, std::abs(row.values[k]) * ratios_[variable]);
    }
    if (variable >= 0 && std::isnormal(size / largest))
      blocks_[root_of(variable)].evidence[kind].push_back(size / largest);
  }

  // For sign * row <= sign * side. Of the room that the integers can leave to the rest, the least
  // in magnitude is the one without a big M.
  void read_inequality(SparseRow row, double sign, double side) {
    if (std::isinf(side)) return;
    LinearForm integers = LinearForm::of_row(row);
    integers.erase_if([&](int j, double) { return is_integer_[j] == 0; });
    const Interval range = formulation_.range(integers);
    const double noise =
        std::max(tolerance::rounding * std::abs(side), min_room * min_magnitude(row.values));
    double room = infinity;
    for (const double value : {side, side - range.lower, side - range.upper}) {
      if (std::abs(value) > noise && std::abs(value) < std::abs(room)) room = sign * value;
    }
    if (room == infinity) return;
    const Block::Evidence limit = integers.is_constant() ? Block::side : Block::big_m;
    note(row, room < 0.0 ? Block::demand : limit,
         std::min(std::abs(room), rounding_residual(integers, side)));
  }

  // General integers without a cost can meet a side within their range to about one step, however
  // large that side is: the residuals of a fit in integers are such. Otherwise +infinity.
  double rounding_residual(LinearForm integers, double side) const {
    integers.erase_if([&](int j, double) {
      return linear_.cost[j] != 0.0 || linear_.upper[j] - linear_.lower[j] <= 1.0;
    });
    const Interval range = formulation_.range(integers);
    return range.lower < side && side < range.upper ? largest_magnitude(integers.values) : infinity;
  }

  // The least and the largest magnitude within the bounds.
  Interval extent(int j) const {
    return {
        std::abs(std::clamp(0.0, linear_.lower[j], std::max(linear_.lower[j], linear_.upper[j]))),
        std::max(std::abs(linear_.lower[j]), std::abs(linear_.upper[j]))};
  }

  // A small lower bound often only keeps a variable positive, so it is no demand.
  void read_column(int j) {
    if (is_integer_[j] != 0) return;
    const LinearForm variable = LinearForm::of_variable(j);
    if (extent(j).lower > 1.0) note(variable.row(), Block::demand, extent(j).lower);
    note(variable.row(), Block::bound, extent(j).upper);
    const double cost = linear_.cost[j];
    double& pull = blocks_[root_of(j)].pull;
    if (cost < 0.0 ? linear_.upper[j] > 0.0 : linear_.lower[j] < 0.0)
      pull = std::max(pull, std::abs(cost) * ratios_[j]);
  }

  // Zero while unknown.
  double magnitude(int j) {
    const double size = is_integer_[j] != 0 ? 1.0 : ratios_[j] * blocks_[root_of(j)].factor;
    return size > 0.0 ? std::clamp(size, extent(j).lower, extent(j).upper) : 0.0;
  }

  // The largest term of the form, or zero while one is unknown.
  double size_of(const LinearForm& form) {
    double size = form.is_constant() ? std::abs(form.constant) : 0.0;
    for (int k = 0; k < form.size(); ++k) {
      if (magnitude(form.indices[k]) == 0.0 && extent(form.indices[k]).upper > 0.0) return 0.0;
      size = std::max(size, std::abs(form.values[k]) * magnitude(form.indices[k]));
    }
    return size;
  }

  // From length^2 = limit * scale, each of the three limits the others.
  void read_squares(const NonlinearConstraint& constraint) {
    const double limit = std::max(size_of(constraint.limit), std::abs(constraint.limit.constant));
    const double scale = constraint.limit == constraint.scale ? limit : size_of(constraint.scale);
    double length = 0.0;
    for (const LinearForm& argument : constraint.arguments) {
      const double size = size_of(argument);
      length = std::max(length, size);
      const double reach = std::sqrt(limit * scale);
      note(argument.row(), Block::nonlinear, size > 0.0 ? std::min(reach, size) : reach);
      if (size == 0.0) note(argument.row(), Block::demand, std::abs(argument.constant));
    }
    const bool has_scale = scale > 0.0 && constraint.limit != constraint.scale;
    note(constraint.limit.row(), Block::nonlinear, has_scale ? length * length / scale : length);
    if (scale == 0.0)
      note(constraint.scale.row(), Block::nonlinear,
           limit > 0.0 ? length * length / limit : length);
  }

  // A cost c draws x against a priced square (a x)^2 as far as about c / a^2.
  void read_pull(const NonlinearConstraint& constraint, const LinearForm& argument) {
    if (!constraint.scale.is_constant() || constraint.limit.size() != 1 || argument.is_constant())
      return;
    const int j = argument.indices.front();
    const double price = linear_.cost[constraint.limit.indices.front()] /
                         (constraint.limit.values.front() * constraint.scale.constant);
    const double slope = std::abs(argument.values.front()) * ratios_[j];
    if (price > 0.0) note(argument.row(), Block::side, blocks_[root_of(j)].pull / (price * slope));
  }

  // The limit has the size of |gradient * arguments| at their sizes. A function that grows faster
  // than a low power, such as exp(x) at a loose size of x, would give a useless one and is skipped.
  void read_function(const NonlinearConstraint& constraint, ConstraintEvaluator& evaluator) {
    if (constraint.is_oracle() || constraint.limit.is_constant()) return;
    Vector point;
    for (const LinearForm& argument : constraint.arguments) {
      const Interval range = formulation_.range(argument);
      if (size_of(argument) == 0.0) return;
      point.push_back(std::min(std::max(size_of(argument), range.lower), range.upper));
    }
    Vector gradient;
    const double value = evaluator.linearize(constraint, point, gradient);
    double size = 0.0;
    for (int k = 0; k < point.size(); ++k) size += std::abs(gradient[k] * point[k]);
    // The ratio of the two is the degree of a power, and the argument of an exponential.
    constexpr double highest_degree = 4.0;
    if (value < infinity && size <= highest_degree * std::abs(value))
      note(constraint.limit.row(), Block::nonlinear, size);
  }

  const Formulation& formulation_;
  const Model& linear_;
  std::vector<char> is_integer_;
  std::vector<int> parents_;   // the blocks, as disjoint sets
  std::vector<Block> blocks_;  // by the root of their set
  Vector ratios_;
};

}  // namespace

Vector estimate_magnitudes(const Formulation& formulation) {
  return MagnitudeEstimator(formulation).run();
}

}  // namespace kelley
