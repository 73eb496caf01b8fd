// The one source of the kernels, for registers of 2, 4 or 8 lanes.
//
// Everything here has internal linkage and uses no inline function of a library: the linker must
// never merge a copy compiled for a wide instruction set with one that any processor may reach.
#pragma once

#include <cmath>
#include <cstring>

#include "kelley/linalg/kernels/kernels.hpp"
#include "kelley/linalg/kernels/register.hpp"

namespace kelley {
namespace {

using Index = Kernels::Index;

constexpr Index round_up(Index count) { return (count + 3) & ~Index{3}; }

// A run of `register_count` registers, side by side.
template <int lane_count, int register_count>
struct Tile : Lanes<lane_count> {
  static constexpr int registers = register_count;
  static constexpr int width = lane_count * register_count;
};

template <int wide_lanes>
struct KernelLoops {
  using Wide = Lanes<wide_lanes>;
  using Narrow = Lanes<(wide_lanes < 4 ? wide_lanes : 4)>;
  using Packet = Tile<Narrow::lanes, 4 / Narrow::lanes>;

  // Covers [begin, end) with tiles of at most `maximum` wide registers, and then with packets.
  template <int maximum, class Body>
  [[gnu::always_inline]] static void for_tiles(Index begin, Index end, const Body& body) {
    using Large = Tile<wide_lanes, maximum>;
    if constexpr (Large::width > 4) {
      for (; begin + Large::width <= end; begin += Large::width) body(Large{}, begin);
    }
    if constexpr (maximum > 2 && Large::width > 8) {
      for_tiles<maximum / 2>(begin, end, body);
    } else {
      for (; begin < end; begin += 4) body(Packet{}, begin);
    }
  }

  // The products of `count` rows with x, over the columns [begin, end).
  template <int count>
  [[gnu::always_inline]] static void dot_rows(const double* rows, Index stride, const double* x,
                                              Index begin, Index end, double* products) {
    typename Wide::Type sums[count] = {};
    for (; begin + wide_lanes <= end; begin += wide_lanes) {
      for (int r = 0; r < count; ++r)
        sums[r] += Wide::load(rows + r * stride + begin) * Wide::load(x + begin);
    }
    for (int r = 0; r < count; ++r) products[r] = Wide::sum(sums[r]);
    if (wide_lanes > 4 && begin < end) {
      for (int r = 0; r < count; ++r) {
        products[r] +=
            Narrow::sum(Narrow::load(rows + r * stride + begin) * Narrow::load(x + begin));
      }
    }
  }

  static double dot(const double* x, const double* y, Index length) {
    if (length < 8 * wide_lanes) {
      double sum = 0.0;
      dot_rows<1>(x, 0, y, 0, round_up(length), &sum);
      return sum;
    }
    typename Wide::Type sums[4] = {};
    Index j = 0;
    for (; j + 4 * wide_lanes <= length; j += 4 * wide_lanes) {
      for (int k = 0; k < 4; ++k)
        sums[k] += Wide::load(x + j + k * wide_lanes) * Wide::load(y + j + k * wide_lanes);
    }
    double rest = 0.0;
    dot_rows<1>(x, 0, y, j, round_up(length), &rest);
    return rest + Wide::sum((sums[0] + sums[1]) + (sums[2] + sums[3]));
  }

  static void add_scaled(double weight, const double* x, double* y, Index length) {
    for_tiles<2>(0, round_up(length), [&]<class T>(T, Index j) {
      for (int k = 0; k < T::width; k += T::lanes) T::add(y + j + k, weight * T::load(x + j + k));
    });
  }

  static void rotate(double cosine, double sine, double* x, double* y, Index length) {
    for_tiles<1>(0, round_up(length), [&]<class T>(T, Index j) {
      for (int k = 0; k < T::width; k += T::lanes) {
        const typename T::Type first = T::load(x + j + k);
        const typename T::Type second = T::load(y + j + k);
        T::store(x + j + k, cosine * first + sine * second);
        T::store(y + j + k, cosine * second - sine * first);
      }
    });
  }

  static void multiply(const double* matrix, Index stride, Index rows, Index columns,
                       const double* x, double* y) {
    const Index end = round_up(columns);
    if (end == 4) return multiply_up_to(4, matrix, stride, rows, x, y);  // unrolled, as a constant
    multiply_up_to(end, matrix, stride, rows, x, y);
  }

