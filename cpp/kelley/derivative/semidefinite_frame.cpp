// A semidefinite matrix S with the dual Z. At an optimum they share their eigenvectors v, and each
// gives the pair v'Sv. The frame turns with the forms v'Sw, for two different ones.
#include <numeric>

#include "kelley/base/size_limits.hpp"
#include "kelley/derivative/frame.hpp"
#include "kelley/linalg/spectral/spectrum.hpp"
#include "kelley/model/semidefinite.hpp"

namespace kelley::derivative {
namespace {

// A direction whose multiplier is this small beside its slack, each as a fraction of the largest,
// is taken to have none. Else an interior point would have a line for each entry of the matrix.
constexpr double negligible_direction = 1e-4;

class SemidefiniteFrame final : public Frame {
 public:
  explicit SemidefiniteFrame(int order) : order_(order) {}

  int dual_size() const override { return order_ * order_; }
  int pair_count() const override { return order_; }
  bool fits(const Vector& anchor) const override { return anchor.size() % order_ == 0; }

  void add_cut(const ConvexFunction& /*function*/, double weight, const Vector& anchor,
               double* z) override {
    const double share = weight / dot(anchor, anchor);
    for (const double* v = anchor.begin(); v + order_ <= anchor.end(); v += order_) {
      for (int i = 0; i < order_; ++i) {
        if (v[i] == 0.0) continue;
        for (int j = 0; j < order_; ++j) z[i * order_ + j] += share * v[i] * v[j];
      }
    }
  }

  void measure(const ConvexFunction& function, const Vector& x, const double* z, bool is_settled,
               Pair* pairs) override {
    evaluate(*as_semidefinite(function), x);
    dual_.assign_zero(order_);
    for (int i = 0; i < order_; ++i) std::copy_n(z + i * order_, order_, dual_.row(i));
    const double size = largest_entry(slack_);
    const double dual_size = largest_entry(dual_);
    const bool is_at_apex = is_settled && std::all_of(pairs, pairs + order_, [](const Pair& pair) {
                              return pair.is_held();
                            });
    find_vectors(size > 0.0 && !is_at_apex ? 1.0 / size : 0.0,
                 dual_size > 0.0 ? 1.0 / dual_size : 0.0);
    turn_into_frame(slack_);
    turn_into_frame(dual_);
    for (int i = 0; i < order_; ++i) {
      double root = 0.0;
      for (int a = 0; a < order_; ++a) root += std::abs(vectors_(i, a)) * roots_[a];
      Pair& pair = pairs[i];
      pair.slack = slack_(i, i);
      pair.slack_terms = root * root;
      pair.dual = dual_(i, i);
      pair.dual_terms = dual_size;
      if (!is_settled && pair.dual * size < negligible_direction * pair.slack * dual_size)
        pair.dual = 0.0;
    }
  }

  // The vectors are in the order of their slacks, so the held ones are the first.
  void settle(Pair* pairs) override {
    const auto held = std::count_if(pairs, pairs + order_, [](auto& p) { return p.is_held(); });
    for (int i = 0; i < order_; ++i) pairs[i].hold = i < held ? Hold::held : Hold::free;
  }

  void add_lines(const ConvexFunction& function, Pair* pairs, SaddleSystem& system) override {
    const Semidefinite& matrix = *as_semidefinite(function);
    places_.clear();
    for (int i = 0; i < order_; ++i) {
      for (int j = i; j < order_; ++j) {
        if (pairs[i].hold != Hold::free || pairs[j].hold != Hold::free) places_.emplace_back(i, j);
      }
    }
    check_memory(2.0 * static_cast<double>(places_.size()) * matrix.support_size(),
                 "the derivative of a semidefinite constraint");
    const bool is_full = matrix.map().rows.nonzeros() > 0.25 * order_ * matrix.support_size();
    for (int last = -1; const auto& [i, j] : places_) {
      if (is_full && std::exchange(last, i) != i) pull_back_halfway(matrix, i);
      form_.assign(matrix.support_size(), 0.0);
      if (is_full) {
        multiply_transposed(halfway_, vectors_.row(j), form_.data());
      } else {
        pull_back(matrix, i, j);
      }
      count_work(matrix.support_size());
      if (i == j) {
        pairs[i].line = system.add_line(matrix, form_.data(), pairs[i].to_line());
      } else {
        system.add_line(matrix, form_.data(),
                        {turning_compliance(pairs[i], pairs[j]), 2.0 * dual_(i, j), slack_(i, j),
                         std::sqrt(pairs[i].slack_terms * pairs[j].slack_terms)});
      }
    }
  }

