#include "kelley/barrier/small/block_diagonal.hpp"

#include <array>
#include <type_traits>

namespace kelley::barrier {
namespace {

// A step is taken if the matrix would still be definite a little further on.
constexpr std::array step_lengths = {1.0, 0.98, 0.96, 0.93, 0.89, 0.84, 0.78, 0.7,
                                     0.6, 0.5,  0.4,  0.28, 0.17, 0.08, 0.02};
constexpr double step_clearance = 1.015;

using Entries =
    std::array<double, std::size_t{BlockDiagonal::max_order} * BlockDiagonal::max_order>;

// Lets the compiler unroll the loops of the smallest orders.
template <class Action>
auto with_order(int order, const Action& action) {
  switch (order) {
    case 1:
      return action(std::integral_constant<int, 1>());
    case 2:
      return action(std::integral_constant<int, 2>());
    case 3:
      return action(std::integral_constant<int, 3>());
    case 4:
      return action(std::integral_constant<int, 4>());
    default:
      return action(order);
  }
}

bool is_definite_at(const BlockDiagonal::Block& block, const Vector& matrix, const Vector& change,
                    double length) {
  return with_order(block.order, [&](auto k) {
    Entries a;
    for (int e = 0; e < k * k; ++e)
      a[e] = matrix[block.first + e] + length * change[block.first + e];
    for (int p = 0; p < k; ++p) {
      if (!(a[p * k + p] > 0.0)) return false;
      const double reciprocal = 1.0 / a[p * k + p];
      for (int i = p + 1; i < k; ++i) {
        const double factor = a[p * k + i] * reciprocal;
        for (int j = i; j < k; ++j) a[i * k + j] -= factor * a[p * k + j];
      }
    }
    return true;
  });
}

// The inverse is the sum of ww' / pivot over the rows w of the inverse of L, where A = LDL'.
template <class Order>
bool invert_block(Order k, const double* matrix, double* result) {
  Entries a;
  Entries w;
  std::copy_n(matrix, k * k, a.begin());
  std::fill_n(w.begin(), k * k, 0.0);
  std::fill_n(result, k * k, 0.0);
  for (int p = 0; p < k; ++p) {
    if (!(a[p * k + p] > 0.0)) return false;
    const double reciprocal = 1.0 / a[p * k + p];
    w[p * k + p] = 1.0;
    for (int i = p + 1; i < k; ++i) {
      const double factor = a[p * k + i] * reciprocal;
      for (int j = i; j < k; ++j) a[i * k + j] -= factor * a[p * k + j];
      for (int j = 0; j <= p; ++j) w[i * k + j] -= factor * w[p * k + j];
    }
    for (int i = 0; i <= p; ++i) {
      const double factor = reciprocal * w[p * k + i];
      for (int j = 0; j <= p; ++j) result[i * k + j] += factor * w[p * k + j];
    }
  }
  return true;
}

}  // namespace

void BlockDiagonal::clear() {
  blocks_.clear();
  size_ = degree_ = 0;
}

int BlockDiagonal::append(int order) {
  blocks_.push_back({size_, order});
  size_ += order * order;
  degree_ += order;
  return blocks_.back().first;
}

void BlockDiagonal::assign_identity(double factor, Vector& result) const {
  result.assign(size_, 0.0);
  for (const auto& [first, k] : blocks_) {
    for (int i = 0; i < k; ++i) result[first + i * k + i] = factor;
  }
}

void BlockDiagonal::multiply(const Vector& left, const Vector& right, Vector& result) const {
  result.allocate(size_);
  for (const Block& block : blocks_) {
    const double* const a = &left[block.first];
    const double* const b = &right[block.first];
    double* const product = &result[block.first];
    with_order(block.order, [&](auto k) {
      for (int i = 0; i < k; ++i) {
        int j = 0;
        for (; j + packet <= k; j += packet) {
          std::array<double, packet> sums = {};
          for (int p = 0; p < k; ++p) {
            for (int e = 0; e < packet; ++e) sums[e] += a[i * k + p] * b[p * k + j + e];
          }
          std::ranges::copy(sums, product + i * k + j);
        }
        for (; j < k; ++j) {
          double sum = 0.0;
          for (int p = 0; p < k; ++p) sum += a[i * k + p] * b[p * k + j];
          product[i * k + j] = sum;
        }
      }
    });
  }
}

void BlockDiagonal::symmetrize(Vector& matrix) const {
  for (const auto& [first, k] : blocks_) {
    double* const a = &matrix[first];
    for (int i = 1; i < k; ++i) {
      for (int j = 0; j < i; ++j) a[i * k + j] = a[j * k + i] = 0.5 * (a[i * k + j] + a[j * k + i]);
    }
  }
}

bool BlockDiagonal::invert(const Vector& matrix, Vector& result) const {
  result.allocate(size_);
  return std::ranges::all_of(blocks_, [&](const Block& block) {
    return with_order(block.order, [&](auto k) {
      return invert_block(k, &matrix[block.first], &result[block.first]);
    });
  });
}

double BlockDiagonal::longest_step(const Vector& matrix, const Vector& change) const {
  auto length = step_lengths.begin();
  for (const Block& block : blocks_) {
    const auto is_too_long = [&](double step) {
      return !is_definite_at(block, matrix, change, step_clearance * step);
    };
    if (is_too_long(*length))
      length = std::partition_point(length + 1, step_lengths.end(), is_too_long);
    if (length == step_lengths.end()) return 0.0;
  }
  return *length;
}

}  // namespace kelley::barrier
