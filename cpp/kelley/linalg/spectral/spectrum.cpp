#include "kelley/linalg/spectral/spectrum.hpp"

#include <Eigen/Eigenvalues>
#include <array>
#include <memory>
#include <random>

namespace kelley::spectrum {
namespace {

using Dense = Eigen::MatrixXd;
using Column = Eigen::VectorXd;

// From this order on the kernels, and Lanczos's method, are the quicker ways.
constexpr int min_large_order = 32;
constexpr int max_lanczos_steps = 40;
constexpr int steps_between_estimates = 5;
constexpr double lanczos_accuracy = 2e-3;
constexpr int max_sweeps_per_value = 60;
constexpr double attained_places = 100.0;  // times the square of the order
constexpr double last_place = std::numeric_limits<double>::epsilon();

// Each order up to this has a workspace of its own, since Eigen allocates at any change of size.
constexpr int max_kept_order = 128;

// Eigen's own accessor returns a copy.
struct Tridiagonal : Eigen::Tridiagonalization<Dense> {
  using Tridiagonalization::Tridiagonalization;
  const Column& coefficients() const { return m_hCoeffs; }
};

// The matrix over a power of two near its largest entry, so that no square overflows.
struct Reduction {
  // Returns false if the matrix is not finite.
  bool reduce(const Square& matrix) {
    const int order = matrix.order();
    const Eigen::Map<const Dense, 0, Eigen::OuterStride<>> view(
        matrix.row(0), order, order, Eigen::OuterStride<>(padded(order)));
    if (!view.allFinite()) return false;
    const double largest = view.cwiseAbs().maxCoeff();
    scale =
        largest > std::numeric_limits<double>::min() ? std::ldexp(1.0, std::ilogb(largest)) : 1.0;
    scaled = view / scale;
    if (order >= min_large_order) count_work(0.5 * order * order * order);
    tridiagonal.compute(scaled);
    diagonal = tridiagonal.diagonal();
    below = tridiagonal.subDiagonal();
    return true;
  }

  // Turns a vector of the tridiagonal matrix into one of the whole, by the reflections from `last`
  // down. Reflection k is in column k, below the subdiagonal, with a leading one that is not
  // stored.
  void reflect(int last, double* vector) const {
    const auto order = static_cast<int>(diagonal.size());
    for (int k = std::min(last, order - 2); k >= 0; --k) {
      const auto tail = tridiagonal.packedMatrix().col(k).tail(order - k - 2);
      Eigen::Map<Column> part(vector + k + 2, order - k - 2);
      const double weight = tridiagonal.coefficients()[k] * (vector[k + 1] + tail.dot(part));
      vector[k + 1] -= weight;
      part -= weight * tail;
    }
  }

