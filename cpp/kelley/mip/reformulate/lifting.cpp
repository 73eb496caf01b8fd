#include "kelley/mip/reformulate/lifting.hpp"

#include <cmath>
#include <map>
#include <tuple>

#include "kelley/linalg/products.hpp"
#include "kelley/mip/unit.hpp"

namespace kelley {
namespace {

// A longer form gets a variable of its own, which stands for it in the cuts.
constexpr int longest_form = 3;
constexpr std::size_t max_joint_squares = 3;
// A square that stands in this many curves gets a variable, so that each cut serves them all.
constexpr int fewest_shared_uses = 3;
// A smaller constant may be what rounding has left of zero.
constexpr double min_constant = 1e-3;
// Nearer to one, a ratio leaves too few digits in one minus its square.
constexpr double largest_ratio = 0.999;

// The same for a form and its multiples.
using Direction = std::tuple<std::vector<int>, std::vector<double>, double>;

double leading_coefficient(const LinearForm& form) {
  return form.is_constant() ? form.constant : form.values.front();
}

Direction direction_of(LinearForm form) {
  const double lead = leading_coefficient(form);
  for (double& value : form.values) value /= lead;
  return {std::move(form.indices), std::move(form.values),
          lead == 0.0 ? 0.0 : form.constant / lead};
}

class Lifter {
 public:
  Lifter(Formulation& formulation, const std::vector<Curve>& curves)
      : formulation_(formulation), is_integer_(formulation.integer_mask()) {
    for (const Curve& curve : curves) {
      if (curve.kind != Curve::Kind::squares || !curve.scale.is_constant()) continue;
      for (const LinearForm& argument : curve.arguments) ++squares_[direction_of(argument)].uses;
    }
  }

  void take(Curve curve) {
    const bool is_settled = std::ranges::all_of(curve.arguments, &LinearForm::is_constant);
    if (curve.kind == Curve::Kind::squares) return take_squares(std::move(curve));
    if (!is_settled) return formulation_.curves.push_back(std::move(curve));
    Vector point;
    for (const LinearForm& argument : curve.arguments) point.push_back(argument.constant);
    if (!evaluator_) evaluator_.emplace(formulation_);
    const double value =
        curve.function ? evaluator_->value(curve, point) : std::sqrt(std::max(point[0], 0.0));
    // Rounding may have put the point just outside the domain, so that is left to the search.
    if (value == infinity) return formulation_.curves.push_back(std::move(curve));
    formulation_.add_row(curve.limit, value, infinity);
  }

 private:
  // A square over a constant. Once it has a variable, that is at least weight * direction^2.
  struct Square {
    int uses = 0;
    int variable = -1;
    double weight = 0.0;
  };

  void take_squares(Curve curve) {
    merge_constants(curve);
    if (curve.limit == curve.scale) {
      absorb_multiples(curve);
      if (take_polyhedral_norm(curve) || take_binary_norm(curve)) return;
      rotate(curve);
    }
    if (belongs_below(curve)) std::swap(curve.limit, curve.scale);
    require_nonnegative(curve.scale);
    if (curve.scale.is_constant()) {
      if (curve.scale.constant <= 0.0) {
        for (const LinearForm& argument : curve.arguments) formulation_.add_row(argument, 0.0, 0.0);
        curve.arguments.clear();
      }
      move_linear_squares(curve);
    }
    if (is_worth_splitting(curve)) return split(curve);
    require_nonnegative(curve.limit);
    if (curve.arguments.empty()) return;
    if (curve.arguments.size() == 1 && curve.limit.is_constant() && curve.scale.is_constant()) {
      const double reach = std::sqrt(std::max(curve.limit.constant * curve.scale.constant, 0.0));
      return formulation_.add_row(curve.arguments.front(), -reach, reach);
    }
    keep_scale_positive(curve);
    for (LinearForm& argument : curve.arguments) argument = shortened(argument);
    formulation_.curves.push_back(std::move(curve));
  }

