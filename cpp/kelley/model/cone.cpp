#include "kelley/model/cone.hpp"

#include "kelley/linalg/products.hpp"
#include "kelley/model/drift.hpp"
#include "kelley/model/spare_anchors.hpp"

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

// An anchor that is a hair too long would name a cut that is too deep.
Vector& shortened(const Vector& anchor) {
  Vector& unit = image_workspace();
  unit = anchor;
  if (dot(unit, unit) > 1.0) normalize(unit);
  return unit;
}

void append_row(const Vector& coefficients, double constant, AffineMap& map) {
  for (int k = 0; k < coefficients.size(); ++k) {
    if (coefficients[k] != 0.0) map.rows.append_entry(k, coefficients[k]);
  }
  map.rows.finish_row();
  map.constants.push_back(constant);
}

double sum_of_squares(const Vector& z, int first) {
  double squares = 0.0;
  for (int r = first; r < z.size(); ++r) squares += z[r] * z[r];
  return squares;
}

}  // namespace

Cone::Cone(std::vector<int> support, SparseMatrix f, std::span<const double> g,
           std::span<const double> a, double b)
    : ConicFunction(Kind::cone), map_(std::move(f)), shift_(g), linear_(a), right_side_(b) {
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
  product_.find(map_, shift_, linear_, right_side_);
}

double Cone::radius(const Vector& x) const { return dot(linear_, restrict(x)) + right_side_; }

double Cone::sides(const Vector& x, Vector& image) const {
  const Vector& local = restrict(x);
  map_.multiply(local, image);
  add_scaled(1.0, shift_.data(), image);
  return dot(linear_, local) + right_side_;
}

double Cone::find_direction(const Vector& x, Vector& unit) const {
  const double radius = sides(x, unit);
  if (product_form() == nullptr || !(radius > 0.0)) return normalize(unit) - radius;
  const Vector& local = restrict(x);
  const double p = product_.p.at(local);
  const double q = product_.q.at(local);
  unit[product_.row] = 0.0;
  const double excess = dot(unit, unit) - p * q;
  unit[product_.row] = 0.5 * (p - q);
  return excess / (normalize(unit) + radius);
}

FactorWeights Cone::split(Vector& unit) const {
  const double entry = std::exchange(unit[product_.row], 0.0);
  return ProductForm::weights(dot(unit, unit), entry);
}

double Cone::cut(Vector& unit, double* gradient) const {
  if (product_form() == nullptr) {
    map_.multiply_transposed(unit.data(), gradient);
    kernels().add_scaled(-1.0, linear_.data(), gradient, support_size());
    return dot(unit, shift_) - right_side_;
  }
  const auto [on_p, on_q] = split(unit);
  map_.multiply_transposed(unit.data(), gradient);
  kernels().add_scaled(-on_p, product_.p.coefficients.data(), gradient, support_size());
  kernels().add_scaled(-on_q, product_.q.coefficients.data(), gradient, support_size());
  return dot(unit, shift_) - on_p * product_.p.constant - on_q * product_.q.constant;
}

double Cone::value(const Vector& x) const { return find_direction(x, image_workspace()); }

double Cone::linearize(const Vector& x, double* gradient) const {
  Vector& unit = image_workspace();
  const double result = find_direction(x, unit);
  cut(unit, gradient);
  return result;
}

// |h| beside the geometric mean of p and q, since the arithmetic mean that g(x) holds it to can be
// larger without limit. With a constant factor the cone is a quadratic, and is measured as one too.
double Cone::violation(const Vector& x, double value) const {
  if (product_form() == nullptr) return value;
  Vector& h = image_workspace();
  sides(x, h);
  h[product_.row] = 0.0;
  const Vector& local = restrict(x);
  const double p = std::max(product_.p.at(local), 0.0);
  const double q = std::max(product_.q.at(local), 0.0);
  const double constant = product_.p.is_constant ? p : product_.q.is_constant ? q : 0.0;
  const double as_quadratic = constant > 0.0 ? 0.5 * (dot(h, h) - p * q) / constant : 0.0;
  return std::max({value, norm(h) - std::sqrt(p * q), as_quadratic});
}

