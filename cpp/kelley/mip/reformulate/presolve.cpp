#include "kelley/mip/reformulate/presolve.hpp"

#include <map>

#include "kelley/linalg/activity.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/mip/reformulate/dominated_columns.hpp"
#include "kelley/mip/tolerances.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

constexpr int max_rounds = 30;
constexpr int steps_between_clocks = 64;
// A variable is solved for only in a row where its coefficient has this fraction of the largest.
constexpr double min_pivot = 1e-3;
constexpr double min_objective_pivot = 1e-6;
// The entries that eliminating a variable may add to the rows.
constexpr int max_fill = 2;
// The longest row that is substituted into a nonlinear constraint.
constexpr int longest_alias = 3;
// A change below this fraction of the numbers involved is not worth making.
constexpr double min_change = 1e-9;
// A term that varies by this fraction of the feasibility tolerance decides nothing.
constexpr double faint_fraction = 1e-4;
// A step that only prefers one of several equal points does not push a user's variable this far.
// The answer would show a big M or a loose bound, where a value near zero serves as well.
constexpr double largest_idle_value = 1e3;

class Presolver {
 public:
  Presolver(Formulation& formulation, double feasibility, bool keeps_all_points,
            Vector modest_distances)
      : data_(formulation),
        formulation_(formulation),
        planted_(formulation.planted),
        bound_errors_(data_.variable_count()),
        modest_distances_(std::move(modest_distances)),
        feasibility_(feasibility),
        keeps_all_points_(keeps_all_points) {}

  std::optional<VariableMap> run(Monitor& monitor) {
    // A bound is stricter than a row: an integer may pass it only by its own tolerance.
    const double size = std::max(feasibility_ / tolerance::integrality, 1.0);
    for (int j = 0; j < data_.variable_count(); ++j) bound(j, data_.lower[j], data_.upper[j], size);
    const auto goes_on = [&](int step) {
      return !is_infeasible_ && (step % steps_between_clocks != 0 || !monitor.stop_reason());
    };
    for (int round = 0; round < max_rounds && goes_on(0); ++round) {
      has_changed_ = false;
      for (int i = 0; i < data_.row_count() && goes_on(i); ++i) reduce_row(i);
      for (int j = 0; j < data_.variable_count() && goes_on(j); ++j) reduce_column(j);
      if (!has_changed_ && goes_on(0)) merge_parallel_rows();
      if (!has_changed_ && goes_on(0)) drop_dominated_columns();
      if (!has_changed_) break;
    }
    if (is_infeasible_) return std::nullopt;
    return data_.finish();
  }

 private:
  using Line = EditableFormulation::Line;

  // Intersects a range that comes from a row in which the variable has a coefficient of this size.
  void bound(int j, double lower, double upper, double size, double row_error = 0.0) {
    if (data_.is_integer[j] != 0) {
      // The row keeps its whole tolerance, as a tiny coefficient may be only rounding error.
      const double slack = feasibility_ / size;
      const auto error = [](double end) {
        return tolerance::activity * std::min(std::abs(end), tolerance::largest_implied_bound);
      };
      lower = std::ceil(lower - slack - error(lower));
      upper = std::floor(upper + slack + error(upper));
    }
    if (data_.is_integer[j] == 0 && (lower > data_.lower[j] || upper < data_.upper[j]))
      bound_errors_[j] = std::max(bound_errors_[j], row_error / size);
    lower = std::max(lower, data_.lower[j]);
    upper = std::min(upper, data_.upper[j]);
    if (lower > upper) {
      if (data_.is_integer[j] != 0 || lower - upper > feasibility_ / std::min(size, 1.0) +
                                                          bound_errors_[j] +
                                                          tolerance::activity * std::abs(lower)) {
        is_infeasible_ = true;
      }
      lower = upper = std::min(lower, data_.upper[j]);
    }
    data_.lower[j] = lower;
    data_.upper[j] = upper;
  }

