#include "kelley/search/tree/probing.hpp"

#include <array>

#include "kelley/cuts/curve_cuts.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/search/tree/domain.hpp"
#include "kelley/search/tree/tolerances.hpp"

namespace kelley {
namespace {

// A function is maximised over a box by its vertices, so over few arguments only.
constexpr int most_varying_arguments = 3;
// A coefficient shrinks by at least this share, or not at all.
constexpr double least_shrinkage = 1e-3;
// A tangent whose entries differ by more than this factor gives no bound worth having.
constexpr double widest_tangent = 1e7;
constexpr std::int64_t most_implications = 2'000'000;

class Prober {
 public:
  Prober(Formulation& formulation, Monitor& monitor)
      : formulation_(formulation),
        linear_(formulation.linear),
        monitor_(monitor),
        evaluator_(formulation),
        columns_(formulation.rows().transposed()),
        limited_curves_(linear_.variable_count()),
        implications_(linear_.variable_count()) {
    for (int c = 0; c < std::ssize(formulation.curves); ++c) {
      const Curve& curve = formulation.curves[c];
      if (!curve.scale.is_constant() || !curve.off_point.empty() || curve.is_oracle()) continue;
      for (const int j : curve.limit.indices) limited_curves_[j].push_back(c);
    }
  }

  std::optional<Implications> run(double feasibility, int effort) {
    if (!domain_.start(linear_, feasibility)) return std::nullopt;
    domain_.add_rows(linear_);
    if (!domain_.propagate() || !propagate_curves()) return std::nullopt;
    const std::int64_t most_work =
        domain_.work() + std::int64_t{effort} * (columns_.nonzeros() + 1000);
    for (const int j : linear_.integers) {
      if (domain_.work() + own_work_ > most_work || stored_ > most_implications) break;
      if (domain_.lower()[j] != 0.0 || domain_.upper()[j] != 1.0) continue;
      if (monitor_.stop_reason()) break;
      if (!probe_binary(j)) return std::nullopt;
    }
    keep_bounds();
    for (const LinearForm& equation : equations_) formulation_.add_row(equation, 0.0, 0.0);
    return std::move(implications_);
  }

 private:
  // Tangents depend on bounds and bounds on tangents, as along a chain of process units.
  bool propagate_curves() {
    constexpr int rounds = 4;
    std::vector<LinearForm> tangents;
    for (int round = 0; round < rounds && !formulation_.curves.empty(); ++round) {
      keep_bounds();
      tangents.clear();
      CurveCuts(formulation_, monitor_).seed(true, tangents);
      for (const LinearForm& tangent : tangents) {
        const double least = largest_magnitude(tangent.values) / widest_tangent;
        if (std::ranges::all_of(tangent.values,
                                [&](double value) { return std::abs(value) > least; }))
          domain_.add_row(tangent.row(), -infinity, -tangent.constant);
      }
      domain_.commit();
      if (!domain_.propagate()) return false;
      if (domain_.mark() == 0) break;
    }
    return true;
  }

  void keep_bounds() {
    linear_.lower = domain_.lower();
    linear_.upper = domain_.upper();
  }