double Cone::violation_terms(const Vector& x, const double* gradient) const {
  return ConvexFunction::violation_terms(x,
                                         product_form() ? product_.column_sizes.data() : gradient);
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

void Cone::anchor_at(const Vector& x, Vector& anchor) const { find_direction(x, anchor); }

double Cone::minorant(const Vector& anchor, double* gradient) const {
  return cut(shortened(anchor), gradient);
}

// The entries under one norm share their unit, so each is uncertain by the rounding of the longest
// vector that the cut could have.
double Cone::add_minorant_terms(const Vector& anchor, double weight, double* terms) const {
  if (product_form() == nullptr) {
    for (int k = 0; k < support_size(); ++k) terms[k] += weight * column_sizes_[k];
    return weight * (norm(shift_) + std::abs(right_side_));
  }
  Vector& unit = shortened(anchor);
  const auto [on_p, on_q] = split(unit);
  const double on_h = 2.0 * std::sqrt(on_p * on_q);
  const auto& [row, p, q, h_sizes] = product_;
  for (int k = 0; k < support_size(); ++k) {
    terms[k] += weight * (on_p * std::abs(p.coefficients[k]) + on_q * std::abs(q.coefficients[k]) +
                          on_h * h_sizes[k]);
  }
  unit = shift_;
  unit[row] = 0.0;
  return weight * (on_p * std::abs(p.constant) + on_q * std::abs(q.constant) + on_h * norm(unit));
}

Recession Cone::recession(const Vector& direction) const {
  if (right_side_ == infinity) return Recession::clear;
  const Vector& local = restrict(direction);
  bool cancels = false;
  double squares = 0.0;
  for (int r = 0; r < dimension(); ++r) {
    Drift entry;
    map_.for_each_in_row(r, [&](int j, double value) { entry.add(value * local[j]); });
    if (r == product_.row) continue;
    cancels = cancels || entry.cancels();
    if (!entry.is_zero()) squares += entry.sum * entry.sum;
  }
  Drift slack;
  if (product_form() == nullptr) {
    slack = Drift(linear_, local);
  } else {
    const Drift p(product_.p.coefficients, local);
    const Drift q(product_.q.coefficients, local);
    if (p.falls() || q.falls()) return Recession::none;
    cancels = cancels || p.cancels() || q.cancels();
    if (p.rises() && q.rises()) slack.add(std::sqrt(p.sum * q.sum));
  }
  slack.add(-std::sqrt(squares));
  if (slack.falls()) return Recession::none;
  return cancels || slack.cancels() ? Recession::grazing : Recession::clear;
}

void Cone::write_affine_map(AffineMap& map) const {
  map.rows.clear(support_size());
  map.constants.clear();
  if (product_form() == nullptr) {
    append_row(linear_, right_side_, map);
  } else {
    append_row(product_.p.coefficients, product_.p.constant, map);
    append_row(product_.q.coefficients, product_.q.constant, map);
  }
  for (int r = 0; r < dimension(); ++r) {
    if (r == product_.row) continue;
    map_.for_each_in_row(r, [&](int k, double entry) { map.rows.append_entry(k, entry); });
    map.rows.finish_row();
    map.constants.push_back(shift_[r]);
  }
}

Vector Cone::center() const {
  Vector direction(dimension() + 1);
  direction[0] = 1.0;
  if (product_form() != nullptr) direction[1] = 1.0;
  return direction;
}

// In the product form, the radius is (p + q) / 2 and row k is (p - q) / 2.
std::shared_ptr<ConicFunction> Cone::over(std::vector<int> support, const AffineMap& map) const {
  const int second = product_form() == nullptr ? 0 : 1;
  const auto mean = [&](double sign) {
    AffineFactor sum{Vector(std::ssize(support)),
                     0.5 * (map.constants[0] + sign * map.constants[second])};
    map.rows.row(0).add_to(0.5, sum.coefficients.data());
    map.rows.row(second).add_to(0.5 * sign, sum.coefficients.data());
    return sum;
  };
  AffineMap image;
  image.rows.columns = static_cast<int>(support.size());
  for (int r = 0, place = second + 1; r < dimension(); ++r) {
    if (r == product_.row) {
      const AffineFactor difference = mean(-1.0);
      append_row(difference.coefficients, difference.constant, image);
    } else {
      image.rows.append_row(map.rows.row(place));
      image.constants.push_back(map.constants[place++]);
    }
  }
  const AffineFactor radius = mean(1.0);
  return std::make_shared<Cone>(std::move(support), image.rows, image.constants,
                                radius.coefficients, radius.constant);
}

Vector Cone::dual_vector(const Vector& anchor) const {
  Vector& unit = shortened(anchor);
  Vector z(1, 1.0);
  if (product_form() != nullptr) {
    const auto [on_p, on_q] = split(unit);
    z[0] = on_p;
    z.push_back(on_q);
  }
  for (int r = 0; r < dimension(); ++r) {
    if (r != product_.row) z.push_back(-unit[r]);
  }
  return z;
}

void Cone::append_tangents(int index, const Vector& z, std::vector<Tangent>& tangents) const {
  const int first = product_form() == nullptr ? 1 : 2;
  const auto append = [&](double weight, double entry, double h_factor) {
    if (!(weight > 0.0)) return;
    Vector& anchor = add_tangent(tangents, index, weight, dimension());
    for (int r = 0, place = first; r < dimension(); ++r)
      anchor[r] = (r == product_.row ? entry : -h_factor * z[place++]) / weight;
  };
  const double squares = sum_of_squares(z, first);
  if (product_form() == nullptr) return append(std::max(z[0], std::sqrt(squares)), 0.0, 1.0);

  const double sign = z[0] < z[1] ? 1.0 : -1.0;
  const double larger = std::max({z[0], z[1], 0.5 * std::sqrt(squares)});
  const double on_boundary = larger > 0.0 ? squares / (4.0 * larger) : 0.0;
  double smaller = std::max(std::min(z[0], z[1]), on_boundary);
  if (ProductForm::cancels({smaller, larger})) {
    // Only a cut that touches the cone survives in an anchor. The rest says that a factor is >= 0.
    const double rest = smaller - on_boundary;
    append(rest, -sign * rest, 0.0);
    smaller = on_boundary;
  }
  append(larger + smaller, sign * (larger - smaller), 1.0);
}

DualNeighborhood Cone::neighborhood(const Vector& z) const {
  const int first = product_form() == nullptr ? 1 : 2;
  const double length = std::sqrt(sum_of_squares(z, first));
  const double longest = product_form() == nullptr ? z[0] : 2.0 * std::sqrt(z[0] * z[1]);
  DualNeighborhood near{std::max(longest - length, 0.0), Vector(z.size()),
                        Vector(z.size(), longest)};
  for (int r = 0; r < first; ++r) {
    near.sizes[r] = z[r];
    if (longest > 0.0) near.normal[r] = longest / (first * z[r]);
  }
  for (int r = first; r < z.size() && length > 0.0; ++r) near.normal[r] = -z[r] / length;
  return near;
}

}  // namespace kelley