  void fix(int j, double value) {
    data_.lower[j] = data_.upper[j] = value;
    has_changed_ = true;
  }

  void drop(Line& row) {
    row.is_active = false;
    has_changed_ = true;
  }

  void reduce_row(int i) {
    Line& row = data_.lines[i];
    if (!row.is_active) return;
    const double size = std::abs(row.form.constant) + magnitude_of(row.form);
    double error = tolerance::activity * size + row.error;
    for (int k = 0; k < row.form.size(); ++k) {
      const int j = row.form.indices[k];
      const double inherited = std::abs(row.form.values[k]) * bound_errors_[j];
      error += inherited;
      if (!data_.is_open(j)) row.error += inherited;
    }
    data_.tidy_row(i);
    drop_faint_terms(row);
    if (row.form.size() == 1) {
      const double value = row.form.values.front();
      const auto [lower, upper] = Interval{row.lower, row.upper}.over(value);
      bound(row.form.indices.front(), lower, upper, std::abs(value), error);
      return drop(row);
    }
    round_sides(row, error);
    const Interval range = row.form.range(data_.lower, data_.upper);
    if (std::max(range.lower, row.lower) >
        std::min(range.upper, row.upper) + feasibility_ + error) {
      is_infeasible_ = true;
      return;
    }
    if (row.lower > row.upper) row.lower = row.upper;
    if (range.lower >= row.upper || range.upper <= row.lower)
      return force(row, range.lower >= row.upper, error);
    if (row.lower == row.upper) return;
    if (range.lower >= row.lower) row.lower = -infinity;
    if (range.upper <= row.upper) row.upper = infinity;
    if (row.lower == -infinity && row.upper == infinity) return drop(row);
    if (row.lower == -infinity) tighten_coefficients(row.form, 1.0, row.upper, range.upper);
    if (row.upper == infinity) tighten_coefficients(row.form, -1.0, row.lower, range.lower);
  }

  // Such a term may be all that cancellation has left, and dividing by its coefficient would turn
  // rounding error into a bound. The sides give way by what it could contribute.
  void drop_faint_terms(Line& row) const {
    row.form.erase_if([&](int j, double value) {
      if (!(std::abs(value) * (data_.upper[j] - data_.lower[j]) <= faint_fraction * feasibility_))
        return false;
      row.lower -= std::max(value * data_.lower[j], value * data_.upper[j]);
      row.upper -= std::min(value * data_.lower[j], value * data_.upper[j]);
      return true;
    });
  }

  // The terms at the finite bounds, whose rounding errors an activity carries.
  double magnitude_of(const LinearForm& form) const {
    double sum = 0.0;
    for (int k = 0; k < form.size(); ++k) {
      const int j = form.indices[k];
      sum += std::abs(form.values[k] * std::clamp(0.0, data_.lower[j], data_.upper[j]));
    }
    return sum;
  }

  // The row holds only with its activity at one end of its range.
  void force(Line& row, bool at_minimum, double error) {
    error += tolerance::activity * std::abs(at_minimum ? row.upper : row.lower);
    for (int k = 0; k < row.form.size(); ++k) {
      const int j = row.form.indices[k];
      if (data_.is_integer[j] == 0)
        bound_errors_[j] = std::max(bound_errors_[j], error / std::abs(row.form.values[k]));
      fix(j, (row.form.values[k] > 0.0) == at_minimum ? data_.lower[j] : data_.upper[j]);
    }
    drop(row);
  }

  // Over integers, the activity is a multiple of the divisor of the coefficients.
  void round_sides(Line& row, double error) const {
    const double step = step_of(row.form, data_.is_integer);
    const double margin = (feasibility_ + error) / step;
    if (!(margin < 0.1)) return;
    row.lower = step * std::ceil(row.lower / step - margin -
                                 tolerance::activity * std::abs(row.lower / step));
    row.upper = step * std::floor(row.upper / step + margin +
                                  tolerance::activity * std::abs(row.upper / step));
  }

