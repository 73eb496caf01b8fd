// LDL' of a quasi-definite matrix in each lane, in place, right-looking over narrow panels. Every
// index is known in advance, so the instructions are the same for all lanes.
#pragma once

#include "kelley/lanes/layout.hpp"
#include "kelley/linalg/lanes.hpp"

namespace kelley::lanes {

// After factorize(), the diagonal holds the reciprocals of the pivots.
template <class Number>
class PanelLdl {
 public:
  PanelLdl(const FactorLayout& layout, Number* values) : layout_(layout), values_(values) {}

  // In exact arithmetic each pivot has the sign of its unknown's shift, and is no smaller. One that
  // rounding has spoilt is made so.
  void factorize(const Number* shifts) {
    const int* updates = layout_.updates;
    for (int p = 0; p < layout_.panel_count; ++p) {
      const Panel& panel = layout_.panels[p];
      by_width(panel, [&]<int w>() { updates = eliminate<w>(panel, shifts, updates); });
    }
  }

  void solve(Number* x) const {
    for (int p = 0; p < layout_.panel_count; ++p)
      by_width(layout_.panels[p], [&]<int w>() { forward<w>(layout_.panels[p], x); });
    for (int p = layout_.panel_count - 1; p >= 0; --p)
      by_width(layout_.panels[p], [&]<int w>() { backward<w>(layout_.panels[p], x); });
  }

 private:
  template <class Body>
  [[gnu::always_inline]] static void by_width(const Panel& panel, const Body& body) {
    static_assert(widest_panel == 4);
    if (panel.width == 1) return body.template operator()<1>();
    if (panel.width == 4) return body.template operator()<4>();
    if (panel.width == 2) return body.template operator()<2>();
    body.template operator()<3>();
  }

  template <int w>
  [[gnu::always_inline]] const int* eliminate(const Panel& panel, const Number* shifts,
                                              const int* updates) {
    Number* const values = values_;
    Number* const own = values + panel.values;
    const int height = panel.height;
    Number reciprocals[w];
    // Turns a row into one of L, and leaves in `scaled` that row times the pivots.
    const auto reduce = [&](Number* row, int count, Number* scaled) {
      for (int k = 0; k < count; ++k) {
        scaled[k] = row[k];
        for (int l = 0; l < k; ++l) scaled[k] -= scaled[l] * own[k * w + l];
        row[k] = scaled[k] * reciprocals[k];
      }
    };
    Number scaled[w];
#pragma GCC unroll 4
    for (int r = 0; r < w; ++r) {
      Number* const row = own + r * w;
      reduce(row, r, scaled);
      Number pivot = row[r];
      for (int k = 0; k < r; ++k) pivot -= scaled[k] * row[k];
      const Number shift = shifts[layout_.rows[panel.rows + r]];
      const Number size = larger(magnitude(pivot), magnitude(shift));
      row[r] = reciprocals[r] = 1.0 / (shift > 0.0 ? size : -size);
    }
    // From the last row up, so that the rows below the one at hand are finished.
    for (int j = height - 1; j >= w; --j) {
      reduce(own + j * w, w, scaled);
      for (int i = j; i < height; ++i) {
        Number& target = values[*updates++];
        Number entry = target;
        for (int k = 0; k < w; ++k) entry -= own[i * w + k] * scaled[k];
        target = entry;
      }
    }
    return updates;
  }

  template <int w>
  [[gnu::always_inline]] void forward(const Panel& panel, Number* x) const {
    const Number* const own = values_ + panel.values;
    const int* const rows = layout_.rows + panel.rows;
    const int height = panel.height;
    Number solved[w];
#pragma GCC unroll 4
    for (int r = 0; r < w; ++r) {
      solved[r] = x[rows[r]];
      for (int k = 0; k < r; ++k) solved[r] -= own[r * w + k] * solved[k];
      x[rows[r]] = solved[r] * own[r * w + r];
    }
    for (int i = w; i < height; ++i) {
      Number entry = x[rows[i]];
      for (int k = 0; k < w; ++k) entry -= own[i * w + k] * solved[k];
      x[rows[i]] = entry;
    }
  }

  template <int w>
  [[gnu::always_inline]] void backward(const Panel& panel, Number* x) const {
    const Number* const own = values_ + panel.values;
    const int* const rows = layout_.rows + panel.rows;
    Number solved[w];
    for (int k = 0; k < w; ++k) solved[k] = x[rows[k]];
    // The rows that were solved last come last, so that the others need not wait for them.
    for (int i = panel.height - 1; i >= w; --i) {
      const Number known = x[rows[i]];
      for (int k = 0; k < w; ++k) solved[k] -= own[i * w + k] * known;
    }
#pragma GCC unroll 4
    for (int r = w - 1; r >= 0; --r) {
      x[rows[r]] = solved[r];
      for (int k = 0; k < r; ++k) solved[k] -= own[r * w + k] * solved[r];
    }
  }

  FactorLayout layout_;
  Number* values_;
};

}  // namespace kelley::lanes
