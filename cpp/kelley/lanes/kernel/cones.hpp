// The second-order cones: s = values + constants, with the dual vector z in the multipliers.
//
// The scaling W W is never formed, since its small eigenvalue would drown in the rounding of its
// large one. It equals T diag(1 / c, I + uu') T' times its size, for T = [1 tilt'; 0 I]. So the
// system has the head's row less tilt' times the tail's, and one more unknown for the term uu'.
#pragma once

#include "kelley/barrier/second_order.hpp"
#include "kelley/lanes/kernel/sides.hpp"

namespace kelley::lanes {

template <class Number>
class Cones {
 public:
  Cones(Program<Number>& program, const Units<Number>& units, System<Number>& system,
        Arena<Number>& arena)
      : program_(program),
        units_(units),
        system_(system),
        count_(program.function_count - program.first_cone),
        cones_(arena.template take<Cone>(count_)),
        memory_(arena.take(vectors_per_cone * (program.unknowns - program.items))) {}

  int count() const { return count_; }

  // As for the sides, with no residual at all.
  void prepare_estimate() {
    for_each([&](Cone& cone, const Function& function, Vectors v) {
      cone.root.size = v.size;
      cone.root.axis = v.axis;
      cone.root.middle = v.middle;
      for (int r = 0; r < v.size; ++r) v.s[r] = v.z[r] = v.residual[r] = Number{};
      v.s[0] = 1.0 / units_.reciprocals[function.unknown];
      v.z[0] = units_.objective * units_.reciprocals[function.unknown];
      cone.root.update(v.s, v.z);
      v.z[0] = v.z[v.size] = Number{};
    });
  }

  Number shortfall() {
    Number largest{};
    for_each([&](Cone&, const Function& function, Vectors v) {
      for (int r = 0; r < v.size; ++r) v.s[r] = slack_of(function.unknown + r);
      const Number outside = barrier::second_order::tail_norm(v.s, v.size) - v.s[0];
      largest = larger(largest, outside * units_.reciprocals[function.unknown]);
    });
    return largest;
  }

  // After shortfall().
  void center(Number margin, Number mu) {
    for_each([&](Cone&, const Function& function, Vectors v) {
      barrier::second_order::center(margin / units_.reciprocals[function.unknown], mu, v.size, v.s,
                                    v.z);
    });
  }

  template <bool reweighs>
  void measure(PointMeasure<Number>& at) {
    for_each([&](Cone& cone, const Function& function, Vectors v) {
      Number largest{};
      for (int r = 0; r < v.size; ++r) {
        v.residual[r] = slack_of(function.unknown + r) - v.s[r];
        largest = larger(largest, magnitude(v.residual[r]));
        at.complementarity += v.s[r] * v.z[r];
      }
      at.residual = larger(at.residual, largest * units_.reciprocals[function.unknown]);
      if constexpr (reweighs) cone.root.update(v.s, v.z);
    });
  }

  // Also writes the heads' rows, as the gradients of the program.
  void write_diagonal() {
    for_each([&](Cone& cone, const Function& function, Vectors v) {
      const Number up = cone.root.stretch * cone.root.stretch;
      const Number down = cone.root.shrink * cone.root.shrink;
      const Number by_sum = 1.0 / (up + down);
      const Number size = cone.root.root_size * cone.root.root_size;
      cone.tilt = (up - down) * by_sum;
      cone.u = cone.root.root_size * (cone.root.stretch - cone.root.shrink) * root_of_half;
      Number* const weights = system_.weights + function.unknown;
      weights[0] = -2.0 * size * by_sum;
      for (int r = 1; r < v.size; ++r) weights[r] = -size;
      weights[v.size] = all<Number>(1.0);
      write_head(cone, function, v);
    });
  }

  void write_axes() {
    for_each([&](Cone& cone, const Function& function, Vectors v) {
      for (int r = 1; r < v.size; ++r)
        system_.entries[program_.axis_slots[function.unknown + r]] = cone.u * v.axis[r];
    });
  }

