#include "kelley/model/quadratic.hpp"

#include "kelley/linalg/accurate_sum.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/model/drift.hpp"

namespace kelley {
namespace {

// An error in a direction hardly changes d'Qd, so that is held to the rounding of Q's own entries.
constexpr double flat_bend = 4 * std::numeric_limits<double>::epsilon();

}  // namespace

Quadratic::Quadratic(std::vector<int> support, const SparseMatrix& q, std::span<const double> a,
                     double b)
    : ConvexFunction(Kind::quadratic), linear_(a), right_side_(b) {
  support_ = std::move(support);
  form_.assign(q);
  linear_.resize(support_size());
  update();
}

void Quadratic::update() {
  size_ = std::max(form_.largest_entry(), largest_magnitude(linear_));
  if (size_ == 0.0) size_ = 1.0;
}

double Quadratic::term_magnitude(const Vector& local) const {
  double root = 0.0;
  for (int k = 0; k < support_size(); ++k)
    root += std::sqrt(std::abs(form_.diagonal()[k])) * std::abs(local[k]);
  return root * root;
}

double Quadratic::coefficient_size(int k) const {
  // No entry in column k of a semidefinite matrix exceeds this root.
  const double column = std::sqrt(std::abs(form_.diagonal()[k]) * form_.largest_entry());
  return std::max(column, std::abs(linear_[k]));
}

double Quadratic::size_in_unit(int k, double unit) const {
  return std::max(std::abs(linear_[k]), form_.diagonal()[k] * unit) * unit;
}

double Quadratic::count_nonzeros() const {
  double count = support_size();
  form_.for_each_entry([&](int, int, double) { ++count; });
  return count;
}

double Quadratic::linearize(const Vector& x, double* gradient) const {
  return linearize_locally(restrict(x), gradient);
}

double Quadratic::linearize_locally(const Vector& local, double* gradient) const {
  form_.multiply(local, gradient);
  return kernels().finish_quadratic(local.data(), linear_.data(), gradient, local.size()) -
         right_side_;
}

void Quadratic::append_curvature(const Vector& /*x*/, double weight,
                                 std::vector<Triplet>& entries) const {
  form_.for_each_entry([&](int i, int j, double entry) {
    if (j <= i) entries.push_back({i, j, weight * entry});
  });
}

void Quadratic::add_curvature(const Vector& /*x*/, double weight, DenseMatrix& hessian) const {
  if (form_.is_dense() && hessian.rows() == support_size()) {
    kernels().add_scaled(weight, form_.dense().data(), hessian.data(),
                         hessian.rows() * hessian.stride());
    return;
  }
  form_.for_each_entry(
      [&](int i, int j, double entry) { hessian(support_[i], support_[j]) += weight * entry; });
}

double Quadratic::minorant(const Vector& anchor, double* gradient) const {
  form_.multiply(anchor, gradient);
  const double square = dot(anchor, gradient);
  // Far out along the null space of Q the square is all rounding error, and the cut must give way.
  const double cancelled =
      std::max(term_magnitude(anchor) - tolerance::benign_cancellation * square, 0.0);
  const double constant = -0.5 * square - right_side_ - tolerance::certificate_margin * cancelled;
  kernels().add_scaled(1.0, linear_.data(), gradient, support_size());
  return constant;
}

// No entry of a semidefinite matrix exceeds the root of the two diagonal entries beside it.
double Quadratic::add_minorant_terms(const Vector& anchor, double weight, double* terms) const {
  const double square = term_magnitude(anchor);
  for (int k = 0; k < support_size(); ++k)
    terms[k] += weight * (std::sqrt(std::abs(form_.diagonal()[k]) * square) + std::abs(linear_[k]));
  return weight * (square + std::abs(right_side_));
}

Recession Quadratic::recession(const Vector& direction) const {
  if (right_side_ == infinity) return Recession::clear;
  const Vector& local = restrict(direction);
  std::vector<Drift> products(support_size());
  form_.for_each_entry([&](int i, int j, double entry) { products[i].add(entry * local[j]); });
  const Drift slope(linear_, local);
  if (!std::ranges::all_of(products, &Drift::is_zero) || slope.rises()) return Recession::none;
  AccurateSum bend;
  double terms = 0.0;
  form_.for_each_entry([&](int i, int j, double entry) {
    bend.add(entry, local[i], local[j]);
    terms += std::abs(entry * local[i] * local[j]);
  });
  if (bend.value() > flat_bend * terms) return Recession::none;
  return terms > 0.0 || slope.cancels() ? Recession::grazing : Recession::clear;
}

}  // namespace kelley
