#include "kelley/mip/reformulate/probing.hpp"

#include <array>
#include <map>

#include "kelley/linalg/products.hpp"
#include "kelley/mip/cuts/nonlinear_cuts.hpp"
#include "kelley/mip/reformulate/big_m.hpp"
#include "kelley/mip/reformulate/nonlinear_bounds.hpp"
#include "kelley/mip/tolerances.hpp"

namespace kelley {
namespace {

// A tangent whose entries differ by more than this factor gives no bound worth having.
constexpr double widest_tangent = 1e7;
// A smaller change of a bound would be a coefficient that harms the LP.
constexpr double min_cutback = 1e-4;
// Probing goes on while it fixes binaries, up to so many times its effort.
constexpr std::int64_t max_budgets = 4;
// A wider range of an integer is seldom refuted one value at a time.
constexpr double widest_shaved = 8.0;
constexpr std::int64_t max_implications = 2'000'000;

class Prober {
 public:
  Prober(Formulation& formulation, bool adds_entries, Monitor& monitor)
      : formulation_(formulation),
        linear_(formulation.linear),
        monitor_(monitor),
        adds_entries_(adds_entries),
        big_m_(formulation, adds_entries),
        nonlinear_bounds_(formulation),
        has_nonlinear_set_(linear_.variable_count(), 0),
        implications_(linear_.variable_count()) {}

  std::optional<Implications> run(double feasibility, int effort) {
    if (!domain_.start(linear_, feasibility)) return std::nullopt;
    domain_.add_rows(linear_);
    domain_.add_conditionals(formulation_.conditionals);
    if (!domain_.propagate() || !propagate_nonlinear()) return std::nullopt;
    const std::int64_t budget = std::int64_t{effort} * (formulation_.rows().nonzeros() + 1000);
    std::int64_t max_work = domain_.work() + budget;
    for (const int j : linear_.integers) {
      if (work_done() > max_work || stored_ > max_implications) break;
      if (monitor_.stop_reason()) break;
      if (!shave(j)) return std::nullopt;
      if (domain_.lower()[j] != 0.0 || domain_.upper()[j] != 1.0) continue;
      if (!probe_binary(j)) return std::nullopt;
      if (domain_.is_fixed(j) && work_done() < max_budgets * budget)
        max_work = std::max(max_work, work_done() + budget / 2);
    }
    keep_bounds();
    if (!formulation_.nonlinear.empty() && work_done() > max_work)
      probe_short_rows(feasibility, max_work);
    is_term_.assign(linear_.variable_count(), 0);
    for (const NonlinearConstraint& constraint : formulation_.nonlinear) {
      if (constraint.limit.size() == 1) is_term_[constraint.limit.indices.front()] = 1;
    }
    std::vector<LinearForm> boxes;
    for (int i = 0; adds_entries_ && i < linear_.row_count(); ++i) join_boxes(i, boxes);
    big_m_.finish();
    for (const LinearForm& box : boxes) formulation_.add_row(box, -infinity, 0.0);
    for (const LinearForm& equation : equations_) formulation_.add_row(equation, 0.0, 0.0);
    return std::move(implications_);
  }

 private:
  std::int64_t work_done() const {
    return domain_.work() + big_m_.work() + nonlinear_bounds_.work();
  }