  template <Aim aim>
  void write_right_side(Number mu = Number{}) {
    for_each([&](Cone& cone, const Function& function, Vectors v) {
      for (int r = 0; r < v.size; ++r) v.target[r] = aim == Aim::predictor ? v.s[r] : Number{};
      if constexpr (aim == Aim::corrector) cone.root.aim(v.s, mu, v.ds, v.dz, v.target);
      Number* const side = system_.step + function.unknown;
      for (int r = 0; r < v.size; ++r) side[r] = -v.target[r] - v.residual[r];
      side[0] -= cone.tilt * barrier::second_order::tail_dot(v.axis, side, v.size);
      side[v.size] = Number{};
    });
  }

  void read_step(StepMeasure<Number>& along) {
    using barrier::second_order::exit_rate;
    for_each([&](Cone& cone, const Function& function, Vectors v) {
      const Number* const p = system_.step + function.unknown;
      const Number* const weights = system_.weights + function.unknown;
      Number head = -weights[0] * p[0];
      for (int r = 1; r < v.size; ++r) {
        const Number tail = -weights[r] * p[r] - cone.u * v.axis[r] * p[v.size];
        head += cone.tilt * v.axis[r] * tail;
        v.ds[r] = tail - v.target[r];
        v.dz[r] = cone.tilt * v.axis[r] * p[0] - p[r];
      }
      v.ds[0] = head - v.target[0];
      v.dz[0] = -p[0];
      for (int r = 0; r < v.size; ++r) {
        along.z_ds += v.z[r] * v.ds[r];
        along.ds_dz += v.ds[r] * v.dz[r];
      }
      along.primal_rate = larger(along.primal_rate, exit_rate(v.s, cone.root.s_root, v.ds, v.size));
      along.dual_rate = larger(along.dual_rate, exit_rate(v.z, cone.root.z_root, v.dz, v.size));
    });
  }

  void move(Number primal, Number dual) {
    for_each([&](Cone&, const Function&, Vectors v) {
      for (int r = 0; r < v.size; ++r) {
        v.s[r] = primal > 0.0 ? v.s[r] + primal * v.ds[r] : v.s[r];
        v.z[r] = dual > 0.0 ? v.z[r] + dual * v.dz[r] : v.z[r];
      }
    });
  }

 private:
  static constexpr double root_of_half = 0.70710678118654752;
  static constexpr int vectors_per_cone = 7;

  struct Cone {
    barrier::second_order::Scaling<Number> root;
    Number tilt, u;  // the lengths of those vectors, which both lie along the axis
  };
  struct Vectors {
    int size;
    Number *z, *s, *ds, *dz, *target, *residual, *axis, *middle;
  };

  template <class Body>
  [[gnu::always_inline]] void for_each(const Body& body) {
    Number* next = memory_;
    for (int c = 0; c < count_; ++c) {
      const Function& function = program_.functions[program_.first_cone + c];
      const int n = function.cone_size;
      body(cones_[c], function,
           Vectors{n, program_.multipliers + function.unknown, next, next + n, next + 2 * n,
                   next + 3 * n, next + 4 * n, next + 5 * n, next + 6 * n});
      next += vectors_per_cone * n;
    }
  }

  Number slack_of(int k) const { return program_.values[k] + program_.lower[k]; }

  void write_head(const Cone& cone, const Function& function, const Vectors& v) {
    Number* const row = program_.local;
    const int end = function.first + function.size;
    for (int k = function.first; k < end; ++k) row[program_.support[k]] = program_.linear[k];
    program_.with(program_.rows, [&](const auto* entries) {
      for (int r = 1, i = function.unknown + 1; r < v.size; ++r, ++i) {
        const Number tilt = cone.tilt * v.axis[r];
        for (int e = program_.row_starts[i]; e < program_.row_starts[i + 1]; ++e)
          row[program_.row_columns[e]] -= tilt * entries[e];
      }
    });
    for (int k = function.first; k < end; ++k) program_.gradients[k] = row[program_.support[k]];
  }

  Program<Number>& program_;
  const Units<Number>& units_;
  System<Number>& system_;
  int count_;
  Cone* cones_;
  Number* memory_;
};

}  // namespace kelley::lanes
