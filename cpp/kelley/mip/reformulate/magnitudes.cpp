#include "kelley/mip/reformulate/magnitudes.hpp"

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

  bool is_idle() const {
    return evidence[demand].empty() && evidence[nonlinear].empty() && pull == 0.0;
  }

  // Demands decide. Every other kind is an upper limit, of which the lowest counts.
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
    for (int j = 0; j < linear_.variable_count(); ++j) read_column(j);
    for (const Curve& curve : formulation_.curves) {
      if (curve.kind != Curve::Kind::squares) continue;
      for (const LinearForm& argument : curve.arguments) read_pull(curve, argument);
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
    CurveEvaluator evaluator(formulation_);
    for (int pass = 0;; ++pass) {
      for (Block& block : blocks_) {
        if (with_idle || !block.is_idle()) block.decide();
      }
      if (pass == nesting_passes || formulation_.curves.empty()) return;
      for (const Curve& curve : formulation_.curves) {
        if (curve.kind == Curve::Kind::squares) read_squares(curve);
        if (curve.kind == Curve::Kind::function) read_function(curve, evaluator);
      }
    }
  }

  // What nothing forces or draws will cost no more than the rest of the objective does.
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
    for (const Curve& curve : formulation_.curves) {
      link(curve.limit.row());
      link(curve.scale.row());
      for (const LinearForm& argument : curve.arguments) link(argument.row());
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
    const Interval range = integers.range(linear_.lower, linear_.upper);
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
    const Interval range = integers.range(linear_.lower, linear_.upper);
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
  void read_squares(const Curve& curve) {
    const double limit = std::max(size_of(curve.limit), std::abs(curve.limit.constant));
    const double scale = curve.limit == curve.scale ? limit : size_of(curve.scale);
    double length = 0.0;
    for (const LinearForm& argument : curve.arguments) {
      const double size = size_of(argument);
      length = std::max(length, size);
      const double reach = std::sqrt(limit * scale);
      note(argument.row(), Block::nonlinear, size > 0.0 ? std::min(reach, size) : reach);
      if (size == 0.0) note(argument.row(), Block::demand, std::abs(argument.constant));
    }
    const bool has_scale = scale > 0.0 && curve.limit != curve.scale;
    note(curve.limit.row(), Block::nonlinear, has_scale ? length * length / scale : length);
    if (scale == 0.0)
      note(curve.scale.row(), Block::nonlinear, limit > 0.0 ? length * length / limit : length);
  }

  // A cost c draws x against a priced square (a x)^2 as far as about c / a^2.
  void read_pull(const Curve& curve, const LinearForm& argument) {
    if (!curve.scale.is_constant() || curve.limit.size() != 1 || argument.is_constant()) return;
    const int j = argument.indices.front();
    const double price = linear_.cost[curve.limit.indices.front()] /
                         (curve.limit.values.front() * curve.scale.constant);
    const double slope = std::abs(argument.values.front()) * ratios_[j];
    if (price > 0.0) note(argument.row(), Block::side, blocks_[root_of(j)].pull / (price * slope));
  }

  // Far from the unit a function may be astronomical, and that is no size to go by.
  void read_function(const Curve& curve, CurveEvaluator& evaluator) {
    if (curve.is_oracle() || curve.limit.is_constant()) return;
    Vector point;
    for (const LinearForm& argument : curve.arguments) {
      const Interval range = argument.range(linear_.lower, linear_.upper);
      if (size_of(argument) == 0.0) return;
      point.push_back(std::min(std::max(size_of(argument), range.lower), range.upper));
    }
    Vector gradient;
    const double value = evaluator.linearize(curve, point, gradient);
    double size = 0.0;
    for (int k = 0; k < point.size(); ++k) size += std::abs(gradient[k] * point[k]);
    // The ratio of the two is the degree of a power, and the argument of an exponential.
    constexpr double highest_degree = 4.0;
    if (value < infinity && size <= highest_degree * std::abs(value))
      note(curve.limit.row(), Block::nonlinear, size);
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