  // The dense rows of a lifted quadratic can use up the effort, and a perspective needs the switch
  // of every term. So the binaries that are left are tried on the rows of two entries alone.
  void probe_short_rows(double feasibility, std::int64_t max_work) {
    Domain domain;
    if (!domain.start(linear_, feasibility)) return;
    for (int i = 0; i < linear_.row_count(); ++i) {
      const SparseRow row = formulation_.rows().row(i);
      if (row.size() == 2) domain.add_row(row, linear_.row_lower[i], linear_.row_upper[i]);
    }
    if (!domain.propagate()) return;
    domain.commit();
    const PlantedPoint& planted = formulation_.planted;
    for (const int j : linear_.integers) {
      if (domain.work() > max_work || stored_ > max_implications || monitor_.stop_reason()) return;
      if (domain.lower()[j] != 0.0 || domain.upper()[j] != 1.0) continue;
      for (const bool value : {false, true}) {
        const int literal = literal_of(j, value);
        if (implications_.of(literal).empty() && domain.restrict(j, value, value) &&
            domain.propagate()) {
          if (planted && planted.x()[j] == (value ? 1.0 : 0.0))
            planted.check("probing of short rows", planted.is_in(domain.lower(), domain.upper()));
          implications_.set(literal, read_changes(domain, j));
          stored_ += std::ssize(implications_.of(literal));
        }
        domain.undo(0);
      }
    }
  }

  // Tangents depend on bounds and bounds on tangents, as along a chain of process units.
  bool propagate_nonlinear() {
    constexpr int rounds = 4;
    std::vector<LinearForm> tangents;
    for (int round = 0; round < rounds && !formulation_.nonlinear.empty(); ++round) {
      keep_bounds();
      tangents.clear();
      NonlinearCuts(formulation_, monitor_).seed(true, tangents);
      for (const LinearForm& tangent : tangents) {
        const double minimum = largest_magnitude(tangent.values) / widest_tangent;
        if (std::ranges::all_of(tangent.values,
                                [&](double value) { return std::abs(value) > minimum; }))
          domain_.add_row(tangent.row(), -infinity, -tangent.constant);
      }
      domain_.commit();
      if (!domain_.propagate()) return false;
      if (domain_.mark() == 0) break;
    }
    return true;
  }

  void check_planted(const char* step, bool holds) const {
    const PlantedPoint& planted = formulation_.planted;
    planted.check(step, holds && planted.is_in(domain_.lower(), domain_.upper()));
  }

  void keep_bounds() {
    linear_.lower = domain_.lower();
    linear_.upper = domain_.upper();
    check_planted("the propagation of bounds", true);
  }

  // Gives up the end values of a general integer that propagation refutes. A binary that was
  // declared with a loose range becomes one again. Returns false if no point is left.
  bool shave(int j) {
    const auto span = [&] { return domain_.upper()[j] - domain_.lower()[j]; };
    for (const bool is_top : {true, false}) {
      while (span() > 1.0 && span() <= widest_shaved) {
        const double end = is_top ? domain_.upper()[j] : domain_.lower()[j];
        domain_.commit();
        const bool holds = domain_.restrict(j, end, end) && domain_.propagate();
        domain_.undo(0);
        if (holds) break;
        const bool has_points =
            domain_.branch(j, is_top ? end - 1.0 : end, !is_top) && domain_.propagate();
        check_planted("the shaving of an integer", has_points);
        if (!has_points) return false;
      }
    }
    return true;
  }

  bool probe_binary(int j) {
    std::array<std::vector<Implied>, 2> implied;
    for (const bool value : {false, true}) {
      domain_.commit();
      bool holds = domain_.restrict(j, value, value) && domain_.propagate();
      const int mark = domain_.mark();
      holds = holds && nonlinear_bounds_.narrow(j, domain_);
      if (formulation_.planted && formulation_.planted.x()[j] == (value ? 1.0 : 0.0))
        check_planted("probing", holds);
      if (value && domain_.mark() > mark) has_nonlinear_set_[j] = 1;
      if (holds) {
        implied[value] = read_changes(domain_, j);
        big_m_.shrink(literal_of(j, value), domain_);
      }
      domain_.undo(0);
      if (!holds) return domain_.restrict(j, !value, !value) && domain_.propagate();
    }
    if (!join(j, implied[0], implied[1])) return false;
    for (const bool value : {false, true}) {
      stored_ += std::ssize(implied[value]);
      implications_.set(literal_of(j, value), std::move(implied[value]));
    }
    return true;
  }