  bool probe_binary(int j) {
    std::array<std::vector<Implied>, 2> implied;
    for (const bool value : {false, true}) {
      domain_.commit();
      const bool holds = domain_.restrict(j, value, value) && domain_.propagate();
      if (holds) {
        implied[value] = read_changes(j);
        shrink_rows(literal_of(j, value));
        shrink_curves(literal_of(j, value));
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

  std::vector<Implied> read_changes(int probed) const {
    std::vector<Implied> implied;
    for (const Domain::Change& change : domain_.changes_since(0)) {
      const int j = change.variable;
      if (j != probed) implied.push_back({j, domain_.lower()[j], domain_.upper()[j]});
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

  // The slack that may be taken from a constraint in which the binary has this coefficient, or 0.
  static double usable(double slack, double coefficient, double magnitude) {
    const double size = std::abs(coefficient);
    if (!(slack > least_shrinkage * size) || slack == infinity) return 0.0;
    // A coefficient is better gone than tiny.
    if (std::abs(slack - size) <= tolerance::activity * magnitude) return size;
    return std::abs(slack - size) < tolerance::integrality * size ? 0.0 : slack;
  }

  // A row that the literal leaves slack is tightened by that slack where the literal is true.
  void shrink_rows(int literal) {
    const int j = variable_of(literal);
    SparseMatrix& rows = linear_.rows.make_sparse();
    for (const int i : columns_.row(j).indices) {
      const bool has_upper = linear_.row_upper[i] < infinity;
      if (has_upper == (linear_.row_lower[i] > -infinity)) continue;
      const SparseRow row = rows.row(i);
      own_work_ += row.size();
      const Interval range = range_of(row, domain_.lower(), domain_.upper());
      double& side = has_upper ? linear_.row_upper[i] : linear_.row_lower[i];
      double& value =
          rows.values[rows.starts[i] + (std::ranges::find(row.indices, j) - row.indices.begin())];
      const double slack = usable(has_upper ? side - range.upper : range.lower - side, value,
                                  std::abs(side) + std::abs(value));
      const double shift = has_upper ? slack : -slack;
      value += value_of(literal) ? shift : -shift;
      if (!value_of(literal)) side -= shift;
    }
  }

  void shrink_curves(int literal) {
    for (const int c : limited_curves_[variable_of(literal)]) {
      Curve& curve = formulation_.curves[c];
      own_work_ += curve.limit.size() + std::ssize(curve.arguments);
      const double least = curve.limit.range(domain_.lower(), domain_.upper()).lower;
      const double value = curve.limit.coefficient(variable_of(literal));
      curve.limit.add(-usable(least - highest(curve), value, std::abs(least) + std::abs(value)),
                      indicator_of(literal));
    }
  }

  // The most that the limit has to be in the current box.
  double highest(const Curve& curve) {
    std::vector<Interval> ranges;
    std::vector<int> varying;
    double squares = 0.0;
    for (const LinearForm& argument : curve.arguments) {
      const Interval range = argument.range(domain_.lower(), domain_.upper());
      if (range.upper - range.lower == infinity) return infinity;
      if (range.lower < range.upper) varying.push_back(static_cast<int>(ranges.size()));
      ranges.push_back(range);
      squares += std::max(range.lower * range.lower, range.upper * range.upper);
    }
    if (curve.kind == Curve::Kind::squares) return squares / curve.scale.constant;
    if (!curve.function || std::ssize(varying) > most_varying_arguments) return infinity;
    Vector vertex;
    for (const Interval& range : ranges) vertex.push_back(range.lower);
    double most = -infinity;
    for (int corner = 0; corner < 1 << varying.size(); ++corner) {
      for (int bit = 0; bit < std::ssize(varying); ++bit) {
        const Interval& range = ranges[varying[bit]];
        vertex[varying[bit]] = (corner >> bit & 1) != 0 ? range.upper : range.lower;
      }
      most = std::max(most, evaluator_.value(curve, vertex));
    }
    return most;
  }

  Formulation& formulation_;
  Model& linear_;
  Monitor& monitor_;
  CurveEvaluator evaluator_;
  Domain domain_;
  SparseMatrix columns_;
  std::vector<std::vector<int>> limited_curves_;  // by the variables of their limits
  Implications implications_;
  std::vector<LinearForm> equations_;
  std::int64_t own_work_ = 0;
  std::int64_t stored_ = 0;
};

}  // namespace

std::optional<Implications> probe(Formulation& formulation, double feasibility, int effort,
                                  Monitor& monitor) {
  return Prober(formulation, monitor).run(feasibility, effort);
}

}  // namespace kelley