  double scale = 1.0;
  Dense scaled;
  Tridiagonal tridiagonal{2};
  Column diagonal;
  Column below;
  Eigen::SelfAdjointEigenSolver<Dense> values;
};

Reduction& workspace(int order) {
  thread_local std::array<std::unique_ptr<Reduction>, max_kept_order + 2> reductions;
  std::unique_ptr<Reduction>& reduction = reductions[std::min(order, max_kept_order + 1)];
  if (!reduction) reduction = std::make_unique<Reduction>();
  return *reduction;
}

// The QL method with Wilkinson's shift. Each rotation of the tridiagonal matrix turns two rows.
void diagonalize(Column& d, Column& e, Square& vectors) {
  const auto order = static_cast<int>(d.size());
  for (int top = 0, sweeps = 0; top < order;) {
    int end = top;
    while (end < order - 1 &&
           std::abs(e[end]) > last_place * (std::abs(d[end]) + std::abs(d[end + 1]) + last_place))
      ++end;
    if (end == top || ++sweeps > max_sweeps_per_value) {
      ++top;
      sweeps = 0;
      continue;
    }
    if (order >= min_large_order) count_work(0.5 * (end - top) * order);
    const double half = (d[top + 1] - d[top]) / (2.0 * e[top]);
    double lead =
        d[end] - d[top] + e[top] / (half + std::copysign(std::sqrt(half * half + 1.0), half));
    double sine = 1.0;
    double cosine = 1.0;
    double moved = 0.0;
    int i = end - 1;
    for (; i >= top; --i) {
      const double bulge = sine * e[i];
      const double kept = cosine * e[i];
      const double length = std::sqrt(bulge * bulge + lead * lead);
      if (i + 1 < end) e[i + 1] = length;
      if (length == 0.0) break;
      sine = bulge / length;
      cosine = lead / length;
      const double lower = d[i + 1] - moved;
      const double turned = (d[i] - lower) * sine + 2.0 * cosine * kept;
      moved = sine * turned;
      d[i + 1] = lower + moved;
      lead = cosine * turned - kept;
      kernels().rotate(cosine, sine, vectors.row(i + 1), vectors.row(i), order);
    }
    d[i + 1] -= moved;
    if (i < top) e[top] = lead;
    if (end < order - 1) e[end] = 0.0;
  }
}

// The pivots of the tridiagonal matrix less the shift. Returns whether all are above the floor.
bool factor_shifted(const Column& d, const Column& e, double shift, double floor, Vector& pivots) {
  for (int i = 0; i < pivots.size(); ++i) {
    pivots[i] = d[i] - shift - (i > 0 ? e[i - 1] * e[i - 1] / pivots[i - 1] : 0.0);
    if (!(pivots[i] > floor)) return false;
  }
  return true;
}

// Inverse iteration. Just below the least value the shifted matrix is definite, and needs no
// pivoting. The value's error grows with the order, so the pivots have to show how far below.
void find_lowest_vector(const Column& d, const Column& e, double value, Vector& vector) {
  const auto order = static_cast<int>(d.size());
  const double floor = last_place * std::max(1.0, std::abs(value));
  thread_local Vector pivots;
  pivots.allocate(order);
  double margin = 8.0 * floor;
  while (margin < infinity && !factor_shifted(d, e, value - margin, floor, pivots)) margin *= 4.0;
  std::minstd_rand random;
  vector.allocate(order);
  for (double& entry : vector)
    entry = 1.0 + static_cast<double>(random()) / std::minstd_rand::max();
  for (int round = 0; round < 3; ++round) {
    for (int i = 1; i < order; ++i) vector[i] -= e[i - 1] / pivots[i - 1] * vector[i - 1];
    for (int i = order - 1; i >= 0; --i)
      vector[i] = (vector[i] - (i + 1 < order ? e[i] * vector[i + 1] : 0.0)) / pivots[i];
    set_scaled(1.0 / largest_magnitude(vector), vector, vector.data());
  }
  set_scaled(1.0 / norm(vector), vector, vector.data());
}

// Whether the unit vector has the value. A matrix is judged by its cut along that vector.
bool attains(const Column& d, const Column& e, double value, const Vector& vector) {
  double bend = 0.0;
  for (int i = 0; i < vector.size(); ++i)
    bend += vector[i] * (d[i] * vector[i] + (i > 0 ? 2.0 * e[i - 1] * vector[i - 1] : 0.0));
  return bend - value <= attained_places * last_place * static_cast<double>(d.size() * d.size());
}

}  // namespace

void decompose(const Square& matrix, Vector& values, Square& vectors) {
  const int order = matrix.order();
  Reduction& reduction = workspace(order);
  vectors.assign_zero(order);
  vectors.add_to_diagonal(1.0);
  values.assign(order, not_a_number);
  if (!reduction.reduce(matrix)) return;
  for (int i = 1; i < order; ++i) {
    if (order >= min_large_order) count_work(1.0 * i * order);
    reduction.reflect(i - 1, vectors.row(i));
  }
  diagonalize(reduction.diagonal, reduction.below, vectors);
  for (int i = 0; i < order; ++i) values[i] = reduction.scale * reduction.diagonal[i];
}

double least(const Square& matrix, Vector* vector) {
  Reduction& reduction = workspace(matrix.order());
  if (vector != nullptr) vector->assign(matrix.order(), 1.0);
  if (matrix.order() == 1) return matrix(0, 0);
  if (!reduction.reduce(matrix)) return not_a_number;
  reduction.values.computeFromTridiagonal(reduction.diagonal, reduction.below,
                                          Eigen::EigenvaluesOnly);
  if (reduction.values.info() != Eigen::Success) return not_a_number;
  const double value = reduction.values.eigenvalues()[0];
  if (vector != nullptr) {
    find_lowest_vector(reduction.diagonal, reduction.below, value, *vector);
    if (!attains(reduction.diagonal, reduction.below, value, *vector)) return not_a_number;
    reduction.reflect(matrix.order(), vector->data());
  }
  return reduction.scale * value;
}

double estimate_least(const Square& matrix) {
  const int order = matrix.order();
  if (order < min_large_order) return least(matrix);
  thread_local DenseMatrix basis;
  thread_local Vector next;
  thread_local Vector overlaps;
  basis.allocate(0, order);
  next.allocate(order);
  std::minstd_rand random;
  for (double& entry : next) entry = static_cast<double>(random()) / std::minstd_rand::max() - 0.5;
  Eigen::Matrix<double, max_lanczos_steps, 1> diagonal;
  Eigen::Matrix<double, max_lanczos_steps, 1> below;
  double length = norm(next);
  double estimate = infinity;
  for (int steps = 1;; ++steps) {
    set_scaled(1.0 / length, next, basis.append_row());
    kernels().multiply(matrix.row(0), padded(order), order, order, basis.row(steps - 1),
                       next.data());
    diagonal[steps - 1] = dot(next, basis.row(steps - 1));
    const double before = norm(next);
    // Near a multiple of the identity nearly all of it cancels, and one pass would not do.
    for (int pass = 0; pass < 2; ++pass) {
      multiply(basis, next, overlaps);
      kernels().combine(basis.data(), basis.stride(), steps, order, overlaps.data(), -1.0,
                        next.data(), next.data());
    }
    below[steps - 1] = length = norm(next);
    if (!std::isfinite(length)) return not_a_number;
    const bool is_last =
        steps == std::min(max_lanczos_steps, order) || length <= std::sqrt(last_place) * before;
    if (!is_last && steps % steps_between_estimates != 0) continue;
    Reduction& part = workspace(steps);
    part.diagonal = diagonal.head(steps);
    part.below = below.head(steps - 1);
    const auto& ritz =
        part.values.computeFromTridiagonal(part.diagonal, part.below, Eigen::EigenvaluesOnly);
    const double fall = estimate - ritz.eigenvalues()[0];
    estimate = ritz.eigenvalues()[0];
    if (is_last || fall <= lanczos_accuracy * std::max(1.0, -estimate)) return estimate;
  }
}

}  // namespace kelley::spectrum
