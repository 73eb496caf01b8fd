// The problems of a group, one in each lane, and their values and derivatives at a point.
#pragma once

#include "kelley/lanes/layout.hpp"
#include "kelley/linalg/dense.hpp"
#include "kelley/linalg/lanes.hpp"

namespace kelley::lanes {

// Hands out the arrays of a workspace. Without one it only counts their bytes.
template <class Number>
struct Arena {
  char* base;
  std::size_t bytes = 0;

  template <class Entry = Number>
  Entry* take(int count) {
    char* const start = base != nullptr ? base + bytes : nullptr;
    bytes += (sizeof(Entry) * count + 63) / 64 * 64;
    return reinterpret_cast<Entry*>(start);
  }
};

// A multiplier is positive at a lower side, so that the gradient of the Lagrangian is that of the
// objective less the multipliers times the gradients of the values.
template <class Number>
struct Program : Layout {
  Program(const Layout& layout, const Group& group, Arena<Number>& arena)
      : Layout(layout),
        cost(view(group.cost)),
        offset(view(group.offset)),
        lower(view(group.lower)),
        upper(view(group.upper)),
        linear(view(group.linear)),
        diagonal(view(group.diagonal)),
        forms(group.forms),
        rows(group.rows),
        values(reinterpret_cast<Number*>(group.values)),
        multipliers(reinterpret_cast<Number*>(group.multipliers)),
        gradients(arena.take(support_total)),
        slopes(arena.take(variables)),
        local(arena.take(variables)),
        product(arena.take(variables)) {}

  static const Number* view(const double* data) { return reinterpret_cast<const Number*>(data); }

  // Calls body(numbers) with plain numbers where the lanes share them, which spares the cache.
  template <class Body>
  [[gnu::always_inline]] static void with(const Entries& entries, const Body& body) {
    if constexpr (width<Number> > 1) {
      if (entries.varies) return body(view(entries.values));
    }
    body(entries.values);
  }

  // Writes Qv, in local indices, and returns v'Qv. It leaves v in `local`.
  Number multiply_form(const Function& function, const Number* v, Number* result) const {
    const int size = function.size;
    const int* const starts = form_starts + function.first;
    const int* const columns = form_columns;
    Number* const own = local;
    for (int k = 0; k < size; ++k) own[k] = v[support[function.first + k]];
    with(forms, [&](const auto* entries) {
      for (int k = 0; k < size; ++k) {
        const Number known = own[k];
        Number sum = diagonal[function.first + k] * known;
        for (int e = starts[k], end = starts[k + 1]; e < end; ++e) {
          const auto entry = entries[e];
          sum += entry * own[columns[e]];
          result[columns[e]] += entry * known;
        }
        result[k] = sum;
      }
    });
    Number square{};
    for (int k = 0; k < size; ++k) square += own[k] * result[k];
    return square;
  }

  // From x, which is the first part of `values`: the rest of them, the gradients of the quadratics,
  // and the objective.
  void evaluate() {
    Number* const v = values;
    with(rows, [&](const auto* entries) {
      for (int i = variables; i < unknowns; ++i) {
        Number sum{};
        for (int e = row_starts[i], end = row_starts[i + 1]; e < end; ++e)
          sum += entries[e] * v[row_columns[e]];
        v[i] = sum;
      }
    });
    for (int f = 0; f < function_count; ++f) {
      const Function& function = functions[f];
      Number* const gradient = gradients + function.first;
      Number sum{};
      for (int k = 0; k < function.size; ++k)
        sum += linear[function.first + k] * v[support[function.first + k]];
      if (f < first_cone) {
        sum += 0.5 * multiply_form(function, v, gradient);
        for (int k = 0; k < function.size; ++k) gradient[k] += linear[function.first + k];
      }
      (f == 0 ? objective : v[function.unknown]) = sum;
    }
    Number sum = objective + *offset;
    for (int j = 0; j < variables; ++j) sum += cost[j] * v[j];
    objective = sum;
  }

  // The gradient of the Lagrangian, after evaluate().
  void find_slopes() {
    Number* const sums = slopes;
    for (int j = 0; j < variables; ++j) sums[j] = cost[j] - multipliers[j];
    for (int f = 0; f < function_count; ++f) {
      const Function& function = functions[f];
      add_local(function, f == 0 ? all<Number>(1.0) : -multipliers[function.unknown],
                (f < first_cone ? gradients : linear) + function.first, sums);
    }
    with(rows, [&](const auto* entries) {
      for (int i = variables; i < unknowns; ++i) {
        const Number y = multipliers[i];
        for (int e = row_starts[i], end = row_starts[i + 1]; e < end; ++e)
          sums[row_columns[e]] -= entries[e] * y;
      }
    });
  }

  void add_local(const Function& function, Number weight, const Number* own, Number* whole) const {
    const int* const places = support + function.first;
    for (int k = 0, size = function.size; k < size; ++k) whole[places[k]] += weight * own[k];
  }

  const Number* cost;
  const Number* offset;
  const Number* lower;
  const Number* upper;
  const Number* linear;
  const Number* diagonal;
  Entries forms;
  Entries rows;

  Number* values;  // those of a cone lack its constants
  Number* multipliers;
  Number objective{};
  Number* gradients;  // by support
  Number* slopes;
  Number* local;    // scratch, with room for every variable
  Number* product;  // the same
};

}  // namespace kelley::lanes