  [[gnu::always_inline]] static void multiply_up_to(Index end, const double* matrix, Index stride,
                                                    Index rows, const double* x, double* y) {
    Index i = 0;
    for (; i + 4 <= rows; i += 4) dot_rows<4>(matrix + i * stride, stride, x, 0, end, y + i);
    if (i == rows) return;
    for (int k = 0; k < 4; k += Narrow::lanes) Narrow::store(y + i + k, typename Narrow::Type{});
    for (; i < rows; ++i) dot_rows<1>(matrix + i * stride, stride, x, 0, end, y + i);
  }

  static void combine(const double* matrix, Index stride, Index rows, Index columns,
                      const double* weights, double sign, const double* base, double* y) {
    for_tiles<8>(0, round_up(columns), [&]<class T>(T, Index j) {
      typename T::Type sums[T::registers] = {};
      const double* row = matrix + j;
      for (Index i = 0; i < rows; ++i, row += stride) {
        for (int k = 0; k < T::registers; ++k) sums[k] += weights[i] * T::load(row + k * T::lanes);
      }
      for (int k = 0; k < T::registers; ++k) {
        const Index at = j + k * T::lanes;
        T::store(y + at, base != nullptr ? T::load(base + at) + sign * sums[k] : sign * sums[k]);
      }
    });
  }

  template <class T, int count>
  [[gnu::always_inline]] static void combine_tile(const double* row, Index stride, Index rows,
                                                  const double* weights, bool subtracts, double* y,
                                                  Index y_stride) {
    typename T::Type sums[count][T::registers] = {};
    for (Index i = 0; i < rows; ++i, row += stride) {
#pragma GCC unroll 4
      for (int r = 0; r < count; ++r) {
        for (int k = 0; k < T::registers; ++k)
          sums[r][k] += weights[r * rows + i] * T::load(row + k * T::lanes);
      }
    }
#pragma GCC unroll 4
    for (int r = 0; r < count; ++r) {
#pragma GCC unroll 4
      for (int k = 0; k < T::registers; ++k) {
        double* const target = y + r * y_stride + k * T::lanes;
        T::store(target, subtracts ? T::load(target) - sums[r][k] : sums[r][k]);
      }
    }
  }

  // A strip of the matrix stays in the nearest cache while every row of Y takes its part.
  static void combine_many(const double* matrix, Index stride, Index rows, Index columns,
                           const double* weights, Index count, bool subtracts, double* y,
                           Index y_stride) {
    for_tiles<(wide_lanes == 8 ? 4 : 2)>(0, round_up(columns), [&]<class T>(T, Index j) {
      Index r = 0;
      for (; r + 4 <= count; r += 4) {
        combine_tile<T, 4>(matrix + j, stride, rows, weights + r * rows, subtracts,
                           y + r * y_stride + j, y_stride);
      }
      for (; r < count; ++r) {
        combine_tile<T, 1>(matrix + j, stride, rows, weights + r * rows, subtracts,
                           y + r * y_stride + j, y_stride);
      }
    });
  }

  static void combine_listed(const double* matrix, Index stride, const int* list, Index count,
                             Index columns, const double* weights, double* y) {
    for_tiles<8>(0, round_up(columns), [&]<class T>(T, Index j) {
      typename T::Type sums[T::registers] = {};
      for (Index e = 0; e < count; ++e) {
        const double* row = matrix + list[e] * stride + j;
        for (int k = 0; k < T::registers; ++k)
          sums[k] += weights[list[e]] * T::load(row + k * T::lanes);
      }
      for (int k = 0; k < T::registers; ++k) T::store(y + j + k * T::lanes, sums[k]);
    });
  }

  static void sum_scaled(const double* const* sources, const double* weights, Index count,
                         Index length, double* y) {
    for_tiles<8>(0, round_up(length), [&]<class T>(T, Index j) {
      typename T::Type sums[T::registers] = {};
      for (Index i = 0; i < count; ++i) {
        for (int k = 0; k < T::registers; ++k)
          sums[k] += weights[i] * T::load(sources[i] + j + k * T::lanes);
      }
      for (int k = 0; k < T::registers; ++k) T::store(y + j + k * T::lanes, sums[k]);
    });
  }

