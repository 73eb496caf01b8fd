#include "kelley/linalg/factor/panel.hpp"

#include "kelley/linalg/kernels/kernels.hpp"

namespace kelley::ldl {
namespace {

constexpr int max_gathered = 32;
// A panel is finished in blocks of this many columns, and solved with in blocks of as many rows.
constexpr int block_width = 8;
// In multiplications by the kernels: an entry that is read or written through an index.
constexpr double indexed_cost = 16.0;

int packet_of(int row) { return row - row % packet; }

template <int width>
void forward_by_narrow(const Panel& panel, double* y) {
  double own[width];
  for (int k = 0; k < width; ++k) {
    own[k] = y[panel.first + k];
    for (int l = 0; l < k; ++l) own[k] -= own[l] * panel.column(l)[k];
    y[panel.first + k] = own[k];
  }
#pragma GCC unroll 2
  for (int i = width; i < panel.height; ++i) {
    double sum = own[0] * panel.values[i];
    for (int k = 1; k < width; ++k) sum += own[k] * panel.column(k)[i];
    y[panel.rows[i]] -= sum;
  }
}

// Two sums for each column, since an addition has to wait for the one before it.
template <int width>
void backward_by_narrow(const Panel& panel, double* y) {
  double sums[2][width] = {};
  int i = panel.height - 1;
  for (; i > width; i -= 2) {
    for (int k = 0; k < width; ++k) {
      sums[0][k] += panel.column(k)[i] * y[panel.rows[i]];
      sums[1][k] += panel.column(k)[i - 1] * y[panel.rows[i - 1]];
    }
  }
  for (int k = width - 1; k >= 0; --k) {
    for (int l = i; l > k; --l) sums[0][k] += panel.column(k)[l] * y[panel.rows[l]];
    y[panel.first + k] -= sums[0][k] + sums[1][k];
  }
}

}  // namespace

void Panel::solve_forward(double* y, double* work) const {
  static_assert(min_kernel_width == 4);
  if (width == 1) return forward_by_narrow<1>(*this, y);
  if (width == 2) return forward_by_narrow<2>(*this, y);
  if (width == 3) return forward_by_narrow<3>(*this, y);
  double* const own = y + first;
  for (int top = 0; top < width; top += block_width) {
    const int end = std::min(top + block_width, width);
    for (int i = top; i < end; ++i) {
      double entry = top > 0 ? own[i] - work[i] : own[i];
      for (int k = top; k < i; ++k) entry -= own[k] * column(k)[i];
      own[i] = entry;
    }
    const int below = packet_of(end);
    kernels().combine(column(top) + below, stride, end - top, height - below, own + top, 1.0,
                      top > 0 ? work + below : nullptr, work + below);
  }
  for (int i = width; i < height; ++i) y[rows[i]] -= work[i];
}

void Panel::solve_backward(double* y, double* work) const {
  if (width == 1) return backward_by_narrow<1>(*this, y);
  if (width == 2) return backward_by_narrow<2>(*this, y);
  if (width == 3) return backward_by_narrow<3>(*this, y);
  double* const own = y + first;
  double* const sums = work + stride;
  std::fill(work + packet_of(width), work + width, 0.0);
  std::fill_n(work + stride - packet, packet, 0.0);
  for (int i = width; i < height; ++i) work[i] = y[rows[i]];
  for (int end = width, top = 0; end > 0; end = top) {
    top = (end - 1) / block_width * block_width;
    const int below = packet_of(end);
    kernels().multiply(column(top) + below, stride, end - top, height - below, work + below, sums);
    for (int k = end - 1; k >= top; --k) {
      double entry = own[k] - sums[k - top];
      for (int i = end - 1; i > k; --i) entry -= column(k)[i] * work[i];
      own[k] = work[k] = entry;
    }
  }
}

PanelBuilder::PanelBuilder(int order, int max_width, int max_height)
    : places_(order), source_places_(max_height) {
  const std::ptrdiff_t stride = padded(max_height);
  weights_.allocate(std::ptrdiff_t{max_width} * std::max(max_width, max_gathered));
  products_.allocate(max_width * stride);
  gathered_.allocate(max_gathered * stride);
  gathered_pivots_.allocate(max_gathered);
}

void PanelBuilder::begin(const Panel& target, Pivots& pivots) {
  target_ = &target;
  pivots_ = &pivots;
  gathered_count_ = 0;
  for (int r = 0; r < target.height; ++r) places_[target.rows[r]] = r;
}

void PanelBuilder::subtract(const Panel& source, int begin, int end) {
  if (is_worth_gathering(source, begin, end)) return gather(source, begin);
  for (int i = begin; i < source.height; ++i) source_places_[i] = places_[source.rows[i]];
  if (source.width == 1) return subtract_narrow<1>(source, begin, end);
  if (source.width == 2) return subtract_narrow<2>(source, begin, end);
  if (source.width == 3) return subtract_narrow<3>(source, begin, end);
  subtract_wide(source, begin, end);
}

// A gathered column updates the whole target, zeros and all, but by the kernels.
bool PanelBuilder::is_worth_gathering(const Panel& source, int begin, int end) const {
  if (!target_->uses_kernels() || source.width > max_gathered / 2) return false;
  const double columns = end - begin;
  const double rows = source.height - begin;
  const double gathered = target_->height * (target_->width + 4.0) + indexed_cost * rows;
  return source.width * gathered < columns * rows * (indexed_cost + source.width);
}

void PanelBuilder::gather(const Panel& source, int begin) {
  if (gathered_count_ + source.width > max_gathered) subtract_gathered();
  const std::ptrdiff_t stride = target_->stride;
  for (int k = 0; k < source.width; ++k) {
    double* const column = &gathered_[gathered_count_ * stride];
    std::fill_n(column, stride, 0.0);
    for (int i = begin; i < source.height; ++i)
      column[places_[source.rows[i]]] = source.column(k)[i];
    gathered_pivots_[gathered_count_++] = pivots_->values[source.first + k];
  }
}

void PanelBuilder::subtract_gathered() {
  const Panel& target = *target_;
  const std::ptrdiff_t depth = std::exchange(gathered_count_, 0);
  for (int r = 0; r < target.width; ++r) {
    weigh_row(&gathered_[r], target.stride, static_cast<int>(depth), gathered_pivots_.data(),
              target.first + r, &weights_[r * depth]);
  }
  kernels().combine_many(gathered_.data(), target.stride, depth, target.height, weights_.data(),
                         target.width, true, target.values, target.stride);
}

// Writes row j of some columns times their pivots, and notes what that adds to the terms of j's.
inline void PanelBuilder::weigh_row(const double* row, std::ptrdiff_t stride, int width,
                                    const double* pivots, int j, double* weights) {
  double magnitude = 0.0;
  for (int k = 0; k < width; ++k, row += stride) {
    weights[k] = *row * pivots[k];
    magnitude += std::abs(weights[k] * *row);
  }
  pivots_->magnitudes[j] += magnitude;
}

template <int width>
void PanelBuilder::subtract_narrow(const Panel& source, int begin, int end) {
  const int* const places = source_places_.data();
  for (int r = begin; r < end; ++r) {
    double weights[width];
    weigh_row(source.values + r, source.stride, width, &pivots_->values[source.first],
              source.rows[r], weights);
    double* const column = target_->column(places[r]);
    for (int i = r; i < source.height; ++i) {
      double sum = weights[0] * source.values[i];
      for (int k = 1; k < width; ++k) sum += weights[k] * source.column(k)[i];
      column[places[i]] -= sum;
    }
  }
}

void PanelBuilder::subtract_wide(const Panel& source, int begin, int end) {
  const Panel& target = *target_;
  const int* const places = source_places_.data();
  for (int r = begin; r < end; ++r) {
    weigh_row(source.values + r, source.stride, source.width, &pivots_->values[source.first],
              source.rows[r], &weights_[std::ptrdiff_t{r - begin} * source.width]);
  }
  const int top = packet_of(begin);
  const int length = source.height - top;
  const int place = places[begin];
  // In the dense end of the factor the rows are consecutive, and need no indices.
  const bool is_consecutive = places[source.height - 1] - place == source.height - 1 - begin;
  const bool is_direct = is_consecutive && top == begin && place + padded(length) <= target.stride;
  kernels().combine_many(source.values + top, source.stride, source.width, length, weights_.data(),
                         end - begin, is_direct,
                         is_direct ? target.column(place) + place : &products_[top],
                         is_direct ? target.stride : source.stride);
  for (int r = begin; r < end && !is_direct; ++r) {
    double* const column = target.column(places[r]);
    const double* const sums = &products_[(r - begin) * source.stride];
    if (is_consecutive) {
      for (int i = r; i < source.height; ++i) column[i + place - begin] -= sums[i];
    } else {
#pragma GCC unroll 4
      for (int i = r; i < source.height; ++i) column[places[i]] -= sums[i];
    }
  }
}

int PanelBuilder::finish() {
  if (gathered_count_ > 0) subtract_gathered();
  const Panel& panel = *target_;
  const double* const pivots = &pivots_->values[panel.first];
  int repaired = 0;
  for (int r = 0; r < panel.width; ++r) {
    const int top = r - r % block_width;
    double* const column = panel.column(r);
    if (r == top && r > 0) {
      const int count = std::min(block_width, panel.width - r);
      for (int k = 0; k < count; ++k) {
        weigh_row(panel.values + r + k, panel.stride, r, pivots, panel.first + r + k,
                  &weights_[std::ptrdiff_t{k} * r]);
      }
      kernels().combine_many(panel.values + r, panel.stride, r, panel.height - r, weights_.data(),
                             count, true, column + r, panel.stride);
    }
    weigh_row(panel.column(top) + r, panel.stride, r - top, pivots + top, panel.first + r,
              weights_.data());
    if (panel.uses_kernels() && r > top) {
      kernels().combine(panel.column(top) + top, panel.stride, r - top, panel.height - top,
                        weights_.data(), -1.0, column + top, column + top);
    } else {
      for (int k = 0; k < r - top; ++k) {
        for (int i = r; i < panel.height; ++i) column[i] -= weights_[k] * panel.column(k)[i];
      }
    }
    repaired += static_cast<int>(pivots_->settle(panel.first + r, column[r]));
    const double reciprocal = pivots_->reciprocals[panel.first + r];
    for (int i = 0; i < panel.height; ++i) column[i] *= reciprocal;
    std::fill_n(column, r + 1, 0.0);
  }
  return repaired;
}

}  // namespace kelley::ldl
