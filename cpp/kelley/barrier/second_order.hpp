// The algebra of the second-order cone v[0] >= |v[1], v[2], ...|, for one point or for one in each
// vector lane. A vector is `size` consecutive numbers, with size >= 2.
#pragma once

#include "kelley/linalg/lanes.hpp"

namespace kelley::barrier::second_order {

template <class Number>
Number tail_dot(const Number* u, const Number* v, int size) {
  Number sum{};
  for (int k = 1; k < size; ++k) sum += u[k] * v[k];
  return sum;
}

template <class Number>
Number tail_norm(const Number* v, int size) {
  return lanes::root(tail_dot(v, v, size));
}

template <class Number>
Number determinant(const Number* v, int size) {
  const Number tail = tail_norm(v, size);
  return (v[0] - tail) * (v[0] + tail);
}

// Moves s until it is `margin` inside, and gives z its value on the central path.
template <class Number>
void center(Number margin, Number mu, int size, Number* s, Number* z) {
  s[0] = lanes::larger(s[0], 2.0 * tail_norm(s, size) + margin);
  const Number factor = mu / determinant(s, size);
  for (int k = 0; k < size; ++k) z[k] = (k == 0 ? factor : -factor) * s[k];
}

// The reciprocal of the step at which v + step * d leaves the cone: the most negative eigenvalue of
// d, after the rotation that takes v to the centre line. `root` is that of the determinant of v.
template <class Number>
Number exit_rate(const Number* v, Number root, const Number* d, int size) {
  const Number head = (v[0] * d[0] - tail_dot(v, d, size)) / root;
  const Number fraction = (head + d[0]) / (v[0] + root);
  Number squares{};
  for (int k = 1; k < size; ++k) squares += (d[k] - fraction * v[k]) * (d[k] - fraction * v[k]);
  return (lanes::root(squares) - head) / root;
}

// The scaling of Nesterov and Todd at an interior pair (s, z): the matrix W with W W z = s. It is
// `root_size` times a hyperbolic rotation that stretches (1, axis) and shrinks (1, -axis) by the
// same factor. The owner provides the memory of the two vectors.
template <class Number>
struct Scaling {
  int size;
  Number* axis;    // of unit length, with a first entry of zero
  Number* middle;  // W z = inverse(W) s
  Number s_root;   // of the determinant of s
  Number z_root;
  Number root_size;
  Number stretch;
  Number shrink;

  void update(const Number* s, const Number* z) {
    s_root = lanes::root(determinant(s, size));
    z_root = lanes::root(determinant(z, size));
    const Number by_s = 1.0 / s_root;
    const Number by_z = 1.0 / z_root;
    const Number one = lanes::all<Number>(1.0);
    root_size = lanes::root(s_root * by_z);
    const Number cosine = lanes::larger((s[0] * z[0] + tail_dot(s, z, size)) * by_s * by_z, one);
    axis[0] = Number{};
    for (int k = 1; k < size; ++k) axis[k] = s[k] * by_s - z[k] * by_z;
    const Number length = tail_norm(axis, size);
    const Number by_length = length > 0.0 ? 1.0 / length : Number{};
    for (int k = 1; k < size; ++k) axis[k] *= by_length;
    axis[1] = length > 0.0 ? axis[1] : one;
    const Number sine = length / lanes::root(2.0 + 2.0 * cosine);
    stretch = sine + lanes::root(1.0 + sine * sine);
    shrink = 1.0 / stretch;
    apply(z, middle);
  }

  // result = W v, and inverse(W) v. The two may be the same array.
  void apply(const Number* v, Number* result) const {
    rotate(v, root_size, stretch, shrink, result);
  }
  void apply_inverse(const Number* v, Number* result) const {
    rotate(v, 1.0 / root_size, shrink, stretch, result);
  }

  // The right side of ds + W W dz = -target that leads to the central path at mu, allowing for the
  // second-order effect of a predicted step (ds, dz), which this overwrites. It is s + W u, where
  // middle o u = (inverse(W) ds) o (W dz) - mu e in the cone's Jordan product.
  void aim(const Number* s, Number mu, Number* ds, Number* dz, Number* target) const {
    apply_inverse(ds, ds);
    apply(dz, dz);
    Number* const u = target;
    const Number head = ds[0] * dz[0] + tail_dot(ds, dz, size) - mu;
    for (int k = 1; k < size; ++k) u[k] = ds[0] * dz[k] + dz[0] * ds[k];
    // The determinant of the middle is known without cancellation.
    u[0] = (middle[0] * head - tail_dot(middle, u, size)) / (s_root * z_root);
    const Number by_head = 1.0 / middle[0];
    for (int k = 1; k < size; ++k) u[k] = (u[k] - u[0] * middle[k]) * by_head;
    apply(u, u);
    for (int k = 0; k < size; ++k) u[k] += s[k];
  }

  void rotate(const Number* v, Number factor, Number up, Number down, Number* result) const {
    const Number along = tail_dot(axis, v, size);
    const Number plus = 0.5 * (v[0] + along) * up;
    const Number minus = 0.5 * (v[0] - along) * down;
    result[0] = factor * (plus + minus);
    for (int k = 1; k < size; ++k) result[k] = factor * (v[k] + (plus - minus - along) * axis[k]);
  }
};

}  // namespace kelley::barrier::second_order
