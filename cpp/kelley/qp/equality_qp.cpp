#include "kelley/qp/equality_qp.hpp"

#include <random>

#include "kelley/model/quadratic.hpp"
#include "kelley/qp/tolerances.hpp"

namespace kelley {
namespace {

// Up to this order a dense factor takes a fraction of a millisecond, whatever the pattern.
constexpr int always_dense_order = 100;
// Makes the sparse system quasi-definite. Refinement removes its effect.
constexpr double kkt_shift = 1e-10;
// A regular system leaves less than this of an arbitrary right side.
constexpr double regular_residual = 1e-9;

// The caller has written the upper triangle.
bool factorize_clearly(Cholesky& factor) {
  Vector diagonal(factor.order());
  for (int i = 0; i < factor.order(); ++i) diagonal[i] = factor.row(i)[i];
  if (!factor.factorize()) return false;
  for (int i = 0; i < factor.order(); ++i) {
    if (!(std::pow(factor.row(i)[i], 2) > qp_tolerance::clear_pivot * diagonal[i])) return false;
  }
  return true;
}

}  // namespace

bool EqualityQp::factorize(const Model& model, const std::vector<int>& equations) {
  is_dense_ = model.variable_count() <= always_dense_order ||
              model.curved_objective->as_quadratic()->form().is_dense();
  return is_dense_ ? factorize_densely(model, equations) : factorize_sparsely(model, equations);
}

void EqualityQp::solve(Vector& c, Vector& b) {
  if (is_dense_) return solve_densely(c, b);
  solve_sparsely(c, b);
}

bool EqualityQp::factorize_densely(const Model& model, const std::vector<int>& equations) {
  const int order = model.variable_count();
  const auto count = static_cast<int>(equations.size());
  const Quadratic& objective = *model.curved_objective->as_quadratic();
  const bool is_definite = objective.form().is_definite() && objective.support_size() == order;
  DenseMatrix sum(order, order);
  objective.add_curvature({}, 1.0, sum);
  normals_.assign_zero(count, order);
  penalties_.assign(count, 0.0);
  for (int e = 0; e < count; ++e) {
    double* const normal = normals_.row(e);
    for_each_in_normal(model, equations[e], [&](int j, double entry) { normal[j] = entry; });
    if (is_definite) continue;
    penalties_[e] = objective.size() / dot(normal, normal, order);
    for_each_in_normal(model, equations[e], [&](int j, double entry) {
      kernels().add_scaled(penalties_[e] * entry, normal, sum.row(j), order);
    });
  }
  hessian_.start(order, order);
  for (int i = 0; i < order; ++i) std::copy_n(sum.row(i), padded(order), hessian_.row(i));
  if (!factorize_clearly(hessian_)) return false;

  complement_.start(count, count);
  for (int e = count - 1; e >= 0; --e) {
    count_work(1.0 * order * order);
    hessian_.solve_forward(normals_.row(e));
    std::fill_n(complement_.row(e), e, 0.0);
    for (int f = e; f < count; ++f)
      complement_.row(e)[f] = dot(normals_.row(e), normals_.row(f), order);
  }
  image_.allocate(count);
  return factorize_clearly(complement_);
}

// With the penalties, the multipliers are y + penalties * b.
void EqualityQp::solve_densely(Vector& c, Vector& b) {
  set_scaled(-1.0, c, c.data());
  hessian_.solve_forward(c.data());
  if (!b.empty()) {
    multiply(normals_, c, image_);
    for (int e = 0; e < b.size(); ++e) image_[e] = b[e] - image_[e];
    complement_.solve_forward(image_.data());
    complement_.solve_backward(image_.data());
    kernels().combine(normals_.data(), normals_.stride(), normals_.rows(), c.size(), image_.data(),
                      1.0, c.data(), c.data());
    for (int e = 0; e < b.size(); ++e) b[e] = image_[e] - penalties_[e] * b[e];
  }
  hessian_.solve_backward(c.data());
}

bool EqualityQp::factorize_sparsely(const Model& model, const std::vector<int>& equations) {
  const int variables = model.variable_count();
  const int order = variables + static_cast<int>(equations.size());
  const Quadratic& objective = *model.curved_objective->as_quadratic();
  const std::vector<int>& support = objective.support();
  std::vector<bool> is_curved(order);
  scales_.assign(order, 1.0 / std::sqrt(objective.size()));
  system_.diagonal.assign(order, 0.0);
  for (int k = 0; k < objective.support_size(); ++k) {
    if (!(objective.form().diagonal()[k] > 0.0)) continue;
    scales_[support[k]] = 1.0 / std::sqrt(objective.form().diagonal()[k]);
    system_.diagonal[support[k]] = 1.0;
    is_curved[support[k]] = true;
  }
  std::vector<Triplet> entries;
  objective.form().for_each_entry([&](int k, int l, double entry) {
    if (l < k) entries.push_back({support[k], support[l], entry});
  });
  for (int i = variables; i < order; ++i) {
    double size = 0.0;
    for_each_in_normal(model, equations[i - variables], [&](int j, double entry) {
      entries.push_back({i, j, entry});
      size = std::max(size, std::abs(entry) * scales_[j]);
    });
    if (size == 0.0) return false;
    scales_[i] = 1.0 / size;
  }
  for (auto& [i, j, entry] : entries) entry *= scales_[i] * scales_[j];
  system_.lower = SparseMatrix::from_triplets(order, order, entries);
  system_.row_weights.assign(order, 1.0);
  Vector shifted = system_.diagonal;
  for (int i = 0; i < order; ++i) shifted[i] += i < variables ? kkt_shift : -kkt_shift;
  factors_.analyze(system_.lower, order, std::move(is_curved));
  factors_.factorize(system_.lower, shifted);

  unknowns_.allocate(order);
  std::minstd_rand random;
  for (double& entry : unknowns_) entry = static_cast<double>(random() % 2001) - 1000.0;
  return refinement_.solve(system_, factors_, unknowns_) < regular_residual;
}

void EqualityQp::solve_sparsely(Vector& c, Vector& b) {
  const std::ptrdiff_t first = c.size();
  for (int j = 0; j < first; ++j) unknowns_[j] = -c[j] * scales_[j];
  for (int e = 0; e < b.size(); ++e) unknowns_[first + e] = b[e] * scales_[first + e];
  refinement_.solve(system_, factors_, unknowns_);
  for (int j = 0; j < first; ++j) c[j] = unknowns_[j] * scales_[j];
  for (int e = 0; e < b.size(); ++e) b[e] = -unknowns_[first + e] * scales_[first + e];
}

}  // namespace kelley