  static void merge_constants(Curve& curve) {
    double length = 0.0;
    std::erase_if(curve.arguments, [&](const LinearForm& argument) {
      if (argument.is_constant()) length = std::hypot(length, argument.constant);
      return argument.is_constant();
    });
    if (length > 0.0) curve.arguments.push_back(LinearForm::of_constant(length));
  }

  // In a norm, t^2 - (r t)^2 is the square of a smaller multiple of t.
  static void absorb_multiples(Curve& curve) {
    std::erase_if(curve.arguments, [&](const LinearForm& argument) {
      if (argument.is_constant() || argument.indices != curve.limit.indices) return false;
      const double ratio = argument.values.front() / curve.limit.values.front();
      if (std::abs(ratio) > largest_ratio || combine(argument, -ratio, curve.limit) != LinearForm())
        return false;
      curve.limit.scale(std::sqrt(1.0 - ratio * ratio));
      return true;
    });
    curve.scale = curve.limit;
  }

  // Whether the limit would make the better scale: a constant, or a lattice under a constant.
  bool belongs_below(const Curve& curve) const {
    return curve.limit.is_constant() ||
           (!curve.scale.is_constant() && step_of(curve.limit, is_integer_) > 0.0 &&
            std::ranges::all_of(curve.arguments, &LinearForm::is_constant));
  }

  // A constant square needs a positive scale, and on a lattice the next positive value.
  void keep_scale_positive(const Curve& curve) {
    const double step = step_of(curve.scale, is_integer_);
    const LinearForm& argument = curve.arguments.front();
    const bool meets_zero = step > 0.0 && std::remainder(curve.scale.constant, step) == 0.0;
    if (meets_zero && argument.is_constant() && std::abs(argument.constant) > min_constant)
      formulation_.add_row(curve.scale, step, infinity);
  }

  bool take_polyhedral_norm(const Curve& curve) {
    if (curve.arguments.size() != 1) return false;
    for (const double sign : {1.0, -1.0})
      formulation_.add_row(combine(curve.limit, sign, curve.arguments.front()), 0.0, infinity);
    return true;
  }

  // Over binaries a norm is the root of a linear form, which is submodular: its hull is known.
  bool take_binary_norm(const Curve& curve) {
    const auto is_linear = [&](const LinearForm& form) { return has_linear_square(form); };
    if (curve.limit.is_constant() || !std::ranges::all_of(curve.arguments, is_linear)) return false;
    Curve root;
    root.kind = Curve::Kind::binary_root;
    root.limit = curve.limit;
    root.arguments.resize(1);
    for (const LinearForm& argument : curve.arguments)
      root.arguments.front().add(1.0, linear_square(argument));
    require_nonnegative(root.limit);
    take(std::move(root));
    return true;
  }

  // t^2 - w^2 = (t + w)(t - w), which is worth having if the factors are shorter than t. A cone
  // in three dimensions is rotated in any case, as it then needs no lifting.
  static void rotate(Curve& curve) {
    if (curve.limit.is_constant()) return;
    for (auto argument = curve.arguments.begin(); argument != curve.arguments.end(); ++argument) {
      if (argument->indices != curve.limit.indices) continue;
      const int entries = combine(curve.limit, 1.0, *argument).size() +
                          combine(curve.limit, -1.0, *argument).size();
      if (entries < 2 * curve.limit.size()) return factor_out(curve, argument);
    }
    if (curve.arguments.size() == 2) factor_out(curve, curve.arguments.begin());
  }

  static void factor_out(Curve& curve, std::vector<LinearForm>::iterator argument) {
    curve.limit.add(1.0, *argument);
    curve.scale.add(-1.0, *argument);
    curve.arguments.erase(argument);
    if (curve.scale.size() > curve.limit.size()) std::swap(curve.limit, curve.scale);
  }

  bool has_linear_square(const LinearForm& form) const {
    if (form.size() != 1) return form.is_constant();
    const int j = form.indices.front();
    return j < std::ssize(is_integer_) && is_integer_[j] != 0 &&
           formulation_.linear.upper[j] - formulation_.linear.lower[j] <= 1.0;
  }

