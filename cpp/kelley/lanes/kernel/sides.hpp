// The sides of the items: inequalities with a slack s and a multiplier z, and equations.
//
// Members may differ in which sides are finite or equal. A side is listed if any lane has it, and
// in the other lanes it adds exact zeros to every sum. So no member's result depends on another's.
#pragma once

#include "kelley/lanes/kernel/system.hpp"

namespace kelley::lanes {

enum class Aim { predictor, corrector, residuals };

template <class Number>
class Sides {
 public:
  Sides(Program<Number>& program, const Units<Number>& units, System<Number>& system,
        Arena<Number>& arena)
      : program_(program),
        units_(units),
        system_(system),
        sides_(arena.template take<Side>(2 * program.items)),
        places_(arena.template take<Place>(2 * program.items)),
        equations_(arena.template take<Equation>(program.items)),
        equation_items_(arena.template take<int>(program.items)),
        pulls_(arena.take(program.items)) {}

  // Returns the number of inequalities in each lane.
  Number list(Number is_used) {
    Number count{};
    for (int k = 0; k < program_.items; ++k) {
      const Number lower = program_.lower[k];
      const Number upper = program_.upper[k];
      const Number is_equation = lower == upper ? is_used : Number{};
      if (any(is_equation)) {
        equations_[equation_count_] = {is_equation, Number{}, Number{}};
        equation_items_[equation_count_++] = k;
      }
      for (int end = 0; end < 2; ++end) {
        const Number bound = end == 0 ? lower : upper;
        const Number is_side = magnitude(bound) < infinity ? is_used - is_equation : Number{};
        if (!any(is_side)) continue;
        count += is_side;
        sides_[count_].bound = is_side > 0.0 ? bound : Number{};
        sides_[count_].z = is_side;
        places_[count_++] = {end == 0 ? 1.0 : -1.0, k};
      }
    }
    return count;
  }

  // Sets every s to its item's unit, and s z to the objective's. A side that holds has no residual,
  // so that in the first estimate a remote one has no effect. Quadratics lend it their curvature.
  void prepare_estimate() {
    for_each([&](Side& side, double sign, int k) {
      side.s = 1.0 / units_.reciprocals[k];
      side.z *= units_.objective * units_.reciprocals[k];
      side.by_s = side.z > 0.0 ? units_.reciprocals[k] : Number{};
      side.residual = smaller(slack_of(side, sign, k), Number{});
    });
    clear_sums();
    for_each([&](Side& side, double, int k) {
      system_.weights[k] += side.weight = side.z * side.by_s;
      if (k >= program_.first_quadratic) program_.multipliers[k] = -side.z;
    });
    PointMeasure<Number> unused;
    measure_equations(unused);
  }

  // How far the point is outside any side, in units.
  Number shortfall() {
    Number largest{};
    for_each([&](Side& side, double sign, int k) {
      largest = larger(largest, -slack_of(side, sign, k) * side.by_s);
    });
    return largest;
  }

  void center(Number margin, Number mu) {
    for_each([&](Side& side, double sign, int k) {
      side.s = larger(slack_of(side, sign, k), margin * side.s);
      side.z = side.z > 0.0 ? mu / side.s : Number{};
    });
  }

  // After Program::evaluate(). Writes the items' multipliers, and if `reweighs` their weights.
  template <bool reweighs>
  void measure(PointMeasure<Number>& result) {
    Number* const multipliers = program_.multipliers;
    Number* const weights = system_.weights;
    PointMeasure<Number> at = result;
    if constexpr (reweighs) {
      clear_sums();
    } else {
      for (int k = 0; k < program_.items; ++k) multipliers[k] = Number{};
    }
    for_each([&](Side& side, double sign, int k) {
      const Number s = side.s;
      const Number z = side.z;
      const Number residual = side.residual = slack_of(side, sign, k) - s;
      multipliers[k] += sign * z;
      if constexpr (reweighs) {
        const Number reciprocal = z > 0.0 ? 1.0 / (s * z) : Number{};
        side.by_s = reciprocal * z;
        side.by_z = reciprocal * s;
        weights[k] += side.weight = z * side.by_s;
        at.complementarity += s * z;
      }
      const Number size = magnitude(residual) * units_.reciprocals[k];
      at.residual = larger(at.residual, z > 0.0 ? size : Number{});
    });
    measure_equations(at);
    result = at;
  }

  void clear_fixed(Number* by_variable) const {
    for (int e = 0; e < equation_count_ && equation_items_[e] < program_.variables; ++e) {
      Number& entry = by_variable[equation_items_[e]];
      entry = equations_[e].is_on > 0.0 ? Number{} : entry;
    }
  }

  // Turns the sums of the weights into the system's diagonal.
  void write_diagonal() {
    Number* const weights = system_.weights;
    for (int k = program_.variables; k < program_.items; ++k)
      weights[k] = -1.0 / (weights[k] + 1.0 / immovable);
    for (int e = 0; e < equation_count_; ++e) {
      const int k = equation_items_[e];
      const Number weight = all<Number>(k < program_.variables ? immovable : 0.0);
      weights[k] = equations_[e].is_on > 0.0 ? weight : weights[k];
    }
  }