  static std::vector<Implied> read_changes(const Domain& domain, int probed) {
    std::vector<Implied> implied;
    for (const Domain::Change& change : domain.changes_since(0)) {
      const int j = change.variable;
      if (j != probed) implied.push_back({j, domain.lower()[j], domain.upper()[j]});
    }
    std::ranges::sort(implied, {}, &Implied::variable);
    implied.erase(std::ranges::unique(implied, {}, &Implied::variable).begin(), implied.end());
    return implied;
  }

  // What both values imply holds anyway.
  bool join(int j, const std::vector<Implied>& off, const std::vector<Implied>& on) {
    auto other = on.begin();
    for (const Implied& one : off) {
      while (other != on.end() && other->variable < one.variable) ++other;
      if (other == on.end() || other->variable != one.variable) continue;
      if (!domain_.restrict(one.variable, std::min(one.lower, other->lower),
                            std::max(one.upper, other->upper))) {
        return false;
      }
      if (one.lower == one.upper && other->lower == other->upper && one.lower != other->lower) {
        LinearForm equation = LinearForm::of_variable(one.variable, -1.0);
        equation.add(other->lower - one.lower, LinearForm::of_variable(j));
        equation.constant = one.lower;
        equations_.push_back(std::move(equation));
      }
    }
    return domain_.propagate();
  }

  // If the row allows one of several nonlinear sets, appends the rows that keep each variable
  // within the box of the chosen one: x <= upper - the sum of (upper - that box's upper) * binary.
  void join_boxes(int i, std::vector<LinearForm>& boxes) const {
    const SparseRow row = formulation_.rows().row(i);
    const auto is_choice = [&](int j) { return has_nonlinear_set_[j] != 0; };
    const auto is_one = [](double value) { return value == 1.0; };
    if (linear_.row_upper[i] != 1.0 || !std::ranges::all_of(row.indices, is_choice) ||
        !std::ranges::all_of(row.values, is_one)) {
      return;
    }
    std::map<std::pair<int, double>, LinearForm> cutbacks;  // by variable and sign
    for (const int binary : row.indices) {
      for (const auto& [j, lower, upper] : implications_.of(literal_of(binary, true))) {
        if (domain_.is_integer(j) || lower == upper || is_term_[j] != 0) continue;
        for (const double sign : {1.0, -1.0}) {
          const double gain = sign > 0.0 ? linear_.upper[j] - upper : lower - linear_.lower[j];
          if (gain > min_cutback && gain < tolerance::largest_implied_bound)
            cutbacks[{j, sign}].add(gain, LinearForm::of_variable(binary));
        }
      }
    }
    for (const auto& [key, cutback] : cutbacks) {
      const auto [j, sign] = key;
      if (cutback.size() < 2 || 2 * cutback.size() < row.size()) continue;
      const double end = (sign > 0.0 ? linear_.upper : linear_.lower)[j];
      boxes.push_back(combine(cutback, sign, {{j}, {1.0}, -end}));
    }
  }

  Formulation& formulation_;
  Model& linear_;
  Monitor& monitor_;
  bool adds_entries_;
  BigM big_m_;
  NonlinearBounds nonlinear_bounds_;
  std::vector<char>
      has_nonlinear_set_;  // by binary: whether its being one narrows the box by a constraint
  // By variable: whether it stands for a nonlinear term, whose cuts say more than its box would.
  std::vector<char> is_term_;
  Domain domain_;

  Implications implications_;
  std::vector<LinearForm> equations_;

  std::int64_t stored_ = 0;
};

}  // namespace

std::optional<Implications> probe(Formulation& formulation, double feasibility, int effort,
                                  bool adds_entries, Monitor& monitor) {
  std::optional<Implications> implications =
      Prober(formulation, adds_entries, monitor).run(feasibility, effort);
  formulation.planted.check("probing, which finds no point", implications.has_value());
  formulation.planted.check_formulation("the tightening of a big M", formulation);
  return implications;
}

}  // namespace kelley
