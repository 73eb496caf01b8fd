// The dense inner loops, compiled once for each instruction set and chosen at run time.
#pragma once

#include <cstddef>

namespace kelley {

// Every vector and matrix row that a kernel touches is padded with zeros to whole packets (see
// dense.hpp), and results keep that padding. Lengths are given without it. Weights, which are read
// one at a time, need no padding.
struct Kernels {
  using Index = std::ptrdiff_t;

  const char* name;

  double (*dot)(const double* x, const double* y, Index length);
  // y += weight x.
  void (*add_scaled)(double weight, const double* x, double* y, Index length);
  // (x, y) becomes (cosine x + sine y, cosine y - sine x).
  void (*rotate)(double cosine, double sine, double* x, double* y, Index length);
  // y = Mx.
  void (*multiply)(const double* matrix, Index stride, Index rows, Index columns, const double* x,
                   double* y);
  // y = base + sign M'weights. The base may be y, or null for zero.
  void (*combine)(const double* matrix, Index stride, Index rows, Index columns,
                  const double* weights, double sign, const double* base, double* y);
  // Y = Y - WM if `subtracts`, or else WM, for `count` rows of Y. W has as many rows, unpadded.
  void (*combine_many)(const double* matrix, Index stride, Index rows, Index columns,
                       const double* weights, Index count, bool subtracts, double* y,
                       Index y_stride);
  // y = the sum over the listed rows i of weights[i] times row i.
  void (*combine_listed)(const double* matrix, Index stride, const int* list, Index count,
                         Index columns, const double* weights, double* y);
  // y = the sum of weights[i] times sources[i].
  void (*sum_scaled)(const double* const* sources, const double* weights, Index count, Index length,
                     double* y);
  // The square matrix gains weight times another, and outer_weight times ww'.
  void (*add_rank_one)(double weight, const double* other, double outer_weight, const double* w,
                       Index order, double* matrix);
  // Given Qx in `gradient`, makes that Qx + a and returns 1/2 x'Qx + a'x.
  double (*finish_quadratic)(const double* x, const double* a, double* gradient, Index length);
  // Copies unpadded rows into padded ones, and writes the largest magnitude of each.
  // Returns whether every entry is finite.
  bool (*copy_rows)(const double* source, Index rows, Index columns, double* target, double* sizes);
  // Writes the symmetric part of an unpadded square matrix as padded rows.
  // Returns its largest magnitude, or NaN if an entry is not finite.
  double (*symmetrize)(const double* source, Index order, double* target);

  // Cholesky, in place: the rows from `first` to `end` of the upper triangle of A become those of
  // U, with A = U'U. Both are whole packets, or the order, and the rows before them are done. The
  // matrix is padded with zero rows as well as columns. Returns `end`, or the index of the first
  // pivot that is not positive. The solves take the reciprocal pivots that this writes.
  Index (*cholesky)(double* matrix, Index stride, Index order, Index first, Index end,
                    double* reciprocals);
  // x becomes inverse(U') x.
  void (*solve_forward)(const double* factor, Index stride, Index order, const double* reciprocals,
                        double* x);
  // x becomes inverse(U) x.
  void (*solve_backward)(const double* factor, Index stride, Index order, const double* reciprocals,
                         double* x);

  // A pivot of a tableau. Each row loses its entry in `column` times `pivot_row`; that entry's old
  // value goes to `multiples`, and the row's new squared length to `squares`.
  void (*eliminate)(double* matrix, Index stride, Index rows, Index column, const double* pivot_row,
                    double* multiples, double* squares);
  // The line whose value is furthest outside its limits, by the measure violation^2 / square, or
  // -1 if all are within them.
  Index (*steepest_violation)(const double* values, const double* floors, const double* ceilings,
                              const double* squares, Index lines);
};

namespace detail {
extern const Kernels* active_kernels;
}

// The widest set that this processor runs. The environment variable KELLEY_KERNELS (baseline, avx2
// or avx512), read when the library loads, sets a ceiling.
inline const Kernels& kernels() { return *detail::active_kernels; }

}  // namespace kelley
