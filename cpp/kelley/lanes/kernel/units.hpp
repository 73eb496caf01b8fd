// A natural size for each variable, row and cone, and for the objective.
//
// Newton's step does not depend on units, so the data are never scaled. The sizes serve the three
// things that do depend on them: the start, the shift of the system, and the measure of residuals.
#pragma once

#include "kelley/lanes/kernel/program.hpp"

namespace kelley::lanes {

template <class Number>
struct Units {
  Units(const Layout& layout, Arena<Number>& arena)
      : reciprocals(arena.take(layout.unknowns)), sizes(arena.take(layout.variables)) {}

  // Rows and then columns are brought to a largest entry of one, and then the sides to a geometric
  // mean of one.
  void measure(Program<Number>& program) {
    write_typical_gradients(program);
    measure_rows(program);
    measure_columns(program);
    const Number common = 1.0 / typical_side(program);
    for (int k = 0; k < program.unknowns; ++k) reciprocals[k] *= common;
    for (int j = 0; j < program.variables; ++j) {
      const Number range = program.upper[j] - program.lower[j];
      reciprocals[j] = range > 0.0 ? larger(reciprocals[j], 1.0 / range) : reciprocals[j];
    }
    const auto [slope, bend] = objective_terms(program);
    objective = or_one(larger(slope, bend));
  }

  Number* reciprocals;  // of the sizes, by unknown
  Number* sizes;        // by variable; zero if it is fixed
  Number objective{};

 private:
  struct Terms {
    Number slope;
    Number bend;
  };

  static Number or_one(Number size) { return size > 0.0 ? size : all<Number>(1.0); }

  // A quadratic counts as the row that it has on its boundary, were Q diagonal.
  static void write_typical_gradients(Program<Number>& program) {
    for (int f = 0; f < program.function_count; ++f) {
      const Function& function = program.functions[f];
      const int end = function.first + function.size;
      Number level{};
      for (int k = function.first; k < end; ++k)
        level = larger(level, program.gradients[k] = magnitude(program.linear[k]));
      if (f >= program.first_cone) continue;
      const Number side = f == 0 ? Number{} : magnitude(program.upper[function.unknown]);
      level = or_one(jointly(side > 0.0, side < infinity) ? side : level);
      for (int k = function.first; k < end; ++k)
        program.gradients[k] = larger(root(program.diagonal[k] * level), program.gradients[k]);
    }
  }

  void measure_rows(const Program<Number>& program) {
    program.with(program.rows, [&](const auto* entries) {
      for (int i = program.variables; i < program.unknowns; ++i) {
        Number size{};
        for (int e = program.row_starts[i]; e < program.row_starts[i + 1]; ++e)
          size = larger(size, magnitude(entries[e] - Number{}));
        reciprocals[i] = i < program.first_quadratic ? 1.0 / or_one(size) : size;
      }
    });
    for (int f = 0; f < program.function_count; ++f) {
      const Function& function = program.functions[f];
      Number size{};
      for (int k = 0; k < function.size; ++k)
        size = larger(size, program.gradients[function.first + k]);
      for (int r = 1; r < function.cone_size; ++r)
        size = larger(size, reciprocals[function.unknown + r]);
      const Number reciprocal = 1.0 / or_one(size);
      for (int k = 0; k < function.size; ++k) program.gradients[function.first + k] *= reciprocal;
      for (int r = 0; r <= function.cone_size && f > 0; ++r)
        reciprocals[function.unknown + r] = reciprocal;
    }
  }

  void measure_columns(const Program<Number>& program) {
    for (int j = 0; j < program.variables; ++j) reciprocals[j] = Number{};
    const auto note = [&](int j, Number entry) { reciprocals[j] = larger(reciprocals[j], entry); };
    for (int k = 0; k < program.support_total; ++k) note(program.support[k], program.gradients[k]);
    program.with(program.rows, [&](const auto* entries) {
      for (int i = program.variables; i < program.unknowns; ++i) {
        for (int e = program.row_starts[i]; e < program.row_starts[i + 1]; ++e)
          note(program.row_columns[e], magnitude(entries[e] * reciprocals[i]));
      }
    });
    for (int j = 0; j < program.variables; ++j) reciprocals[j] = or_one(reciprocals[j]);
  }

  // Where all sides are zero, the objective alone says how far out the optimum is.
  Number typical_side(const Program<Number>& program) const {
    Number logs{};
    Number count{};
    const auto note = [&](Number side, int k) {
      const Number size = magnitude(side) * reciprocals[k];
      const auto counts = jointly(size > 0.0, size < infinity);
      logs = counts ? logs + rough_log(size) : logs;
      count = counts ? count + 1.0 : count;
    };
    for (int k = 0; k < program.unknowns; ++k) note(program.lower[k], k);
    for (int k = 0; k < program.items; ++k) note(program.upper[k], k);
    const Number mean = rough_exp(logs / or_one(count));
    if (!any(count > 0.0 ? Number{} : all<Number>(1.0))) return mean;
    const auto [slope, bend] = objective_terms(program);
    return count > 0.0 ? mean : or_one(bend > 0.0 ? slope / bend : bend);
  }

  Terms objective_terms(const Program<Number>& program) const {
    Terms largest{};
    for (int j = 0; j < program.variables; ++j) {
      sizes[j] = program.lower[j] == program.upper[j] ? Number{} : 1.0 / reciprocals[j];
      largest.slope = larger(largest.slope, magnitude(program.cost[j]) * sizes[j]);
    }
    for (int k = 0; k < program.functions[0].size; ++k) {
      const Number unit = sizes[program.support[k]];
      largest.slope = larger(largest.slope, magnitude(program.linear[k]) * unit);
      largest.bend = larger(largest.bend, program.diagonal[k] * unit * unit);
    }
    return largest;
  }
};

}  // namespace kelley::lanes
