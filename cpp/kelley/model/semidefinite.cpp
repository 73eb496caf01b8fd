#include "kelley/model/semidefinite.hpp"

#include <numeric>

#include "kelley/linalg/sparse_edits.hpp"
#include "kelley/linalg/spectral/spectrum.hpp"
#include "kelley/model/drift.hpp"
#include "kelley/model/spare_anchors.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

// The first cuts come from at most this many 2-by-2 minors for each row of the matrix.
constexpr int minors_per_row = 8;
// A round cuts with at most this many eigenvectors, whose values reach this fraction of the least.
constexpr int max_eigenvectors = 8;
constexpr double useful_eigenvalue = 0.05;
// A sparse cut keeps this fraction of its eigenvector's depth, with at most half of its entries.
constexpr double sparse_depth = 0.5;

DenseMatrix& factor_workspace() {
  thread_local DenseMatrix factor;
  return factor;
}

double dot_rows(const DenseMatrix& matrix, int i, int j) {
  return dot(matrix.row(i), matrix.row(j), matrix.columns());
}

Vector spread(const double* local, std::span<const int> indices, int order) {
  Vector whole(order);
  for (std::size_t k = 0; k < indices.size(); ++k) whole[indices[k]] = local[k];
  return whole;
}

// The shortest run of the vector's largest entries that keeps enough of its negative value. Empty
// if that is not short.
Vector shorten(const Square& matrix, const double* vector, double value) {
  std::vector<int> order(matrix.order());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](int i) { return -std::abs(vector[i]); });
  Vector kept(matrix.order());
  double bend = 0.0;
  double square = 0.0;
  for (const int i : std::span(order).first(order.size() / 2)) {
    bend += vector[i] * (2.0 * dot(kept, matrix.row(i)) + vector[i] * matrix(i, i));
    square += vector[i] * vector[i];
    kept[i] = vector[i];
    if (bend <= sparse_depth * value * square) return kept;
  }
  return {};
}

}  // namespace

Semidefinite::Semidefinite(int order, std::vector<int> support, AffineMap map)
    : ConicFunction(Kind::semidefinite), order_(order), map_(std::move(map)) {
  support_ = std::move(support);
  measure();
}

void Semidefinite::assign_whole(int order, const SparseMatrix& rows, const double* constants) {
  order_ = order;
  support_ = rows.indices;
  std::ranges::sort(support_);
  support_.erase(std::ranges::unique(support_).begin(), support_.end());
  map_.rows.clear(support_size());
  map_.constants.assign(triangle_size(order), 0.0);
  thread_local std::vector<std::pair<int, double>> halves;
  for (int row = 0, index = 0; row < order; ++row) {
    for (int column = 0; column <= row; ++column, ++index) {
      halves.clear();
      for (const int whole : {column * order + row, row * order + column}) {
        if (constants != nullptr) map_.constants[index] += 0.5 * constants[whole];
        const SparseRow entries = rows.row(whole);
        for (int e = 0; e < entries.size(); ++e) {
          const auto k = std::ranges::lower_bound(support_, entries.indices[e]) - support_.begin();
          halves.emplace_back(static_cast<int>(k), 0.5 * entries.values[e]);
        }
      }
      append_summed_row(halves, map_.rows);
    }
  }
  measure();
}

void Semidefinite::measure() {
  entries_.clear();
  for (int row = 0, index = 0; row < order_; ++row) {
    for (int column = 0; column <= row; ++column, ++index) {
      if (map_.rows.row(index).size() > 0 || map_.constants[index] != 0.0)
        entries_.push_back({row, column, index});
    }
  }
  column_sizes_.assign(support_size(), 0.0);
  for (int e = 0; e < map_.rows.nonzeros(); ++e) {
    double& size = column_sizes_[map_.rows.indices[e]];
    size = std::max(size, std::abs(map_.rows.values[e]));
  }
  size_ = largest_magnitude(column_sizes_);
  if (size_ == 0.0) size_ = 1.0;
  find_blocks();
}

void Semidefinite::find_blocks() {
  thread_local std::vector<int> leaders;
  leaders.resize(order_);
  std::iota(leaders.begin(), leaders.end(), 0);
  const auto leader_of = [&](int i) {
    while (leaders[i] != i) i = leaders[i] = leaders[leaders[i]];
    return i;
  };
  for (const Entry& entry : entries_) {
    const auto [first, second] = std::minmax({leader_of(entry.row), leader_of(entry.column)});
    leaders[second] = first;
  }
  // A leader is the first index of its block.
  thread_local std::vector<int> places;
  places.resize(order_);
  int count = 0;
  for (int i = 0; i < order_; ++i) places[i] = leader_of(i) == i ? count++ : places[leader_of(i)];
  blocks_.resize(count);
  for (std::vector<int>& block : blocks_) block.clear();
  for (int i = 0; i < order_; ++i) blocks_[places[i]].push_back(i);
}

