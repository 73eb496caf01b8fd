#include "kelley/mip/reformulate/lifting.hpp"

#include <cmath>
#include <map>
#include <set>
#include <tuple>

#include "kelley/linalg/products.hpp"
#include "kelley/mip/unit.hpp"

namespace kelley {
namespace {

// A longer form gets a variable of its own, which stands for it in the cuts.
constexpr int longest_form = 3;
constexpr std::size_t max_joint_squares = 3;
// A square that stands in this many constraints gets a variable, so that each cut serves them all.
constexpr int min_shared_uses = 3;
// A constant argument below this may be what rounding has left of zero.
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

bool is_multiple(const LinearForm& form, double ratio, const LinearForm& other) {
  return combine(form, -ratio, other) == LinearForm();
}

class Lifter {
 public:
  Lifter(Formulation& formulation, const std::vector<NonlinearConstraint>& constraints)
      : formulation_(formulation), is_integer_(formulation.integer_mask()) {
    for (const NonlinearConstraint& constraint : constraints) {
      if (constraint.kind != ConstraintKind::squares || !constraint.scale.is_constant()) continue;
      for (const LinearForm& argument : constraint.arguments)
        ++squares_[direction_of(argument)].uses;
    }
    for (const auto& [room, release] : formulation.conditionals) {
      if (room.size() == 1 && release.size() == 1)
        switched_.emplace(release.indices.front(), room.indices.front(), room.values.front() > 0.0);
    }
  }

  void take(NonlinearConstraint constraint) {
    const bool is_settled = std::ranges::all_of(constraint.arguments, &LinearForm::is_constant);
    if (constraint.kind == ConstraintKind::squares) return take_squares(std::move(constraint));
    if (!is_settled) return formulation_.nonlinear.push_back(std::move(constraint));
    Vector point;
    for (const LinearForm& argument : constraint.arguments) point.push_back(argument.constant);
    if (!evaluator_) evaluator_.emplace(formulation_);
    const double value = constraint.function ? evaluator_->value(constraint, point)
                                             : std::sqrt(std::max(point[0], 0.0));
    // Rounding may have put the point just outside the domain, so that is left to the search.
    if (value == infinity) return formulation_.nonlinear.push_back(std::move(constraint));
    formulation_.add_row(constraint.limit, value, infinity);
  }

 private:
  // A square with a constant scale, which several constraints may share. Once it has a variable,
  // variable >= weight * direction^2.
  struct Square {
    int uses = 0;
    int variable = -1;
    double weight = 0.0;
  };

  void take_squares(NonlinearConstraint constraint) {
    merge_constants(constraint);
    balance_factors(constraint);
    if (constraint.limit == constraint.scale) {
      absorb_multiples(constraint);
      if (take_polyhedral_norm(constraint) || take_binary_norm(constraint)) return;
      rotate(constraint);
    }
    if (should_swap_factors(constraint)) std::swap(constraint.limit, constraint.scale);
    require_nonnegative(constraint.scale);
    for (const LinearForm* factor : {&constraint.limit, &constraint.scale})
      switch_off_arguments(constraint, *factor);
    if (constraint.scale.is_constant()) {
      if (constraint.scale.constant <= 0.0) {
        for (const LinearForm& argument : constraint.arguments)
          formulation_.add_row(argument, 0.0, 0.0);
        constraint.arguments.clear();
      }
      move_linear_squares(constraint);
    }
    if (is_worth_splitting(constraint)) return split(constraint);
    require_nonnegative(constraint.limit);
    if (constraint.arguments.empty()) return;
    if (constraint.arguments.size() == 1 && constraint.limit.is_constant() &&
        constraint.scale.is_constant()) {
      const double reach =
          std::sqrt(std::max(constraint.limit.constant * constraint.scale.constant, 0.0));
      return formulation_.add_row(constraint.arguments.front(), -reach, reach);
    }
    keep_scale_positive(constraint);
    for (LinearForm& argument : constraint.arguments) argument = shortened(argument);
    formulation_.nonlinear.push_back(std::move(constraint));
  }