  // The secant through the two values that the form can take.
  LinearForm linear_square(const LinearForm& form) const {
    const auto [low, high] = form.range(formulation_.linear.lower, formulation_.linear.upper);
    return combine(LinearForm::of_constant(-low * high), low + high, form);
  }

  void move_linear_squares(Curve& curve) const {
    std::erase_if(curve.arguments, [&](const LinearForm& argument) {
      if (!has_linear_square(argument)) return false;
      curve.limit.add(-1.0 / curve.scale.constant, linear_square(argument));
      return true;
    });
  }

  // A few squares are described well enough together, and by fewer rows. But only a square that
  // stands alone gets the secants of its lattice, or the perspective of its own switch.
  bool is_worth_splitting(const Curve& curve) const {
    const auto is_lattice = [&](const LinearForm& form) {
      return step_of(form, is_integer_) > 0.0;
    };
    const auto is_priced = [&](int j) { return formulation_.linear.cost[j] != 0.0; };
    const auto is_shared = [&](const LinearForm& form) {
      const auto found = squares_.find(direction_of(form));
      return found != squares_.end() && found->second.uses >= fewest_shared_uses;
    };
    if (curve.arguments.empty()) return false;
    if (curve.scale.is_constant() && std::ranges::all_of(curve.arguments, is_shared)) return true;
    if (curve.arguments.size() == 1) return false;
    if (curve.arguments.size() > max_joint_squares) return true;
    return curve.scale.is_constant() &&
           (std::ranges::any_of(curve.arguments, is_lattice) ||
            (curve.limit.size() == 1 && is_priced(curve.limit.indices.front())));
  }

  void split(const Curve& curve) {
    const LinearForm scale = shortened(curve.scale);
    const LinearForm& limit = curve.limit == curve.scale ? scale : curve.limit;
    std::vector<Triplet> terms;
    for (const LinearForm& argument : curve.arguments) {
      if (!scale.is_constant()) {
        terms.push_back({0, add_square(argument, scale), unit_of_square(argument, scale)});
        continue;
      }
      const double weight = std::pow(leading_coefficient(argument), 2) / scale.constant;
      Square& square = squares_[direction_of(argument)];
      if (square.variable < 0 || !std::isnormal(weight / square.weight)) {
        square.variable = add_square(argument, scale);
        square.weight = weight / unit_of_square(argument, scale);
      }
      terms.push_back({0, square.variable, weight == square.weight ? 1.0 : weight / square.weight});
    }
    const SparseMatrix sum =
        SparseMatrix::from_triplets(1, formulation_.linear.variable_count(), terms);
    formulation_.add_row(combine(limit, -1.0, LinearForm::of_row(sum.row(0))), 0.0, infinity);
  }

  static double unit_of_square(const LinearForm& argument, const LinearForm& scale) {
    return std::pow(unit_for(size_of(argument)), 2) / unit_for(size_of(scale));
  }

  // Returns a new variable that is at least argument^2 / scale, in the unit of that square.
  int add_square(const LinearForm& argument, const LinearForm& scale) {
    Curve square;
    square.scale = scale;
    square.scale.scale(1.0 / unit_for(size_of(scale)));
    square.arguments = {shortened(combine({}, 1.0 / unit_for(size_of(argument)), argument))};
    const int above = formulation_.add_variable(0.0, infinity);
    square.limit = LinearForm::of_variable(above);
    formulation_.curves.push_back(std::move(square));
    return above;
  }

  LinearForm shortened(const LinearForm& form) {
    if (form.size() <= longest_form) return form;
    const LinearForm alias =
        LinearForm::of_variable(formulation_.add_variable(-infinity, infinity));
    formulation_.add_row(combine(form, -1.0, alias), 0.0, 0.0);
    return alias;
  }

  void require_nonnegative(const LinearForm& form) {
    if (form.range(formulation_.linear.lower, formulation_.linear.upper).lower < 0.0)
      formulation_.add_row(form, 0.0, infinity);
  }