template <class Visitor>
void Semidefinite::for_each_block(const Vector& x, const Visitor& visit) const {
  const Vector& local = restrict(x);
  thread_local Square matrix;
  for (const std::vector<int>& block : blocks_) {
    matrix.assign_zero(static_cast<int>(block.size()));
    for (int i = 0; i < matrix.order(); ++i) {
      for (int j = 0; j <= i; ++j) {
        const int index = triangle_index(block[i], block[j]);
        matrix(i, j) = matrix(j, i) =
            map_.constants[index] + map_.rows.row(index).dot(local.data());
      }
    }
    visit(block, matrix);
  }
}

// Minus infinity where the matrix is not finite.
double Semidefinite::find_least(const Vector& x, Vector* vector) const {
  double least = infinity;
  thread_local Vector own;
  if (vector != nullptr) vector->assign(order_, 1.0);
  for_each_block(x, [&](const std::vector<int>& block, const Square& matrix) {
    const double value = spectrum::least(matrix, vector != nullptr ? &own : nullptr);
    if (value >= least) return;
    least = std::isnan(value) ? -infinity : value;
    if (vector == nullptr) return;
    vector->assign(order_, 0.0);
    for (int i = 0; i < matrix.order(); ++i) (*vector)[block[i]] = own[i];
  });
  return least;
}

double Semidefinite::value(const Vector& x) const { return -find_least(x, nullptr); }

// The value is that of the cut, so that the two together are valid whatever the vector's error.
double Semidefinite::linearize(const Vector& x, double* gradient) const {
  thread_local Vector vector;
  if (find_least(x, &vector) == -infinity) return infinity;
  const double constant = minorant(vector, gradient);
  return constant + dot(restrict(x), gradient);
}

bool Semidefinite::is_clearly_inside(const Vector& x, double value) const {
  if (!(value < 0.0)) return false;
  const Vector& local = restrict(x);
  double trace = 0.0;
  for (int i = 0; i < order_; ++i) {
    const int index = triangle_index(i, i);
    trace += std::abs(map_.constants[index] + map_.rows.row(index).dot(local.data()));
  }
  return -value > std::numeric_limits<double>::epsilon() * order_ * trace;
}

// Where the terms vanish, the smallest that one variable typically gives stands in.
double Semidefinite::diagonal_terms(int i, const Vector& x, const Vector& units) const {
  const SparseRow row = map_.rows.row(triangle_index(i, i));
  const double constant = std::abs(map_.constants[triangle_index(i, i)]);
  double terms = constant;
  double min_term = row.size() > 0 ? infinity : 0.0;
  for (int e = 0; e < row.size(); ++e) {
    terms += std::abs(row.values[e] * x[support_[row.indices[e]]]);
    if (row.values[e] != 0.0)
      min_term = std::min(min_term, std::abs(row.values[e]) * units[row.indices[e]]);
  }
  return min_term < infinity ? std::max(terms, min_term) : terms;
}

// A row whose diagonal entry is always zero must itself be zero, which an eigenvalue shows only to
// second order. For the others, the least eigenvector of the scaled matrix also tests the matrix as
// given, free of the rounding of its largest entries.
double Semidefinite::violation_by_rows(const Vector& x, const Vector& units) const {
  thread_local Vector factors;
  thread_local Vector vector;
  double worst = 0.0;
  for_each_block(x, [&](const std::vector<int>& block, Square& matrix) {
    factors.allocate(matrix.order());
    for (int i = 0; i < matrix.order(); ++i) {
      const double terms = tolerance::unit_credit * diagonal_terms(block[i], x, units);
      factors[i] = std::isnormal(terms) ? 1.0 / std::sqrt(terms) : 0.0;
    }
    for (int i = 0; i < matrix.order(); ++i) {
      for (int j = 0; j < matrix.order(); ++j) {
        if (factors[i] == 0.0)
          worst = std::max(worst, std::abs(matrix(i, j)) / std::min(1.0, size_));
        matrix(i, j) *= factors[i] * factors[j];
      }
    }
    const double least = spectrum::least(matrix, &vector);
    if (least >= 0.0) return;
    double square = 0.0;
    for (int i = 0; i < matrix.order(); ++i) square += std::pow(vector[i] * factors[i], 2);
    const double rounding = std::numeric_limits<double>::epsilon() * matrix.order();
    worst = std::max(worst, std::isnan(least) ? infinity : -least);
    if (-least > rounding) worst = std::max(worst, -least / square);
  });
  return worst;
}