  // If one step of an integer from its worst bound makes the row slack, its coefficient need be no
  // larger than the most by which the row can be violated. The row is sign * form <= sign * side.
  void tighten_coefficients(LinearForm& form, double sign, double& side, double extreme) {
    double excess = sign * (extreme - side);
    if (!(excess < infinity) || excess < min_pivot * min_pivot) return;
    // Beside a big M the excess is what is left after cancellation, and must err on the safe side.
    double magnitude = std::abs(side);
    for (int k = 0; k < form.size(); ++k) {
      const Vector& ends = sign * form.values[k] > 0.0 ? data_.upper : data_.lower;
      magnitude += std::abs(form.values[k] * ends[form.indices[k]]);
    }
    if (magnitude > tolerance::benign_cancellation * excess)
      excess += tolerance::certificate_margin * magnitude;
    for (int k = 0; k < form.size(); ++k) {
      const int j = form.indices[k];
      double& value = form.values[k];
      if (data_.is_integer[j] == 0 || std::abs(value) * (1.0 - min_change) <= excess) continue;
      const double tightened = std::copysign(excess, value);
      const double end = sign * value > 0.0 ? data_.upper[j] : data_.lower[j];
      const double rest = side - value * end;
      const double error =
          distance_to_integer(side) == 0.0 && distance_to_integer(value) == 0.0
              ? 0.0
              : cancellation_error(std::abs(side) + std::abs(value * end), rest, form.values);
      side = rest + tightened * end + sign * error;
      value = tightened;
      has_changed_ = true;
    }
  }

  void reduce_column(int j) {
    if (!data_.is_open(j)) return;
    const std::vector<int> lines = data_.lines_of(j);
    if (!keeps_all_points_ &&
        (push_against_locks(j, lines, 1.0) || push_against_locks(j, lines, -1.0)))
      return;
    int best = -1;
    for (const int i : lines) {
      if (!data_.is_row(i) || data_.lines[i].lower != data_.lines[i].upper) continue;
      const bool is_shorter =
          best < 0 || data_.lines[i].form.size() < data_.lines[best].form.size();
      if (is_shorter && is_worth_eliminating(j, i, lines)) best = i;
    }
    if (best >= 0) solve_for(j, best);
  }

  // Where moving in this direction costs nothing, the variable goes to its bound if no line
  // resists, and up to the row if only one does. Returns whether it is now fixed.
  bool push_against_locks(int j, const std::vector<int>& lines, double direction) {
    if (direction * data_.cost[j] > 0.0) return false;
    int lock = -1;
    for (const int i : lines) {
      const Line& line = data_.lines[i];
      if (std::isinf(direction * line.form.coefficient(j) > 0.0 ? line.upper : line.lower))
        continue;
      if (lock >= 0) return false;
      lock = i;
    }
    const double end = direction > 0.0 ? data_.upper[j] : data_.lower[j];
    if (lock < 0) {
      if (lines.empty() && data_.cost[j] == 0.0) {
        fix(j, std::clamp(0.0, data_.lower[j], data_.upper[j]));
      } else if (std::abs(end) < tolerance::largest_implied_bound) {
        fix(j, end);
      } else if (data_.cost[j] == 0.0 && std::isinf(end)) {
        const double far = slackening_value(j, lines, direction);
        if (is_modest(j, direction * far) && std::abs(far) < tolerance::largest_implied_bound)
          fix(j, far);
      }
      if (data_.is_integer[j] != 0 && !data_.is_open(j))
        formulation_.lacks_dominated_integers = true;
      if (planted_ && !data_.is_open(j)) planted_.x()[j] = data_.lower[j];
      return !data_.is_open(j);
    }
    if (!data_.is_row(lock)) return false;
    Line& row = data_.lines[lock];
    const double side = direction * row.form.coefficient(j) > 0.0 ? row.upper : row.lower;
    if (data_.is_integer[j] != 0 ? !is_whole_alias(j, row.form, side)
                                 : data_.cost[j] == 0.0 || lines.size() > 1)
      return false;
    if (data_.cost[j] == 0.0) {
      const Interval values = implied_range(j, {row.form, side, side});
      if (!is_modest(j, std::max(-values.lower, values.upper))) return false;
    }
    const Interval implied = implied_range(j, row);
    if (direction > 0.0 ? implied.upper <= end : implied.lower >= end) {
      if (data_.is_integer[j] != 0 && row.lower < row.upper)
        formulation_.lacks_dominated_integers = true;
      row.lower = row.upper = side;
      if (planted_)
        planted_.x()[j] += (row.upper - row.form.at(planted_.x())) / row.form.coefficient(j);
    }
    return false;
  }