  static void add_rank_one(double weight, const double* other, double outer_weight, const double* w,
                           Index order, double* matrix) {
    const Index stride = round_up(order);
    for (Index i = 0; i < order; ++i, matrix += stride, other += stride) {
      const double factor = outer_weight * w[i];
      for_tiles<1>(0, stride, [&]<class T>(T, Index j) {
        for (int k = 0; k < T::width; k += T::lanes)
          T::add(matrix + j + k, weight * T::load(other + j + k) + factor * T::load(w + j + k));
      });
    }
  }

  static double finish_quadratic(const double* x, const double* a, double* gradient, Index length) {
    typename Narrow::Type sum = {};
    for (Index j = 0; j < round_up(length); j += Narrow::lanes) {
      sum += Narrow::load(x + j) * (0.5 * Narrow::load(gradient + j) + Narrow::load(a + j));
      Narrow::add(gradient + j, Narrow::load(a + j));
    }
    return Narrow::sum(sum);
  }

  // An entry times zero is zero exactly when the entry is finite.
  static bool copy_rows(const double* source, Index rows, Index columns, double* target,
                        double* sizes) {
    const Index stride = round_up(columns);
    const Index whole = columns & ~Index{3};
    typename Narrow::Type poison = {};
    for (Index i = 0; i < rows; ++i, source += columns, target += stride) {
      typename Narrow::Type record = {};
      const auto take = [&](const double* from, Index j) {
        const typename Narrow::Type entries = Narrow::load(from);
        Narrow::store(target + j, entries);
        poison += entries * 0.0;
        Narrow::keep_largest(record, entries);
      };
      for (Index j = 0; j < whole; j += Narrow::lanes) take(source + j, j);
      if (whole < columns) {
        const double last[4] = {source[whole], whole + 1 < columns ? source[whole + 1] : 0.0,
                                whole + 2 < columns ? source[whole + 2] : 0.0, 0.0};
        for (int k = 0; k < 4; k += Narrow::lanes) take(last + k, whole + k);
      }
      sizes[i] = Narrow::largest(record);
    }
    return Narrow::sum(poison) == 0.0;
  }

  // In blocks of two by two, which any instruction set transposes in registers.
  static double symmetrize(const double* source, Index order, double* target) {
    using Pair = Lanes<2>;
    const Index stride = round_up(order);
    const Index even = order & ~Index{1};
    Pair::Type records[2] = {};
    Pair::Type poison = {};
    for (Index i = 0; i < order && order < stride; ++i) {
      for (int k = 2; k <= 4; k += 2) Pair::store(target + (i + 1) * stride - k, Pair::Type{});
    }
    for (Index i = 0; i < even; i += 2) {
      for (Index j = 0; j <= i; j += 2) {
        const Pair::Type first = Pair::load(source + j * order + i);
        const Pair::Type second = Pair::load(source + (j + 1) * order + i);
        const Pair::Type top =
            0.5 * Pair::load(source + i * order + j) + 0.5 * Pair::Type{first[0], second[0]};
        const Pair::Type bottom =
            0.5 * Pair::load(source + (i + 1) * order + j) + 0.5 * Pair::Type{first[1], second[1]};
        Pair::store(target + i * stride + j, top);
        Pair::store(target + (i + 1) * stride + j, bottom);
        Pair::store(target + j * stride + i, Pair::Type{top[0], bottom[0]});
        Pair::store(target + (j + 1) * stride + i, Pair::Type{top[1], bottom[1]});
        Pair::keep_largest(records[0], top);
        Pair::keep_largest(records[1], bottom);
        poison += top * 0.0 + bottom * 0.0;
      }
    }
    for (Index j = 0; j < order && even < order; ++j) {
      const double entry = 0.5 * source[even * order + j] + 0.5 * source[j * order + even];
      target[even * stride + j] = target[j * stride + even] = entry;
      Pair::keep_largest(records[0], Pair::Type{entry, 0.0});
      poison += entry * 0.0;
    }
    Pair::keep_largest(records[0], records[1]);
    return Pair::largest(records[0]) + Pair::sum(poison);
  }

  // Loads a tile of the four rows from `top`, less what the finished rows above contribute.
  template <class T>
  [[gnu::always_inline]] static void reduce_tile(const double* matrix, Index stride, Index top,
                                                 Index j,
                                                 typename T::Type (&tile)[4][T::registers]) {
    for (int r = 0; r < 4; ++r) {
      for (int k = 0; k < T::registers; ++k)
        tile[r][k] = T::load(matrix + (top + r) * stride + j + k * T::lanes);
    }
    const double* row = matrix;
    for (Index i = 0; i < top; ++i, row += stride) {
      for (int r = 0; r < 4; ++r) {
        for (int k = 0; k < T::registers; ++k)
          tile[r][k] -= row[top + r] * T::load(row + j + k * T::lanes);
      }
    }
  }

