// Seeded batches of problems over a box, each with the origin strictly inside its other
// constraints.
#pragma once

#include <deque>
#include <numeric>
#include <random>

#include "kelley/kelley.hpp"

namespace kelley::testing {

struct Shape {
  int variables = 0;
  int rows = 0;
  int ellipsoids = 0;
  int cones = 0;
  int integers = 0;
  bool has_curved_objective = false;
  int exponentials = 0;
  int powers = 0;
  int matrices = 0;  // semidefinite constraints, of this order and then of one more each
  int order = 0;
  int row_entries = 0;  // if not zero, A is sparse and shared, with about this many in a row
};

// Owns the arrays that `data` views. Each is at random shared, or one for each member.
class SeededBatch {
 public:
  SeededBatch(int seed, int members, const Shape& shape) : random_(seed) {
    const int n = shape.variables;
    data.members = members;
    data.variables = n;
    data.cost = uniform(n, -1.0, 1.0, true);
    costs = arrays_.back().data();
    data.lower = uniform(n, -3.0, -1.0, coin());
    data.upper = uniform(n, 1.0, 3.0, coin());
    if (shape.row_entries > 0) {
      data.rows = {shape.rows, {}, sparse_rows(shape.rows, shape.row_entries)};
      data.row_upper = uniform(shape.rows, 0.5, 1.5, true);
    } else if (shape.rows > 0) {
      data.rows = {shape.rows, uniform(shape.rows * n, -1.0, 1.0, coin()), {}};
      data.row_upper = uniform(shape.rows, 0.5, 1.5, coin());
    }
    for (int i = 0; i < shape.ellipsoids; ++i) data.constraints.emplace_back(ellipsoid());
    for (int i = 0; i < shape.cones; ++i) data.constraints.emplace_back(cone());
    for (int i = 0; i < shape.exponentials + shape.powers; ++i)
      data.constraints.emplace_back(nonsymmetric_cone(i >= shape.exponentials));
    for (int i = 0; i < shape.matrices; ++i)
      data.constraints.emplace_back(matrix_inequality(shape.order + i));
    if (shape.has_curved_objective) data.curved_objective = quadratic_form();
    if (shape.integers > 0) {
      std::vector<double>& marks = arrays_.emplace_back(n);
      std::fill_n(marks.begin(), shape.integers, 1.0);
      data.integer.data = marks.data();
    }
  }
  SeededBatch(const SeededBatch&) = delete;

  ProblemData data;
  double* costs;  // what data.cost views

 private:
  bool coin() { return random_() % 2 == 0; }

  // Exactly as long as it must be, so that AddressSanitizer sees a read past its end.
  ArrayData uniform(int size, double minimum, double maximum, bool varies) {
    std::vector<double>& array = arrays_.emplace_back(size * (varies ? data.members : 1));
    for (double& entry : array) entry = std::uniform_real_distribution(minimum, maximum)(random_);
    return {array.data(), varies ? size : 0};
  }

  // On all of the variables, or on the last few.
  FunctionData function(ConvexFunction::Kind kind) {
    FunctionData result;
    result.kind = kind;
    result.support.resize(coin() ? data.variables : 1 + random_() % data.variables);
    std::iota(result.support.begin(), result.support.end(), data.variables - result.support.size());
    return result;
  }

  // Diagonally dominant.
  FunctionData quadratic_form() {
    FunctionData result = function(ConvexFunction::Kind::quadratic);
    const int order = static_cast<int>(result.support.size());
    result.matrix = {order, uniform(order * order, -1.0 / order, 1.0 / order, coin()), {}};
    std::vector<double>& entries = arrays_.back();
    for (std::size_t first = 0; first < entries.size(); first += order * order) {
      for (int j = 0; j < order; ++j) entries[first + j * order + j] += 1.1;
    }
    return result;
  }

  FunctionData ellipsoid() {
    FunctionData result = quadratic_form();
    result.linear = uniform(result.matrix.rows, -0.5, 0.5, coin());
    result.right_side = uniform(1, 1.0, 2.0, coin());
    return result;
  }

  FunctionData cone() {
    constexpr int rows = 3;
    FunctionData result = function(ConvexFunction::Kind::cone);
    const int columns = static_cast<int>(result.support.size());
    result.matrix = {rows, uniform(rows * columns, -1.0, 1.0, coin()), {}};
    result.shift = uniform(rows, -0.5, 0.5, coin());
    result.linear = uniform(columns, -0.3, 0.3, coin());
    result.right_side = uniform(1, 1.0, 2.0, coin());
    return result;
  }

  // Adds a number to one entry of each member of the last array.
  void raise(int entry, int size, double amount) {
    std::vector<double>& array = arrays_.back();
    for (std::size_t k = entry; k < array.size(); k += size) array[k] += amount;
  }

  FunctionData nonsymmetric_cone(bool is_power) {
    FunctionData result;
    result.kind = ConvexFunction::Kind::nonsymmetric_cone;
    result.matrix = {3, uniform(3 * data.variables, -1.0, 1.0, coin()), {}};
    result.shift = uniform(3, -0.1, 0.1, coin());
    raise(1, 3, 1.0);
    raise(is_power ? 0 : 2, 3, 2.0);
    if (is_power) result.exponent = uniform(1, 0.2, 0.8, coin());
    return result;
  }

  FunctionData matrix_inequality(int order) {
    const int size = order * order;
    FunctionData result;
    result.kind = ConvexFunction::Kind::semidefinite;
    result.matrix = {size, uniform(size * data.variables, -1.0, 1.0, coin()), {}};
    result.shift = uniform(size, -0.5 / order, 0.5 / order, true);
    for (int i = 0; i < order; ++i) raise(i * order + i, size, 1.0);
    return result;
  }

  SparseMatrix sparse_rows(int rows, int row_entries) {
    std::vector<Triplet> entries;
    entries.reserve(std::size_t{1} * rows * row_entries);
    for (int k = 0; k < rows * row_entries; ++k) {
      entries.push_back({k / row_entries, static_cast<int>(random_() % data.variables),
                         std::uniform_real_distribution(-1.0, 1.0)(random_)});
    }
    return SparseMatrix::from_triplets(rows, data.variables, entries);
  }

  std::mt19937 random_;
  std::deque<std::vector<double>> arrays_;
};

}  // namespace kelley::testing