  bool is_modest(int j, double distance) const { return distance < modest_distances_[j]; }

  // The nearest value in this direction from which on none of the variable's lines can bind,
  // whatever the others are. It is infinite if there is none.
  double slackening_value(int j, const std::vector<int>& lines, double direction) const {
    double far = direction > 0.0 ? data_.lower[j] : -data_.upper[j];
    for (const int i : lines) {
      if (!data_.is_row(i)) return infinity;
      const Line& row = data_.lines[i];
      const double value = row.form.coefficient(j);
      const Interval rest =
          combine(row.form, -value, LinearForm::of_variable(j)).range(data_.lower, data_.upper);
      const double need = direction * value > 0.0 ? row.lower - rest.lower : rest.upper - row.upper;
      if (std::isnan(need)) return infinity;
      far = std::max(far, need / std::abs(value));
    }
    return direction * (data_.is_integer[j] != 0 ? std::ceil(far) : far);
  }

  // What the row and the bounds of its other variables leave to this one.
  Interval implied_range(int j, const Line& row) const {
    const double value = row.form.coefficient(j);
    Interval rest{row.form.constant, row.form.constant};
    for (int k = 0; k < row.form.size(); ++k) {
      const int other = row.form.indices[k];
      if (other == j) continue;
      rest.lower += min_term(row.form.values[k], other, data_.lower, data_.upper);
      rest.upper -= min_term(-row.form.values[k], other, data_.lower, data_.upper);
      if (rest.lower == -infinity && rest.upper == infinity) break;
    }
    return Interval{row.lower - rest.upper, row.upper - rest.lower}.over(value);
  }

  // Whether form = side makes the variable whole for each value of one other integer.
  bool is_whole_alias(int j, const LinearForm& form, double side) const {
    if (form.size() != 2) return false;
    const int k = form.indices[0] == j ? 1 : 0;
    const double pivot = form.values[1 - k];
    return data_.is_integer[form.indices[k]] != 0 &&
           distance_to_integer(form.values[k] / pivot) == 0.0 &&
           distance_to_integer((side - form.constant) / pivot) == 0.0;
  }

  bool is_worth_eliminating(int j, int i, const std::vector<int>& lines) {
    const Line& row = data_.lines[i];
    const int length = row.form.size();
    const int others = static_cast<int>(lines.size()) - 1;
    const int in_nonlinear =
        std::ranges::count_if(lines, [&](int line) { return !data_.is_row(line); });
    if (length < 2 || (data_.is_integer[j] != 0 && length > 2)) return false;
    const bool is_cheap =
        length == 2 || others == 0 || (others == in_nonlinear && length <= longest_alias);
    if (!is_cheap && (in_nonlinear > 0 || (others - 1) * (length - 2) - 2 > max_fill)) return false;
    const double pivot = row.form.coefficient(j);
    // A variable that only stands for the objective passes its row on to the costs alone.
    const bool is_objective =
        others == 0 && length > longest_alias && data_.cost[j] != 0.0 && std::abs(pivot) >= 1.0;
    if (std::abs(pivot) <
        (is_objective ? min_objective_pivot : min_pivot) * largest_magnitude(row.form.values))
      return false;
    if (data_.is_integer[j] != 0) return is_whole_alias(j, row.form, row.upper);
    if (is_cheap) return true;
    const Interval implied = implied_range(j, row);
    return implied.lower >= data_.lower[j] && implied.upper <= data_.upper[j];
  }