  // Factorises the first `count` rows of a four by four block. Returns how many succeeded.
  // The square roots wait until the end, off the chain of dependent operations.
  static int factor_block(double (&block)[4][4], int count, double* reciprocals) {
    double inverses[4] = {};
#pragma GCC unroll 4
    for (int r = 0; r < 4; ++r) {
      if (r >= count) break;
      if (!(block[r][r] > 0.0)) return r;
      inverses[r] = 1.0 / block[r][r];
      for (int s = r + 1; s < 4; ++s) {
        for (int t = s; t < 4; ++t) block[s][t] -= block[r][s] * block[r][t] * inverses[r];
      }
    }
    for (int r = 0; r < 4; ++r) {
      reciprocals[r] = std::sqrt(inverses[r]);
      for (int t = 0; t < 4; ++t) block[r][t] = t < r ? 0.0 : block[r][t] * reciprocals[r];
    }
    return count;
  }

  static Index cholesky(double* matrix, Index stride, Index order, Index first, Index end,
                        double* reciprocals) {
    for (Index top = first; top < end; top += 4) {
      typename Packet::Type corner[4][Packet::registers];
      reduce_tile<Packet>(matrix, stride, top, top, corner);
      double block[4][4];
      std::memcpy(block, corner, sizeof block);
      const int count = order - top < 4 ? static_cast<int>(order - top) : 4;
      const int done = factor_block(block, count, reciprocals + top);
      if (done < count) return top + done;
      double* rows = matrix + top * stride;
      for (int r = 0; r < 4; ++r) {
        for (int t = 0; t < 4; ++t) rows[r * stride + top + t] = block[r][t];
      }
      for_tiles<2>(top + 4, round_up(order), [&]<class T>(T, Index j) {
        typename T::Type tile[4][T::registers];
        reduce_tile<T>(matrix, stride, top, j, tile);
#pragma GCC unroll 4
        for (int r = 0; r < 4; ++r) {
          for (int k = 0; k < T::registers; ++k) {
            for (int s = 0; s < r; ++s) tile[r][k] -= block[s][r] * tile[s][k];
            tile[r][k] *= reciprocals[top + r];
            T::store(rows + r * stride + j + k * T::lanes, tile[r][k]);
          }
        }
      });
    }
    return end;
  }

  static void solve_forward(const double* factor, Index stride, Index order,
                            const double* reciprocals, double* x) {
    const Index end = round_up(order);
    for (Index top = 0; top < end; top += 4) {
      const double* rows = factor + top * stride;
      double solved[4];
#pragma GCC unroll 4
      for (int r = 0; r < 4; ++r) {
        double entry = x[top + r];
        for (int s = 0; s < r; ++s) entry -= rows[s * stride + top + r] * solved[s];
        solved[r] = entry * reciprocals[top + r];
      }
      store_packet(solved, x + top);
      for_tiles<1>(top + 4, end, [&]<class T>(T, Index j) {
        for (int k = 0; k < T::width; k += T::lanes) {
          typename T::Type entries = T::load(x + j + k);
          for (int r = 0; r < 4; ++r) entries -= solved[r] * T::load(rows + r * stride + j + k);
          T::store(x + j + k, entries);
        }
      });
    }
  }

  static void solve_backward(const double* factor, Index stride, Index order,
                             const double* reciprocals, double* x) {
    const Index end = round_up(order);
    for (Index top = end - 4; top >= 0; top -= 4) {
      const double* rows = factor + top * stride;
      double solved[4] = {};
      if (top + 4 < end) dot_rows<4>(rows, stride, x, top + 4, end, solved);
#pragma GCC unroll 4
      for (int r = 3; r >= 0; --r) {
        double entry = x[top + r] - solved[r];
        for (int s = 3; s > r; --s) entry -= rows[r * stride + top + s] * solved[s];
        solved[r] = entry * reciprocals[top + r];
      }
      store_packet(solved, x + top);
    }
  }

