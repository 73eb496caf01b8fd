#include "kelley/model/convex_function.hpp"

#include "kelley/linalg/products.hpp"

namespace kelley {

double ConvexFunction::value(const Vector& x) const {
  // Taken out while in use, since an oracle may start a solve of its own.
  thread_local Vector spare;
  Vector gradient = std::move(spare);
  gradient.assign(support_size(), 0.0);
  const double result = linearize(x, gradient.data());
  spare = std::move(gradient);
  return result;
}

void ConvexFunction::append_curvature(const Vector& /*x*/, double /*weight*/,
                                      std::vector<Triplet>& /*entries*/) const {}

void ConvexFunction::add_curvature(const Vector& x, double weight, DenseMatrix& hessian) const {
  thread_local std::vector<Triplet> entries;
  entries.clear();
  append_curvature(x, weight, entries);
  for (const Triplet& entry : entries) {
    const int i = support_[entry.row];
    const int j = support_[entry.column];
    hessian(i, j) += entry.value;
    if (i != j) hessian(j, i) += entry.value;
  }
}

void ConvexFunction::anchor_at(const Vector& x, Vector& anchor) const { gather(x, anchor); }

double ConvexFunction::minorant(const Vector& anchor, double* gradient) const {
  Vector x(support_.empty() ? 0 : support_.back() + 1);
  for (int k = 0; k < support_size(); ++k) x[support_[k]] = anchor[k];
  const double at_anchor = linearize(x, gradient);
  return std::isfinite(at_anchor) ? at_anchor - dot(anchor, gradient) : -infinity;
}

double ConvexFunction::violation_terms(const Vector& x, const double* gradient) const {
  double terms = 0.0;
  for (int k = 0; k < support_size(); ++k) terms += std::abs(gradient[k] * x[support_[k]]);
  return terms;
}

void ConvexFunction::gather(const Vector& x, Vector& local) const {
  local.allocate(support_size());
  for (int k = 0; k < support_size(); ++k) local[k] = x[support_[k]];
}

void ConvexFunction::scatter(double weight, const double* local, Vector& target) const {
  if (target.size() == support_size()) return add_scaled(weight, local, target);
  for (int k = 0; k < support_size(); ++k) target[support_[k]] += weight * local[k];
}

const Vector& ConvexFunction::restrict(const Vector& x) const {
  // NOLINTNEXTLINE(bugprone-return-const-ref-from-parameter): every caller holds x
  if (x.size() == support_size()) return x;
  thread_local Vector local;
  gather(x, local);
  return local;
}

}  // namespace kelley