  // What a quadratic's value gains beyond its linearisation, which the corrector allows for.
  void add_bend(int item, Number bend) {
    for (int t = count_ - 1; t >= 0 && places_[t].item >= item; --t) {
      if (places_[t].item == item) sides_[t].residual += places_[t].sign * bend;
    }
  }

  // The step has z ds + s dz = -excess. For the predictor that is s z; the corrector adds
  // the predicted ds dz, less mu; and a step for the residuals alone has none.
  template <Aim aim>
  void write_right_side(Number mu = Number{}) {
    Number* const pulls = pulls_;
    Number* const step = system_.step;
    for (int k = 0; k < program_.items; ++k) pulls[k] = Number{};
    for_each([&](Side& side, double sign, int k) {
      Number fall = aim == Aim::residuals ? Number{} : side.z;
      if constexpr (aim == Aim::corrector) fall += (side.ds * side.dz - mu) * side.by_s;
      side.dz = fall;
      pulls[k] += sign * (fall + side.weight * side.residual);
    });
    for (int j = 0; j < program_.variables; ++j) step[j] = -program_.slopes[j] - pulls[j];
    for (int k = program_.variables; k < program_.items; ++k)
      step[k] = pulls[k] * system_.weights[k];
    for (int e = 0; e < equation_count_; ++e) step[equation_items_[e]] += equations_[e].residual;
  }

  // A row's change comes from its multiplier's, not from J dx, whose error its weight would
  // magnify.
  void read_step(StepMeasure<Number>& result) {
    Number* const changes = pulls_;
    const Number* const step = system_.step;
    StepMeasure<Number> along = result;
    clear_fixed(system_.step);
    for (int j = 0; j < program_.variables; ++j) changes[j] = step[j];
    for (int k = program_.variables; k < program_.items; ++k)
      changes[k] = (changes[k] - step[k]) * system_.weights[k];
    for_each([&](Side& side, double sign, int k) {
      const Number ds = sign * changes[k] + side.residual;
      const Number dz = -side.dz - side.weight * ds;
      side.ds = ds;
      side.dz = dz;
      along.primal_rate = larger(along.primal_rate, -ds * side.by_s);
      along.dual_rate = larger(along.dual_rate, -dz * side.by_z);
      along.z_ds += side.z * ds;
      along.ds_dz += ds * dz;
    });
    result = along;
  }

  // A lane whose length is zero stays exactly where it is.
  void move(Number primal, Number dual) {
    for_each([&](Side& side, double, int) {
      side.s = primal > 0.0 ? side.s + primal * side.ds : side.s;
      side.z = dual > 0.0 ? side.z + dual * side.dz : side.z;
    });
    for (int e = 0; e < equation_count_; ++e) {
      Equation& equation = equations_[e];
      const Number moved = equation.multiplier - dual * system_.step[equation_items_[e]];
      equation.multiplier = dual * equation.is_on > 0.0 ? moved : equation.multiplier;
    }
  }

  // Sets to zero each s and z that has fallen below this fraction of what it was when last weighed.
  void snap(Number fraction) {
    for_each([&](Side& side, double, int k) {
      const auto is_reached = jointly(side.by_s > 0.0, side.s * side.by_s < fraction);
      side.s = is_reached ? Number{} : side.s;
      side.z = side.z * side.by_z < fraction ? Number{} : side.z;
      if (k < program_.variables) program_.values[k] = is_reached ? side.bound : program_.values[k];
    });
  }

 private:
  // The weight of a fixed variable, and the reciprocal of that of a row without sides.
  static constexpr double immovable = 1e60;

  // s = sign (value - bound). In a lane that lacks the side, z, the reciprocals and the weight are
  // zero.
  struct Side {
    Number bound, s, z, by_s, by_z, weight, residual, ds, dz;
  };
  struct Place {
    double sign;
    int item;
  };
  struct Equation {
    Number is_on, multiplier, residual;
  };

  template <class Body>
  [[gnu::always_inline]] void for_each(const Body& body) {
    Side* const sides = sides_;
    const Place* const places = places_;
    for (int t = 0, count = count_; t < count; ++t) body(sides[t], places[t].sign, places[t].item);
  }

  Number slack_of(const Side& side, double sign, int k) const {
    return sign * (program_.values[k] - side.bound);
  }

  void clear_sums() {
    for (int k = 0; k < program_.items; ++k)
      program_.multipliers[k] = system_.weights[k] = Number{};
  }

  void measure_equations(PointMeasure<Number>& at) {
    for (int e = 0; e < equation_count_; ++e) {
      Equation& equation = equations_[e];
      const int k = equation_items_[e];
      program_.multipliers[k] += equation.multiplier;
      equation.residual = equation.is_on > 0.0 ? program_.lower[k] - program_.values[k] : Number{};
      at.residual = larger(at.residual, magnitude(equation.residual) * units_.reciprocals[k]);
    }
  }

  Program<Number>& program_;
  const Units<Number>& units_;
  System<Number>& system_;
  Side* sides_;
  Place* places_;
  int count_ = 0;
  Equation* equations_;
  int* equation_items_;
  int equation_count_ = 0;
  Number* pulls_;  // by item: minus the change of the multiplier if the value stayed
};

}  // namespace kelley::lanes