  // Whole registers, since a wide load that follows narrow stores has to wait for them.
  [[gnu::always_inline]] static void store_packet(const double (&entries)[4], double* target) {
    if constexpr (Narrow::lanes == 4) {
      Narrow::store(target, typename Narrow::Type{entries[0], entries[1], entries[2], entries[3]});
    } else {
      for (int k = 0; k < 4; k += 2)
        Narrow::store(target + k, typename Narrow::Type{entries[k], entries[k + 1]});
    }
  }

  template <int count>
  [[gnu::always_inline]] static void eliminate_rows(double* rows, Index stride, Index column,
                                                    const double* pivot_row, double* multiples,
                                                    double* squares) {
    double factors[count];
    for (int r = 0; r < count; ++r) multiples[r] = factors[r] = rows[r * stride + column];
    typename Narrow::Type sums[count] = {};
    for (Index j = 0; j < stride; j += Narrow::lanes) {
      const typename Narrow::Type pivots = Narrow::load(pivot_row + j);
      for (int r = 0; r < count; ++r) {
        const typename Narrow::Type entries =
            Narrow::load(rows + r * stride + j) - factors[r] * pivots;
        Narrow::store(rows + r * stride + j, entries);
        sums[r] += entries * entries;
      }
    }
    for (int r = 0; r < count; ++r) squares[r] = Narrow::sum(sums[r]);
  }

  // A single row keeps several sums of squares, or each step would wait for the one before.
  [[gnu::always_inline]] static double eliminate_row(double* row, Index stride, double factor,
                                                     const double* pivot_row) {
    constexpr int chains = 4;
    typename Narrow::Type sums[chains] = {};
    const auto step = [&](Index j, int chain) {
      const typename Narrow::Type entries =
          Narrow::load(row + j) - factor * Narrow::load(pivot_row + j);
      Narrow::store(row + j, entries);
      sums[chain] += entries * entries;
    };
    Index j = 0;
    for (; j + chains * Narrow::lanes <= stride; j += chains * Narrow::lanes) {
      for (int chain = 0; chain < chains; ++chain) step(j + chain * Narrow::lanes, chain);
    }
    for (; j < stride; j += Narrow::lanes) step(j, 0);
    return Narrow::sum((sums[0] + sums[1]) + (sums[2] + sums[3]));
  }

  static void eliminate(double* matrix, Index stride, Index rows, Index column,
                        const double* pivot_row, double* multiples, double* squares) {
    Index i = 0;
    for (; i + 4 <= rows; i += 4) {
      eliminate_rows<4>(matrix + i * stride, stride, column, pivot_row, multiples + i, squares + i);
    }
    for (; i < rows; ++i) {
      multiples[i] = matrix[i * stride + column];
      squares[i] = eliminate_row(matrix + i * stride, stride, multiples[i], pivot_row);
    }
  }

  static Index steepest_violation(const double* values, const double* floors,
                                  const double* ceilings, const double* squares, Index lines) {
    using Type = typename Narrow::Type;
    constexpr double min_square = 1e-100;  // keeps a line of zeros, and the padding, finite
    const double first_indices[4] = {0.0, 1.0, 2.0, 3.0};
    Type indices = Narrow::load(first_indices);
    Type best = {};
    Type best_indices = {};
    for (Index r = 0; r < round_up(lines); r += Narrow::lanes, indices += Narrow::lanes) {
      const Type below = Narrow::load(floors + r) - Narrow::load(values + r);
      Type excess = Narrow::load(values + r) - Narrow::load(ceilings + r);
      Narrow::raise(excess, below);
      Type violation = {};
      Narrow::raise(violation, excess);
      const Type score = violation * violation / (Narrow::load(squares + r) + min_square);
      Narrow::take_where_above(score, best, indices, best_indices);
      Narrow::raise(best, score);
    }
    double record = 0.0;
    double line = -1.0;
    for (int k = 0; k < Narrow::lanes; ++k) {
      line = best[k] > record ? best_indices[k] : line;
      record = best[k] > record ? best[k] : record;
    }
    return static_cast<Index>(line);
  }

  static constexpr Kernels table(const char* name) {
    return {name,
            dot,
            add_scaled,
            rotate,
            multiply,
            combine,
            combine_many,
            combine_listed,
            sum_scaled,
            add_rank_one,
            finish_quadratic,
            copy_rows,
            symmetrize,
            cholesky,
            solve_forward,
            solve_backward,
            eliminate,
            steepest_violation};
  }
};

}  // namespace
}  // namespace kelley