  // Where a factor is a binary, its zero leaves the arguments no value but zero. No finite set of
  // tangents says so of an argument without a bound, so that becomes a conditional row.
  void switch_off_arguments(const NonlinearConstraint& constraint, const LinearForm& factor) {
    if (factor.size() != 1 || factor.constant != 0.0 || !has_linear_square(factor)) return;
    const int z = factor.indices.front();
    if (formulation_.linear.lower[z] != 0.0) return;
    for (const LinearForm& argument : constraint.arguments) {
      if (argument.size() != 1) continue;
      for (const double sign : {1.0, -1.0}) {
        const LinearForm room = combine({}, sign, argument);
        if (formulation_.range(room).lower == -infinity &&
            switched_.emplace(z, room.indices.front(), room.values.front() > 0.0).second)
          formulation_.conditionals.push_back({room, LinearForm::of_variable(z)});
      }
    }
  }

  static void merge_constants(NonlinearConstraint& constraint) {
    double length = 0.0;
    std::erase_if(constraint.arguments, [&](const LinearForm& argument) {
      if (argument.is_constant()) length = std::hypot(length, argument.constant);
      return argument.is_constant();
    });
    if (length > 0.0) constraint.arguments.push_back(LinearForm::of_constant(length));
  }

  // |w|^2 <= (r t) t is the norm |w| <= sqrt(r) t, which has cuts that a product has not.
  static void balance_factors(NonlinearConstraint& constraint) {
    if (constraint.limit.is_constant() || constraint.scale.is_constant()) return;
    const double ratio = constraint.limit.values.front() / constraint.scale.values.front();
    if (!(ratio > 0.0) || !is_multiple(constraint.limit, ratio, constraint.scale)) return;
    constraint.scale.scale(std::sqrt(ratio));
    constraint.limit = constraint.scale;
  }

  // In a norm, t^2 - (r t)^2 is the square of a smaller multiple of t.
  static void absorb_multiples(NonlinearConstraint& constraint) {
    std::erase_if(constraint.arguments, [&](const LinearForm& argument) {
      if (argument.is_constant() || argument.indices != constraint.limit.indices) return false;
      const double ratio = argument.values.front() / constraint.limit.values.front();
      if (std::abs(ratio) > largest_ratio || !is_multiple(argument, ratio, constraint.limit))
        return false;
      constraint.limit.scale(std::sqrt(1.0 - ratio * ratio));
      return true;
    });
    constraint.scale = constraint.limit;
  }

  // In |w|^2 <= limit * scale the two factors can trade places, and cuts divide by the scale. So a
  // constant factor should be the scale, which leaves a plain quadratic. So should a binary, as in
  // a perspective, and a form in integers if w is constant: c^2 / scale then has secants between
  // its neighbouring values.
  bool should_swap_factors(const NonlinearConstraint& constraint) const {
    if (constraint.limit.is_constant()) return true;
    if (constraint.scale.is_constant()) return false;
    return (has_linear_square(constraint.limit) && !has_linear_square(constraint.scale)) ||
           (step_of(constraint.limit, is_integer_) > 0.0 &&
            std::ranges::all_of(constraint.arguments, &LinearForm::is_constant));
  }

  // c^2 <= limit * scale with c != 0 rules out a scale of zero. A scale that moves in whole steps
  // from zero is therefore at least one step.
  void keep_scale_positive(const NonlinearConstraint& constraint) {
    const double step = step_of(constraint.scale, is_integer_);
    const LinearForm& argument = constraint.arguments.front();
    const bool meets_zero = step > 0.0 && std::remainder(constraint.scale.constant, step) == 0.0;
    if (meets_zero && argument.is_constant() && std::abs(argument.constant) > min_constant)
      formulation_.add_row(constraint.scale, step, infinity);
  }

  bool take_polyhedral_norm(const NonlinearConstraint& constraint) {
    if (constraint.arguments.size() != 1) return false;
    for (const double sign : {1.0, -1.0})
      formulation_.add_row(combine(constraint.limit, sign, constraint.arguments.front()), 0.0,
                           infinity);
    return true;
  }

