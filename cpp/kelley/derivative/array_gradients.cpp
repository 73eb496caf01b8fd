#include "kelley/derivative/array_gradients.hpp"

#include "kelley/derivative/sharing.hpp"
#include "kelley/linalg/products.hpp"

namespace kelley::derivative {
namespace {

// A shared gradient is summed in tiles of so many rows and members, whose numbers stay in the
// cache.
constexpr int tile_rows = 128;
constexpr int tile_members = 16;

// Each row of a member's gradient is a combination of its x and its u.
template <Role role>
class GradientRows {
 public:
  GradientRows(const Adjoints& adjoints, const MatrixGradient& gradient)
      : adjoints_(adjoints),
        gradient_(gradient),
        columns_(adjoints.variables),
        stride_(padded(columns_)) {}

  void write_member(std::ptrdiff_t member) const {
    const double* const x = point(member);
    const double* const u = x + stride_;
    for (int i = 0; i < gradient_.rows; ++i) {
      const auto [on_x, on_u] = weights(member, i);
      const std::ptrdiff_t row = member * gradient_.rows + i;
      if (gradient_.starts == nullptr) {
        double* const target = gradient_.values + row * columns_;
        for (int j = 0; j < columns_; ++j) target[j] = on_x * x[j] + on_u * u[j];
        continue;
      }
      for (int k = gradient_.starts[row]; k < gradient_.starts[row + 1]; ++k)
        gradient_.values[k] = on_x * x[gradient_.indices[k]] + on_u * u[gradient_.indices[k]];
    }
  }

  void sum_tile(std::ptrdiff_t tile) {
    const auto first = static_cast<int>(tile * tile_rows);
    const int end = std::min(first + tile_rows, gradient_.rows);
    gradient_.starts == nullptr ? sum_dense(first, end) : sum_sparse(first, end);
  }

 private:
  const double* point(std::ptrdiff_t member) const {
    return adjoints_.points + member * 2 * stride_;
  }

  std::pair<double, double> weights(std::ptrdiff_t member, int i) const {
    const std::ptrdiff_t entry =
        member * adjoints_.entries + gradient_.first_entry + (role == Role::map ? i : 0);
    const double y = adjoints_.responses[entry];
    const double z = adjoints_.duals[entry];
    if (role == Role::map) return {y, z};
    if (role == Role::linear_part) return {-y, -z};
    const double* const x = point(member);
    return {-0.5 * (y * x[i] + z * x[stride_ + i]), -0.5 * z * x[i]};
  }

  void sum_dense(int first, int end) {
    sums_.assign_zero(end - first, columns_);
    for (std::ptrdiff_t member = 0; member < adjoints_.members; member += tile_members) {
      const std::ptrdiff_t count =
          std::min<std::ptrdiff_t>(tile_members, adjoints_.members - member);
      weights_.allocate(2 * count * (end - first));
      bool has_weight = false;
      for (int b = 0; b < count; ++b) {
        for (int i = first; i < end; ++i) {
          const auto [on_x, on_u] = weights(member + b, i);
          weights_[2 * ((i - first) * count + b)] = -on_x;
          weights_[2 * ((i - first) * count + b) + 1] = -on_u;
          has_weight |= on_x != 0.0 || on_u != 0.0;
        }
      }
      if (!has_weight) continue;
      kernels().combine_many(point(member), stride_, 2 * count, columns_, weights_.data(),
                             end - first, true, sums_.data(), stride_);
    }
    for (int i = first; i < end; ++i)
      std::copy_n(sums_.row(i - first), columns_, gradient_.values + std::ptrdiff_t{i} * columns_);
  }

  void sum_sparse(int first, int end) const {
    std::fill(gradient_.values + gradient_.starts[first], gradient_.values + gradient_.starts[end],
              0.0);
    std::ptrdiff_t member = 0;
    for (; member + packet <= adjoints_.members; member += packet)
      add_sparse<packet>(member, first, end);
    for (; member < adjoints_.members; ++member) add_sparse<1>(member, first, end);
  }

  // Several members at once share the walk over the pattern.
  template <int count>
  void add_sparse(std::ptrdiff_t member, int first, int end) const {
    const int* const starts = gradient_.starts;
    const double* const x = point(member);
    for (int i = first; i < end; ++i) {
      if (starts[i] == starts[i + 1]) continue;
      std::pair<double, double> on[count];
      for (int b = 0; b < count; ++b) on[b] = weights(member + b, i);
      for (int k = starts[i]; k < starts[i + 1]; ++k) {
        const double* const column = x + gradient_.indices[k];
        double sum = 0.0;
        for (int b = 0; b < count; ++b)
          sum +=
              on[b].first * column[2 * b * stride_] + on[b].second * column[(2 * b + 1) * stride_];
        gradient_.values[k] += sum;
      }
    }
  }

  const Adjoints& adjoints_;
  const MatrixGradient& gradient_;
  int columns_;
  std::ptrdiff_t stride_;
  DenseMatrix sums_;
  Vector weights_;
};

template <Role role>
Worker make_worker(const Adjoints& adjoints, const MatrixGradient& gradient) {
  return [&, rows = GradientRows<role>(adjoints, gradient)](std::ptrdiff_t first,
                                                            std::ptrdiff_t end) mutable {
    for (std::ptrdiff_t piece = first; piece < end; ++piece)
      gradient.is_shared ? rows.sum_tile(piece) : rows.write_member(piece);
  };
}

}  // namespace

void write_gradient(const Adjoints& adjoints, const MatrixGradient& gradient, int threads,
                    const std::function<bool()>& interrupted) {
  const std::ptrdiff_t pieces =
      gradient.is_shared ? (gradient.rows + tile_rows - 1) / tile_rows : adjoints.members;
  const auto make = gradient.role == Role::map           ? make_worker<Role::map>
                    : gradient.role == Role::linear_part ? make_worker<Role::linear_part>
                                                         : make_worker<Role::curvature>;
  share_work(pieces, threads, interrupted, [&] { return make(adjoints, gradient); });
}

}  // namespace kelley::derivative
