// The Newton system of a round,
//
//   (H + D) dx + J'p = dual side,   J dx - E p = primal side,
//
// with H the Hessian of the Lagrangian, J the gradients of the values, D the barrier's weights on
// the bounds, and E the reciprocals of those on the rows. The multipliers change by -p.
#pragma once

#include "kelley/lanes/kernel/panel_ldl.hpp"
#include "kelley/lanes/kernel/units.hpp"

namespace kelley::lanes {

// In units. The polish removes its effect in a step or two. At 1e-12 pivots get lost.
inline constexpr double relative_shift = 1e-9;

template <class Number>
struct System {
  System(const Layout& layout, Arena<Number>& arena)
      : entries(arena.take(layout.factor.slot_count)),
        weights(arena.take(layout.unknowns)),
        shifts(arena.take(layout.unknowns)),
        step(arena.take(layout.unknowns)),
        factors(layout.factor, entries) {}

  // The shift makes the matrix quasi-definite whatever the rank of H and J. It acts as a proximal
  // term, and so changes the steps but not the point that they lead to.
  void choose_shifts(const Program<Number>& program, const Units<Number>& units) {
    const Number primal = relative_shift * units.objective;
    const Number dual = -relative_shift / units.objective;
    for (int k = 0; k < program.unknowns; ++k) {
      const Number square = units.reciprocals[k] * units.reciprocals[k];
      shifts[k] = k < program.variables ? primal * square : dual / square;
    }
    for (int f = program.first_cone; f < program.function_count; ++f) {
      const Function& cone = program.functions[f];
      shifts[cone.unknown + cone.cone_size] = all<Number>(relative_shift);
    }
  }

  // From `weights`, which are the diagonal apart from H and the shift, and from the program's
  // multipliers and gradients. The cones' axes are still to be written.
  void assemble(const Program<Number>& program) {
    Number* const target = entries;
    for (int e = 0, end = program.factor.slot_count; e < end; ++e) target[e] = Number{};
    for (int k = 0; k < program.unknowns; ++k)
      target[program.diagonal_slots[k]] = weights[k] + shifts[k];
    program.with(program.rows, [&](const auto* source) {
      for (int e = 0, end = program.row_starts[program.unknowns]; e < end; ++e)
        target[program.row_slots[e]] = source[e] - Number{};
    });
    for (int k = program.functions[0].size; k < program.support_total; ++k)
      target[program.gradient_slots[k]] = program.gradients[k];
    for (int f = 0; f < program.first_cone; ++f) {
      const Function& function = program.functions[f];
      const int end = function.first + function.size;
      const Number weight = f == 0 ? all<Number>(1.0) : -program.multipliers[function.unknown];
      for (int k = function.first; k < end; ++k)
        target[program.diagonal_slots[program.support[k]]] += weight * program.diagonal[k];
      program.with(program.forms, [&](const auto* source) {
        for (int e = program.form_starts[function.first]; e < program.form_starts[end]; ++e)
          target[program.form_slots[e]] += weight * source[e];
      });
    }
  }

  void factorize() { factors.factorize(shifts); }
  // Replaces the right side in `step` by the solution.
  void solve() { factors.solve(step); }

  Number* entries;
  Number* weights;
  Number* shifts;
  Number* step;
  PanelLdl<Number> factors;
};

// What a pass over the sides or cones learns of a step (ds, dz).
template <class Number>
struct StepMeasure {
  // The reciprocals of the lengths at which s and z leave their cones.
  Number primal_rate{};
  Number dual_rate{};
  Number z_ds{};
  Number ds_dz{};
};

// What it learns of a point.
template <class Number>
struct PointMeasure {
  Number complementarity{};
  Number residual{};  // the largest, in its unit
};

}  // namespace kelley::lanes