void Semidefinite::anchor_at(const Vector& x, Vector& anchor) const { find_least(x, &anchor); }

// An anchor that is no such list of vectors stands for the identity's first column.
void Semidefinite::read_anchor(const Vector& anchor, DenseMatrix& factor) const {
  const auto count = static_cast<int>(anchor.size() / order_);
  const double length = norm(anchor);
  const bool is_valid = count > 0 && anchor.size() % order_ == 0 && std::isnormal(length * length);
  factor.assign_zero(order_, is_valid ? count : 1);
  factor(0, 0) = 1.0;
  for (int v = 0; is_valid && v < count; ++v) {
    for (int i = 0; i < order_; ++i) factor(i, v) = anchor[v * order_ + i] / length;
  }
}

double Semidefinite::minorant(const Vector& anchor, double* gradient) const {
  DenseMatrix& factor = factor_workspace();
  read_anchor(anchor, factor);
  std::fill_n(gradient, padded(support_size()), 0.0);
  double constant = 0.0;
  for (const auto& [row, column, index] : entries_) {
    const double z = (row == column ? 1.0 : 2.0) * dot_rows(factor, row, column);
    map_.rows.row(index).add_to(-z, gradient);
    constant -= z * map_.constants[index];
  }
  return constant;
}

// An entry of Z is a sum of terms up to the root of the two diagonal entries beside it.
double Semidefinite::add_minorant_terms(const Vector& anchor, double weight, double* terms) const {
  DenseMatrix& factor = factor_workspace();
  read_anchor(anchor, factor);
  thread_local Vector roots;
  roots.allocate(order_);
  for (int i = 0; i < order_; ++i) roots[i] = std::sqrt(dot_rows(factor, i, i));
  double constant = 0.0;
  for (const auto& [row, column, index] : entries_) {
    const double size = weight * (row == column ? 1.0 : 2.0) * roots[row] * roots[column];
    const SparseRow entries = map_.rows.row(index);
    for (int e = 0; e < entries.size(); ++e)
      terms[entries.indices[e]] += size * std::abs(entries.values[e]);
    constant += size * std::abs(map_.constants[index]);
  }
  return constant;
}

// The change of S, scaled to a unit diagonal, so that no units decide whether it is semidefinite.
Recession Semidefinite::recession(const Vector& direction) const {
  const Vector& local = restrict(direction);
  Square change;
  change.assign_zero(order_);
  bool cancels = false;
  for (const auto& [row, column, index] : entries_) {
    Drift drift;
    const SparseRow entries = map_.rows.row(index);
    for (int e = 0; e < entries.size(); ++e)
      drift.add(entries.values[e] * local[entries.indices[e]]);
    cancels = cancels || drift.cancels();
    change(row, column) = change(column, row) = drift.is_zero() ? 0.0 : drift.sum;
  }
  Vector roots(order_);
  for (int i = 0; i < order_; ++i) roots[i] = std::sqrt(change(i, i));
  for (int i = 0; i < order_; ++i) {
    for (int j = 0; j < order_; ++j) {
      if (change(i, j) != 0.0) change(i, j) /= roots[i] * roots[j];
    }
    if (roots[i] == 0.0) change(i, i) = 1.0;
  }
  const double least = spectrum::least(change);
  if (!(least >= -tolerance::ray)) return Recession::none;
  return cancels || least < tolerance::hidden_by_sum ? Recession::grazing : Recession::clear;
}

Vector Semidefinite::center() const {
  Vector identity(triangle_size(order_));
  for (int i = 0; i < order_; ++i) identity[triangle_index(i, i)] = 1.0;
  return identity;
}

std::shared_ptr<ConicFunction> Semidefinite::over(std::vector<int> support,
                                                  const AffineMap& map) const {
  return std::make_shared<Semidefinite>(order_, std::move(support), map);
}

Vector Semidefinite::dual_vector(const Vector& anchor) const {
  DenseMatrix& factor = factor_workspace();
  read_anchor(anchor, factor);
  Vector z(triangle_size(order_));
  for (int i = 0, index = 0; i < order_; ++i) {
    for (int j = 0; j <= i; ++j) z[index++] = (i == j ? 1.0 : 2.0) * dot_rows(factor, i, j);
  }
  return z;
}

