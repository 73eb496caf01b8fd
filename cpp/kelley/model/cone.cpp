#include "kelley/model/cone.hpp"

#include "kelley/linalg/products.hpp"
#include "kelley/model/drift.hpp"

namespace kelley {
namespace {

// Scales the image to unit length, or leaves it zero at the apex, and returns its length.
double normalize(Vector& image) {
  const double length = norm(image);
  const double reciprocal = length > 0.0 ? 1.0 / length : 0.0;
  set_scaled(reciprocal, image, image.data());
  return length;
}

Vector& image_workspace() {
  thread_local Vector image;
  return image;
}

}  // namespace

Cone::Cone(std::vector<int> support, SparseMatrix f, std::span<const double> g,
           std::span<const double> a, double b)
    : ConvexFunction(Kind::cone), map_(std::move(f)), shift_(g), linear_(a), right_side_(b) {
  support_ = std::move(support);
  shift_.resize(dimension());
  linear_.resize(support_size());
  update();
}

void Cone::update() {
  column_sizes_.allocate(support_size());
  for (int k = 0; k < support_size(); ++k) column_sizes_[k] = std::abs(linear_[k]);
  for (int r = 0; r < dimension() && map_.is_dense(); ++r) {
    const double* row = map_.dense().row(r);
    for (int k = 0; k < padded(support_size()); ++k)
      column_sizes_[k] = std::max(column_sizes_[k], std::abs(row[k]));
  }
  for (int r = 0; r < dimension() && !map_.is_dense(); ++r) {
    map_.for_each_in_row(r, [&](int k, double entry) {
      column_sizes_[k] = std::max(column_sizes_[k], std::abs(entry));
    });
  }
  size_ = largest_magnitude(column_sizes_);
  if (size_ == 0.0) size_ = 1.0;
}

double Cone::radius(const Vector& x) const { return dot(linear_, restrict(x)) + right_side_; }

double Cone::sides(const Vector& x, Vector& image) const {
  const Vector& local = restrict(x);
  map_.multiply(local, image);
  add_scaled(1.0, shift_.data(), image);
  return dot(linear_, local) + right_side_;
}

double Cone::value(const Vector& x) const {
  Vector& image = image_workspace();
  const double radius = sides(x, image);
  return norm(image) - radius;
}

double Cone::linearize(const Vector& x, double* gradient) const {
  Vector& image = image_workspace();
  const double radius = sides(x, image);
  const double length = normalize(image);
  map_.multiply_transposed(image.data(), gradient);
  kernels().add_scaled(-1.0, linear_.data(), gradient, support_size());
  return length - radius;
}

// The Hessian is (F'F - ww') / |Fx + g| with w = F'u. It is taken as zero at the apex.
void Cone::append_curvature(const Vector& x, double weight, std::vector<Triplet>& entries) const {
  Vector& image = image_workspace();
  sides(x, image);
  const double length = normalize(image);
  const double scale = length > 0.0 ? weight / length : 0.0;
  Vector w(support_size());
  map_.multiply_transposed(image.data(), w.data());
  DenseMatrix local(support_size(), support_size());
  for (int r = 0; r < dimension(); ++r) {
    map_.for_each_in_row(r, [&](int i, double left) {
      map_.for_each_in_row(r, [&](int j, double right) { local(i, j) += left * right; });
    });
  }
  for (int i = 0; i < support_size(); ++i) {
    for (int j = 0; j <= i; ++j) entries.push_back({i, j, scale * (local(i, j) - w[i] * w[j])});
  }
}

void Cone::anchor_at(const Vector& x, Vector& anchor) const {
  sides(x, anchor);
  normalize(anchor);
}

double Cone::minorant(const Vector& anchor, double* gradient) const {
  // An anchor that is a hair too long would name a cut that is too deep.
  Vector& unit = image_workspace();
  unit = anchor;
  if (dot(unit, unit) > 1.0) normalize(unit);
  map_.multiply_transposed(unit.data(), gradient);
  kernels().add_scaled(-1.0, linear_.data(), gradient, support_size());
  return dot(unit, shift_) - right_side_;
}

bool Cone::recedes(const Vector& direction) const {
  if (right_side_ == infinity) return true;
  const Vector& local = restrict(direction);
  double squares = 0.0;
  for (int r = 0; r < dimension(); ++r) {
    Drift entry;
    map_.for_each_in_row(r, [&](int j, double value) { entry.add(value * local[j]); });
    if (!entry.is_zero()) squares += entry.sum * entry.sum;
  }
  Drift slack(linear_, local);
  slack.add(-std::sqrt(squares));
  return !slack.falls();
}

}  // namespace kelley