  // Over binaries a norm is the root of a linear form, which is submodular: its hull is known.
  bool take_binary_norm(const NonlinearConstraint& constraint) {
    const auto is_linear = [&](const LinearForm& form) { return has_linear_square(form); };
    if (constraint.limit.is_constant() || !std::ranges::all_of(constraint.arguments, is_linear))
      return false;
    NonlinearConstraint root;
    root.kind = ConstraintKind::binary_root;
    root.limit = constraint.limit;
    root.arguments.resize(1);
    for (const LinearForm& argument : constraint.arguments)
      root.arguments.front().add(1.0, linear_square(argument));
    require_nonnegative(root.limit);
    take(std::move(root));
    return true;
  }

  // t^2 - w^2 = (t + w)(t - w), which is worth having if the factors are shorter than t. A cone
  // in three dimensions is rotated in any case, as it then needs no lifting.
  static void rotate(NonlinearConstraint& constraint) {
    if (constraint.limit.is_constant()) return;
    for (auto argument = constraint.arguments.begin(); argument != constraint.arguments.end();
         ++argument) {
      if (argument->indices != constraint.limit.indices) continue;
      const int entries = combine(constraint.limit, 1.0, *argument).size() +
                          combine(constraint.limit, -1.0, *argument).size();
      if (entries < 2 * constraint.limit.size()) return factor_out(constraint, argument);
    }
    if (constraint.arguments.size() == 2) factor_out(constraint, constraint.arguments.begin());
  }

  static void factor_out(NonlinearConstraint& constraint,
                         std::vector<LinearForm>::iterator argument) {
    constraint.limit.add(1.0, *argument);
    constraint.scale.add(-1.0, *argument);
    constraint.arguments.erase(argument);
    if (constraint.scale.size() > constraint.limit.size())
      std::swap(constraint.limit, constraint.scale);
  }

  bool has_linear_square(const LinearForm& form) const {
    if (form.size() != 1) return form.is_constant();
    const int j = form.indices.front();
    return j < std::ssize(is_integer_) && is_integer_[j] != 0 &&
           formulation_.linear.upper[j] - formulation_.linear.lower[j] <= 1.0;
  }

  // The secant through the two values that the form can take.
  LinearForm linear_square(const LinearForm& form) const {
    const auto [low, high] = formulation_.range(form);
    return combine(LinearForm::of_constant(-low * high), low + high, form);
  }

  void move_linear_squares(NonlinearConstraint& constraint) const {
    std::erase_if(constraint.arguments, [&](const LinearForm& argument) {
      if (!has_linear_square(argument)) return false;
      constraint.limit.add(-1.0 / constraint.scale.constant, linear_square(argument));
      return true;
    });
  }

  // A few squares are described well enough together, and by fewer rows. But only a square that
  // stands alone gets the secants of its lattice, or the perspective of its own switch.
  bool is_worth_splitting(const NonlinearConstraint& constraint) const {
    const auto is_lattice = [&](const LinearForm& form) {
      return step_of(form, is_integer_) > 0.0;
    };
    const auto is_priced = [&](int j) { return formulation_.linear.cost[j] != 0.0; };
    const auto is_shared = [&](const LinearForm& form) {
      const auto found = squares_.find(direction_of(form));
      return found != squares_.end() && found->second.uses >= min_shared_uses;
    };
    if (constraint.arguments.empty()) return false;
    if (constraint.scale.is_constant() && std::ranges::all_of(constraint.arguments, is_shared))
      return true;
    if (constraint.arguments.size() == 1) return false;
    if (constraint.arguments.size() > max_joint_squares) return true;
    return constraint.scale.is_constant() &&
           (std::ranges::any_of(constraint.arguments, is_lattice) ||
            (constraint.limit.size() == 1 && is_priced(constraint.limit.indices.front())));
  }

