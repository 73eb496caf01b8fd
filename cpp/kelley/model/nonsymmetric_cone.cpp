#include "kelley/model/nonsymmetric_cone.hpp"

#include <cmath>

#include "kelley/linalg/products.hpp"
#include "kelley/model/drift.hpp"
#include "kelley/model/errors.hpp"
#include "kelley/model/spare_anchors.hpp"

namespace kelley {
namespace {

// Beyond this logarithm of v / u a touching plane is one of the flat faces, in floating point.
constexpr double largest_ratio = 700.0;
constexpr double settled_ratio = 1e-14;
constexpr int max_root_steps = 100;

Triple divided(const Triple& z, double divisor) {
  return {z[0] / divisor, z[1] / divisor, z[2] / divisor};
}

// A DualNeighborhood, but that the depth may be negative.
struct Surroundings {
  double depth;
  Triple normal;
  Triple sizes;
};

// On a flat face of the dual cone, the vector can only slide along that face.
Surroundings surround(const ConeShape& shape, const Triple& z) {
  const double u = z[0];
  const double v = z[1];
  const double w = std::abs(z[2]);
  if (shape.is_exponential() && w > 0.0 && v > 0.0) {
    const double ratio = std::log(w) - std::log(v);
    return {u - w * (ratio - 1.0), {1.0, w / v, ratio}, {std::abs(u) + w, v, w}};
  }
  if (!shape.is_exponential() && u > 0.0 && v > 0.0) {
    const double a = shape.exponent();
    const double mean = std::pow(u / a, a) * std::pow(v / (1.0 - a), 1.0 - a);
    return {
        mean - w, {a * mean / u, (1.0 - a) * mean / v, -std::copysign(1.0, z[2])}, {u, v, mean}};
  }
  return {0.0, {}, {std::abs(u), v, 0.0}};
}

}  // namespace

ConeShape ConeShape::power(double exponent) {
  if (!(exponent > 0.0 && exponent < 1.0)) {
    throw ProblemError("a power cone's exponent is " + std::to_string(exponent) +
                       "; expected a number between 0 and 1");
  }
  return ConeShape(exponent);
}

ConeShape::Height ConeShape::height(double u, double v) const {
  const double ratio = std::log(v / u);
  if (is_exponential()) return {u * ratio, ratio - 1.0, u / v, u};
  const double a = exponent_;
  const double value = u * std::exp((1.0 - a) * ratio);
  return {value, a * value / u, (1.0 - a) * value / v, a * (1.0 - a) * value};
}

Triple ConeShape::touching_normal(double ratio) const {
  const Height top = height(1.0, std::exp(ratio));
  const Triple z = {top.by_u, top.by_v, -1.0};
  return divided(z, dot(z, center()));
}

// The moved point touches the cone at some ratio r = log(v / u), where its t is the largest of the
// values -z(r)'point. Their slope has the sign of
// (v + t) - (u + t) exp(r). Setting r to the moved point's own ratio is then Newton's method,
// which a bracket guards; an error in r has
// only a second-order effect, and never makes the plane invalid.
double ConeShape::shortfall(const Triple& point, Triple& normal) const {
  const auto [u, v, signed_w] = point;
  const bool is_mirrored = !is_exponential() && signed_w < 0.0;
  const double w = is_mirrored ? -signed_w : signed_w;
  double low = -largest_ratio;
  double high = largest_ratio;
  double ratio = u > 0.0 && v > 0.0 ? std::clamp(std::log(v / u), low, high) : 0.0;
  double last_move = infinity;
  for (int step = 0; step < max_root_steps; ++step) {
    normal = touching_normal(ratio);
    // u + t and v + t, in a form that does not cancel when the normal is nearly a flat face's.
    const double tilt = center()[2];
    const double moved_u = normal[1] * (u - v) + normal[2] * (tilt * u - w);
    const double moved_v = normal[0] * (v - u) + normal[2] * (tilt * v - w);
    // Below both flat faces the slope may mislead, and the maximum is on the higher one's side.
    const double excess =
        moved_u < 0.0 && moved_v < 0.0 ? v - u : moved_v - moved_u * std::exp(ratio);
    if (!(excess < 0.0 || excess > 0.0)) break;
    (excess > 0.0 ? low : high) = ratio;
    double next = moved_u > 0.0 && moved_v > 0.0 ? std::log(moved_v / moved_u) : not_a_number;
    if (std::abs(next - ratio) <= settled_ratio * (1.0 + std::abs(ratio))) break;
    if (!(next > low && next < high && std::abs(next - ratio) < 0.5 * last_move)) {
      next = std::sinh(0.5 * (std::asinh(low) + std::asinh(high)));
      if (!(next > low && next < high)) break;
    }
    last_move = std::abs(next - ratio);
    ratio = next;
  }
  if (is_mirrored) normal[2] = -normal[2];
  for (const Triple& face : {Triple{1.0, 0.0, 0.0}, Triple{0.0, 1.0, 0.0}}) {
    if (dot(face, point) <= dot(normal, point)) normal = face;
  }
  return -dot(normal, point);
}

Triple ConeShape::to_normal(Triple z) const {
  z[1] = std::max(z[1], 0.0);
  if (is_exponential() && z[2] < 0.0 && z[1] > 0.0) {
    z[0] = std::max(z[0], -z[2] * (std::log(-z[2]) - std::log(z[1]) - 1.0));
  } else {
    z[0] = std::max(z[0], 0.0);
    const double a = exponent_;
    const double maximum =
        is_exponential() ? 0.0 : std::pow(z[0] / a, a) * std::pow(z[1] / (1.0 - a), 1.0 - a);
    z[2] = std::clamp(z[2], -maximum, maximum);
  }
  const double length = dot(z, center());
  return length > 0.0 && length < infinity ? divided(z, length) : Triple{1.0, 0.0, 0.0};
}

NonsymmetricCone::NonsymmetricCone(ConeShape shape, std::vector<int> support, SparseMatrix f,
                                   const Triple& shift)
    : ConicFunction(Kind::nonsymmetric_cone), shape_(shape), map_(std::move(f)), shift_(shift) {
  const auto is_finite = [](double entry) { return std::isfinite(entry); };
  if (!std::ranges::all_of(map_.values, is_finite) || !std::ranges::all_of(shift_, is_finite)) {
    throw ProblemError("an exponential or power cone has an entry that is NaN or infinite");
  }
  support_ = std::move(support);
  measure();
}

void NonsymmetricCone::assign(ConeShape shape, const std::vector<int>& support,
                              const SparseMatrix& f, const Triple& shift) {
  shape_ = shape;
  support_ = support;
  map_ = f;
  shift_ = shift;
  measure();
}

void NonsymmetricCone::measure() {
  column_sizes_.assign(support_size(), 0.0);
  for (int k = 0; k < map_.nonzeros(); ++k) {
    double& size = column_sizes_[map_.indices[k]];
    size = std::max(size, std::abs(map_.values[k]));
  }
  size_ = largest_magnitude(column_sizes_);
  if (size_ == 0.0) size_ = 1.0;
}

Triple NonsymmetricCone::image(const Vector& x) const {
  const Vector& local = restrict(x);
  Triple result = shift_;
  for (int r = 0; r < 3; ++r) result[r] += map_.row(r).dot(local.data());
  return result;
}

void NonsymmetricCone::pull_back(const Triple& z, double* gradient) const {
  std::fill_n(gradient, padded(support_size()), 0.0);
  for (int r = 0; r < 3; ++r) map_.row(r).add_to(-z[r], gradient);
}

double NonsymmetricCone::value(const Vector& x) const {
  Triple normal;
  return shape_.shortfall(image(x), normal);
}

double NonsymmetricCone::linearize(const Vector& x, double* gradient) const {
  Triple normal;
  const double t = shape_.shortfall(image(x), normal);
  pull_back(normal, gradient);
  return t;
}

// The Hessian of t has rank one: |z_w| bend mm', where m = k - (k'center) z is the change of
// log(u / v) at the moved point. It is taken as zero on a flat face, an edge and the apex.
void NonsymmetricCone::append_curvature(const Vector& x, double weight,
                                        std::vector<Triplet>& entries) const {
  const Triple point = image(x);
  Triple z;
  const double t = shape_.shortfall(point, z);
  const double u = point[0] + t;
  const double v = point[1] + t;
  Vector change(support_size());
  double scale = 0.0;
  if (z[2] != 0.0 && std::min(u, v) > tolerance::rounding * std::max({u, v, std::abs(t)})) {
    const double along = 1.0 / u - 1.0 / v;
    pull_back({1.0 / u - along * z[0], -1.0 / v - along * z[1], -along * z[2]}, change.data());
    scale = weight * std::abs(z[2]) * shape_.height(u, v).bend;
  }
  for (int i = 0; i < support_size(); ++i) {
    for (int j = 0; j <= i; ++j) entries.push_back({i, j, scale * change[i] * change[j]});
  }
}

void NonsymmetricCone::anchor_at(const Vector& x, Vector& anchor) const {
  Triple normal;
  shape_.shortfall(image(x), normal);
  anchor.assign(normal);
}

double NonsymmetricCone::minorant(const Vector& anchor, double* gradient) const {
  const Triple z = shape_.to_normal({anchor[0], anchor[1], anchor[2]});
  pull_back(z, gradient);
  return -dot(z, shift_);
}

double NonsymmetricCone::add_minorant_terms(const Vector& anchor, double weight,
                                            double* terms) const {
  const Triple sizes = surround(shape_, shape_.to_normal({anchor[0], anchor[1], anchor[2]})).sizes;
  double constant = 0.0;
  for (int r = 0; r < 3; ++r) {
    const SparseRow row = map_.row(r);
    for (int k = 0; k < row.size(); ++k)
      terms[row.indices[k]] += weight * sizes[r] * std::abs(row.values[k]);
    constant += weight * sizes[r] * std::abs(shift_[r]);
  }
  return constant;
}

void NonsymmetricCone::write_affine_map(AffineMap& map) const {
  map.rows = map_;
  map.constants.assign(shift_);
}

Vector NonsymmetricCone::center() const { return Vector(shape_.center()); }

std::shared_ptr<ConicFunction> NonsymmetricCone::over(std::vector<int> support,
                                                      const AffineMap& map) const {
  const Vector& shift = map.constants;
  return std::make_shared<NonsymmetricCone>(shape_, std::move(support), map.rows,
                                            Triple{shift[0], shift[1], shift[2]});
}

Vector NonsymmetricCone::dual_vector(const Vector& anchor) const {
  return Vector(shape_.to_normal({anchor[0], anchor[1], anchor[2]}));
}

void NonsymmetricCone::append_tangents(int index, const Vector& z,
                                       std::vector<Tangent>& tangents) const {
  const Triple dual = {z[0], z[1], z[2]};
  const double weight = dot(dual, shape_.center());
  if (weight > 0.0) add_tangent(tangents, index, weight, 3).assign(divided(dual, weight));
}

DualNeighborhood NonsymmetricCone::neighborhood(const Vector& z) const {
  const auto [depth, normal, sizes] = surround(shape_, {z[0], z[1], z[2]});
  return {std::max(depth, 0.0), Vector(normal), Vector(sizes)};
}

Recession NonsymmetricCone::recession(const Vector& direction) const {
  const Vector& local = restrict(direction);
  bool cancels = false;
  Triple moved;
  for (int r = 0; r < 3; ++r) {
    Drift drift;
    const SparseRow row = map_.row(r);
    for (int k = 0; k < row.size(); ++k) drift.add(row.values[k] * local[row.indices[k]]);
    moved[r] = drift.is_zero() ? 0.0 : drift.sum;
    cancels = cancels || drift.cancels();
  }
  const auto [u, v, w] = moved;
  if (u < 0.0 || v < 0.0) return Recession::none;
  if (shape_.is_exponential() && u > 0.0 && v == 0.0) return Recession::none;
  Drift room;
  room.add(u > 0.0 && v > 0.0 ? shape_.height(u, v).value : 0.0);
  room.add(shape_.is_exponential() ? -w : -std::abs(w));
  if (room.falls()) return Recession::none;
  return cancels || room.cancels() ? Recession::grazing : Recession::clear;
}

}  // namespace kelley