  void combine(const double* coordinates, double* z) override {
    mixed_.assign_zero(order_);
    for (const auto& [i, j] : places_) {
      mixed_(i, j) = mixed_(j, i) = i == j ? *coordinates : 0.5 * *coordinates;
      ++coordinates;
    }
    product_.assign_product(transposed_, mixed_);
    mixed_.assign_product(product_, vectors_);
    for (int i = 0; i < order_; ++i) {
      for (int j = 0; j < order_; ++j) z[i * order_ + j] = 0.5 * (mixed_(i, j) + mixed_(j, i));
    }
  }

 private:
  static double largest_entry(const Square& matrix) {
    double largest = 0.0;
    for (int i = 0; i < matrix.order(); ++i)
      largest = std::max(largest, largest_magnitude({matrix.row(i), matrix.row(i) + i + 1}));
    return largest;
  }

  void evaluate(const Semidefinite& matrix, const Vector& x) {
    matrix.gather(x, form_);
    slack_.assign_zero(order_);
    roots_.assign(order_, 0.0);
    for (const auto& [a, b, index] : matrix.entries()) {
      const SparseRow row = matrix.map().rows.row(index);
      slack_(a, b) = slack_(b, a) = matrix.map().constants[index] + row.dot(form_.data());
      if (a != b) continue;
      double terms = std::abs(matrix.map().constants[index]);
      for (int k = 0; k < row.size(); ++k) terms += std::abs(row.values[k] * form_[row.indices[k]]);
      roots_[a] = std::sqrt(terms);
    }
  }

  // Those of the difference, which tells the range of Z from that of S.
  void find_vectors(double weight, double dual_weight) {
    mixed_.assign_zero(order_);
    for (int i = 0; i < order_; ++i) {
      for (int j = 0; j < order_; ++j)
        mixed_(i, j) = weight * slack_(i, j) - dual_weight * dual_(i, j);
    }
    spectrum::decompose(mixed_, values_, product_);
    ranks_.resize(order_);
    std::iota(ranks_.begin(), ranks_.end(), 0);
    if (std::ranges::all_of(values_, [](double value) { return std::isfinite(value); }))
      std::ranges::sort(ranks_, {}, [&](int i) { return values_[i]; });
    vectors_.assign_zero(order_);
    for (int i = 0; i < order_; ++i) std::copy_n(product_.row(ranks_[i]), order_, vectors_.row(i));
    transposed_.assign_transposed(vectors_);
  }

  void turn_into_frame(Square& matrix) {
    product_.assign_product(vectors_, matrix);
    matrix.assign_product(product_, transposed_);
  }

  // Adds the coefficients of v'Sw, for vectors i and j, to the form.
  void pull_back(const Semidefinite& matrix, int i, int j) {
    const double* const v = vectors_.row(i);
    const double* const w = vectors_.row(j);
    for (const auto& [a, b, index] : matrix.entries()) {
      const double weight = a == b ? v[a] * w[a] : v[a] * w[b] + v[b] * w[a];
      matrix.map().rows.row(index).add_to(weight, form_.data());
    }
  }

  // The coefficients of each entry of Sv, which all the lines of vector i share.
  void pull_back_halfway(const Semidefinite& matrix, int i) {
    halfway_.assign_zero(order_, matrix.support_size());
    for (const auto& [a, b, index] : matrix.entries()) {
      const SparseRow row = matrix.map().rows.row(index);
      row.add_to(vectors_(i, b), halfway_.row(a));
      if (a != b) row.add_to(vectors_(i, a), halfway_.row(b));
    }
  }

  int order_;
  Square vectors_;  // as rows
  Square transposed_;
  // S and Z in the frame.
  Square slack_;
  Square dual_;
  Vector roots_;                             // of the terms of the diagonal of S
  std::vector<std::pair<int, int>> places_;  // of the lines

  Square mixed_;
  Square product_;
  Vector values_;
  std::vector<int> ranks_;
  DenseMatrix halfway_;
  Vector form_;
};

}  // namespace

std::unique_ptr<Frame> make_semidefinite_frame(int order) {
  return std::make_unique<SemidefiniteFrame>(order);
}

}  // namespace kelley::derivative