  void split(const NonlinearConstraint& constraint) {
    const LinearForm scale = shortened(constraint.scale);
    const LinearForm& limit = constraint.limit == constraint.scale ? scale : constraint.limit;
    std::vector<Triplet> terms;
    for (const LinearForm& argument : constraint.arguments) {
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
    NonlinearConstraint square;
    square.scale = scale;
    square.scale.scale(1.0 / unit_for(size_of(scale)));
    square.arguments = {shortened(combine({}, 1.0 / unit_for(size_of(argument)), argument))};
    const int above = formulation_.add_variable(0.0, infinity);
    square.limit = LinearForm::of_variable(above);
    formulation_.nonlinear.push_back(std::move(square));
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
    if (formulation_.range(form).lower < 0.0) formulation_.add_row(form, 0.0, infinity);
  }

  Formulation& formulation_;
  std::vector<char> is_integer_;
  std::optional<ConstraintEvaluator> evaluator_;
  std::map<Direction, Square> squares_;
  // The binary, the variable and the side of each conditional row, as a restart lifts again.
  std::set<std::tuple<int, int, bool>> switched_;
};

// A literal and the value at which it fixes a variable.
struct Switch {
  int literal;
  double value;
};

// Writes the values of the arguments if the literal fixes them all.
bool find_off_point(const NonlinearConstraint& constraint, int literal,
                    const std::vector<std::vector<Switch>>& switches, Vector& point) {
  point.clear();
  for (const LinearForm& argument : constraint.arguments) {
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
int choose_switch(const NonlinearConstraint& constraint, const Implications& implications,
                  const std::vector<std::vector<Switch>>& switches, Vector& point) {
  const auto varying = std::ranges::find_if_not(constraint.arguments, &LinearForm::is_constant);
  if (varying == constraint.arguments.end()) return -1;
  int best = -1;
  for (const Switch& candidate : switches[varying->indices.front()]) {
    // "Off" is far more often a zero than a one.
    const bool is_better = best < 0 || implications.conflict(best, negation(candidate.literal)) ||
                           (value_of(best) && !value_of(candidate.literal));
    if (is_better && find_off_point(constraint, candidate.literal, switches, point))
      best = candidate.literal;
  }
  if (best >= 0) find_off_point(constraint, best, switches, point);
  return best;
}

}  // namespace

void lift(Formulation& formulation) {
  std::vector<NonlinearConstraint> constraints = std::exchange(formulation.nonlinear, {});
  Lifter lifter(formulation, constraints);
  for (NonlinearConstraint& constraint : constraints) lifter.take(std::move(constraint));
  formulation.planted.extend(formulation);
  formulation.planted.check_formulation("lifting", formulation);
}

void apply_perspective(Formulation& formulation, const Implications& implications) {
  if (formulation.nonlinear.empty()) return;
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
  ConstraintEvaluator evaluator(formulation);
  Vector point;
  for (NonlinearConstraint& constraint : formulation.nonlinear) {
    if (!constraint.scale.is_constant() || constraint.kind == ConstraintKind::binary_root) continue;
    const int off = choose_switch(constraint, implications, switches, point);
    if (off < 0) continue;
    LinearForm on = indicator_of(negation(off));
    if (constraint.kind == ConstraintKind::function) {
      if (constraint.is_oracle() || evaluator.value(constraint, point) == infinity) continue;
      constraint.off_point = point;
    } else {
      // w^2 = (w - c)^2 + 2c w - c^2, and the switch makes w - c zero.
      for (int k = 0; k < point.size(); ++k) {
        const LinearForm tangent = combine(LinearForm::of_constant(-point[k] * point[k]),
                                           2.0 * point[k], constraint.arguments[k]);
        constraint.limit.add(-1.0 / constraint.scale.constant, tangent);
        constraint.arguments[k].constant -= point[k];
      }
      on.scale(constraint.scale.constant);
      if (largest_magnitude(point) > 0.0) formulation.add_row(constraint.limit, 0.0, infinity);
    }
    constraint.scale = std::move(on);
  }
  formulation.planted.check_formulation("the perspective", formulation);
}

}  // namespace kelley