// Cholesky's factor keeps each entry accurate beside its own diagonal entries. Without one, the
// negative part is left out, after a scaling that does as much.
void Semidefinite::append_tangents(int index, const Vector& z,
                                   std::vector<Tangent>& tangents) const {
  thread_local Square matrix;
  thread_local Square vectors;
  matrix.assign_triangle(order_, z.data(), 0.5);
  if (!vectors.assign_root(matrix)) {
    thread_local Vector roots;
    thread_local Vector values;
    roots.allocate(order_);
    for (int i = 0; i < order_; ++i) roots[i] = std::sqrt(std::max(matrix(i, i), 0.0));
    for (int i = 0; i < order_; ++i) {
      for (int j = 0; j < order_; ++j)
        matrix(i, j) = roots[i] * roots[j] > 0.0 ? matrix(i, j) / (roots[i] * roots[j]) : 0.0;
    }
    spectrum::decompose(matrix, values, vectors);
    for (int v = 0; v < order_; ++v) {
      for (int i = 0; i < order_; ++i)
        vectors(v, i) *= std::sqrt(std::max(values[v], 0.0)) * roots[i];
    }
  }
  Vector& anchor = add_tangent(tangents, index, 0.0, order_ * order_);
  for (int v = 0; v < order_; ++v) std::copy_n(vectors.row(v), order_, &anchor[v * order_]);
  tangents.back().weight = dot(anchor, anchor);
  if (!std::isnormal(tangents.back().weight)) clear_tangents(tangents, tangents.size() - 1);
}

DualNeighborhood Semidefinite::neighborhood(const Vector& z) const {
  Square matrix;
  matrix.assign_triangle(order_, z.data(), 0.5);
  Vector vector;
  DualNeighborhood near{std::max(spectrum::least(matrix, &vector), 0.0), Vector(z.size()),
                        Vector(z.size())};
  for (int i = 0, index = 0; i < order_; ++i) {
    for (int j = 0; j <= i; ++j, ++index) {
      near.normal[index] = vector[i] * vector[j];
      near.sizes[index] =
          (i == j ? 1.0 : 2.0) * std::sqrt(std::max(matrix(i, i) * matrix(j, j), 0.0));
    }
  }
  return near;
}

// The diagonal is not negative, and in a minor with an entry off it, S[i][i] + S[j][j] >= 2
// |S[i][j]|.
void Semidefinite::append_first_anchors(std::vector<Vector>& anchors) const {
  const auto varies = [&](int i, int j) { return map_.rows.row(triangle_index(i, j)).size() > 0; };
  int minors = 0;
  for (const auto& [row, column, index] : entries_) {
    if (!varies(row, column) && !varies(row, row) && !varies(column, column)) continue;
    if (row != column && ++minors > minors_per_row * order_) continue;
    for (const double sign : {-1.0, 1.0}) {
      if (row == column && sign < 0.0) continue;
      Vector& vector = anchors.emplace_back(order_);
      vector[row] = 1.0;
      vector[column] = sign;
    }
  }
}

void Semidefinite::append_further_anchors(const Vector& x, std::vector<Vector>& anchors) const {
  struct Candidate {
    double value;
    Vector dense;
    Vector sparse;
  };
  std::vector<Candidate> candidates;
  Vector values;
  Square vectors;
  for_each_block(x, [&](const std::vector<int>& block, const Square& matrix) {
    spectrum::decompose(matrix, values, vectors);
    for (int v = 0; v < matrix.order(); ++v) {
      if (!(values[v] < 0.0)) continue;
      const Vector sparse = shorten(matrix, vectors.row(v), values[v]);
      candidates.push_back({values[v], spread(vectors.row(v), block, order_),
                            sparse.empty() ? Vector() : spread(sparse.data(), block, order_)});
    }
  });
  std::ranges::stable_sort(candidates, {}, &Candidate::value);
  for (int k = 0; k < std::min<std::ptrdiff_t>(std::ssize(candidates), max_eigenvectors); ++k) {
    auto& [value, dense, sparse] = candidates[k];
    if (value > useful_eigenvalue * candidates[0].value) break;
    if (k > 0 && sparse.empty()) anchors.push_back(std::move(dense));
    if (!sparse.empty()) anchors.push_back(std::move(sparse));
  }
}

}  // namespace kelley