  // The row stays behind to hold the bounds of the variable.
  void solve_for(int j, int i) {
    Line& row = data_.lines[i];
    const double pivot = row.form.coefficient(j);
    LinearForm value = combine(row.form, -pivot, LinearForm::of_variable(j));
    value.constant -= row.upper;
    for (double& entry : value.values) entry /= -pivot;
    value.constant /= -pivot;
    row.is_active = false;
    data_.eliminate(j, value);
    const double size = std::max(std::abs(pivot), 1.0);
    value.scale(size);
    row = {std::move(value), size * data_.lower[j], size * data_.upper[j]};
    has_changed_ = true;
    reduce_row(i);
  }

  void drop_dominated_columns() {
    if (keeps_all_points_) return;
    for (const int j : fix_dominated_columns(data_, modest_distances_, feasibility_, planted_)) {
      has_changed_ = true;
      if (data_.is_integer[j] != 0) formulation_.lacks_dominated_integers = true;
    }
  }

  void merge_parallel_rows() {
    // Single precision finds the rows that differ only by rounding.
    std::map<std::pair<std::vector<int>, std::vector<float>>, int> seen;
    for (int i = 0; i < data_.row_count(); ++i) {
      Line& row = data_.lines[i];
      if (!row.is_active || row.form.is_constant() || row.form.constant != 0.0) continue;
      std::vector<float> ratios;
      ratios.reserve(row.form.size());
      for (const double value : row.form.values)
        ratios.push_back(static_cast<float>(value / row.form.values.front()));
      const auto [found, is_new] = seen.try_emplace({row.form.indices, std::move(ratios)}, i);
      if (is_new) continue;
      Line& first = data_.lines[found->second];
      const double factor = first.form.values.front() / row.form.values.front();
      const Interval difference =
          combine(first.form, -factor, row.form).range(data_.lower, data_.upper);
      const double error = std::max(-difference.lower, difference.upper);
      if (std::abs(factor) < min_pivot || error > min_pivot * feasibility_) continue;
      const Interval sides = Interval{row.lower, row.upper}.times(factor);
      first.lower = std::max(first.lower, sides.lower + difference.lower);
      first.upper = std::min(first.upper, sides.upper + difference.upper);
      drop(row);
      reduce_row(found->second);
    }
  }

  EditableFormulation data_;
  Formulation& formulation_;
  PlantedPoint& planted_;
  Vector bound_errors_;  // by variable: the rounding error of the rows that gave it its bounds
  Vector modest_distances_;
  double feasibility_;
  bool keeps_all_points_;
  bool has_changed_ = false;
  bool is_infeasible_ = false;
};

// By variable, how far it may be pushed from zero for nothing.
Vector find_modest_distances(const VariableMap& to_user) {
  Vector distances(to_user.matrix.columns, largest_idle_value);
  for (int k = 0; k < to_user.matrix.nonzeros(); ++k) {
    double& distance = distances[to_user.matrix.indices[k]];
    distance = std::min(distance, largest_idle_value / std::abs(to_user.matrix.values[k]));
  }
  return distances;
}

}  // namespace

std::optional<VariableMap> presolve_formulation(Formulation& formulation,
                                                const VariableMap& to_user, double feasibility,
                                                bool keeps_all_points, Monitor& monitor) {
  PlantedPoint& planted = formulation.planted;
  const double objective = planted.objective(formulation.linear).upper;
  std::optional<VariableMap> map =
      Presolver(formulation, feasibility, keeps_all_points, find_modest_distances(to_user))
          .run(monitor);
  planted.check("presolve, which finds no point", map.has_value());
  if (planted && map) map->to_inner(Vector(planted.x()), planted.x());
  planted.check_formulation("presolve", formulation);
  planted.check("presolve, which raises its objective",
                planted.objective(formulation.linear).lower <= objective);
  return map;
}

}  // namespace kelley