  Formulation& formulation_;
  std::vector<char> is_integer_;
  std::optional<CurveEvaluator> evaluator_;
  std::map<Direction, Square> squares_;
};

// A literal and the value at which it fixes a variable.
struct Switch {
  int literal;
  double value;
};

// Writes the values of the arguments if the literal fixes them all.
bool find_off_point(const Curve& curve, int literal,
                    const std::vector<std::vector<Switch>>& switches, Vector& point) {
  point.clear();
  for (const LinearForm& argument : curve.arguments) {
    point.push_back(argument.constant);
    for (int k = 0; k < argument.size(); ++k) {
      const std::vector<Switch>& own = switches[argument.indices[k]];
      const auto found = std::ranges::find(own, literal, &Switch::literal);
      if (found == own.end()) return false;
      point[point.size() - 1] += argument.values[k] * found->value;
    }
  }
  return true;
}

// Of two switches, one that implies the other is on less often, and gives the stronger cuts.
int choose_switch(const Curve& curve, const Implications& implications,
                  const std::vector<std::vector<Switch>>& switches, Vector& point) {
  const auto varying = std::ranges::find_if_not(curve.arguments, &LinearForm::is_constant);
  if (varying == curve.arguments.end()) return -1;
  int best = -1;
  for (const Switch& candidate : switches[varying->indices.front()]) {
    // "Off" is far more often a zero than a one.
    const bool is_better = best < 0 || implications.conflict(best, negation(candidate.literal)) ||
                           (value_of(best) && !value_of(candidate.literal));
    if (is_better && find_off_point(curve, candidate.literal, switches, point))
      best = candidate.literal;
  }
  if (best >= 0) find_off_point(curve, best, switches, point);
  return best;
}

}  // namespace

void lift(Formulation& formulation) {
  std::vector<Curve> curves = std::exchange(formulation.curves, {});
  Lifter lifter(formulation, curves);
  for (Curve& curve : curves) lifter.take(std::move(curve));
  formulation.planted.extend(formulation);
  formulation.planted.check_formulation("lifting", formulation);
}

void apply_perspective(Formulation& formulation, const Implications& implications) {
  if (formulation.curves.empty()) return;
  std::vector<std::vector<Switch>> switches(formulation.linear.variable_count());
  for (int literal = 0; literal < implications.literal_count(); ++literal) {
    if (implications.of(literal).empty()) continue;
    // A function may hold its own switch, as one that is written as a perspective does.
    switches[variable_of(literal)].push_back({literal, value_of(literal) ? 1.0 : 0.0});
    for (const Implied& implied : implications.of(literal)) {
      if (implied.lower == implied.upper)
        switches[implied.variable].push_back({literal, implied.lower});
    }
  }
  CurveEvaluator evaluator(formulation);
  Vector point;
  for (Curve& curve : formulation.curves) {
    if (!curve.scale.is_constant() || curve.kind == Curve::Kind::binary_root) continue;
    const int off = choose_switch(curve, implications, switches, point);
    if (off < 0) continue;
    LinearForm on = indicator_of(negation(off));
    if (curve.kind == Curve::Kind::function) {
      if (curve.is_oracle() || evaluator.value(curve, point) == infinity) continue;
      curve.off_point = point;
    } else {
      // w^2 = (w - c)^2 + 2c w - c^2, and the switch makes w - c zero.
      for (int k = 0; k < point.size(); ++k) {
        const LinearForm tangent = combine(LinearForm::of_constant(-point[k] * point[k]),
                                           2.0 * point[k], curve.arguments[k]);
        curve.limit.add(-1.0 / curve.scale.constant, tangent);
        curve.arguments[k].constant -= point[k];
      }
      on.scale(curve.scale.constant);
      if (largest_magnitude(point) > 0.0) formulation.add_row(curve.limit, 0.0, infinity);
    }
    curve.scale = std::move(on);
  }
  formulation.planted.check_formulation("the perspective", formulation);
}

}  // namespace kelley
