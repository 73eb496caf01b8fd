// The kernels at each register width against plain loops. The compiler splits a register that the
// processor lacks into narrower ones, so the logic of every width is tested on any machine.
// It is built twice, once with the plain register.
#include <algorithm>
#include <random>

#include "check.hpp"
#include "kelley/linalg/dense.hpp"
#include "kelley/linalg/kernels/kernel_loops.hpp"

namespace {

using kelley::DenseMatrix;
using kelley::Kernels;
using kelley::Vector;
using kelley::testing::check;
using kelley::testing::check_near;

constexpr double tolerance = 1e-11;

Vector random_vector(std::mt19937& random, int size) {
  Vector vector(size);
  for (double& entry : vector) entry = std::uniform_real_distribution(-1.0, 1.0)(random);
  return vector;
}

double plain_dot(const double* x, const double* y, int size) {
  double sum = 0.0;
  for (int k = 0; k < size; ++k) sum += x[k] * y[k];
  return sum;
}

void test_products(const Kernels& kernels, std::mt19937& random, int rows, int columns) {
  Vector entries = random_vector(random, rows * columns);
  DenseMatrix matrix(rows, columns);
  Vector sizes(rows);
  check(kernels.copy_rows(entries.data(), rows, columns, matrix.data(), sizes.data()));
  const Vector x = random_vector(random, columns);
  const Vector weights = random_vector(random, rows);
  Vector product(rows), combination(columns), last_row(columns);
  kernels.multiply(matrix.data(), matrix.stride(), rows, columns, x.data(), product.data());
  kernels.combine(matrix.data(), matrix.stride(), rows, columns, weights.data(), -1.0, x.data(),
                  combination.data());
  const int last = rows - 1;
  kernels.combine_listed(matrix.data(), matrix.stride(), &last, 1, columns, weights.data(),
                         last_row.data());
  for (int i = 0; i < rows; ++i)
    check_near(product[i], plain_dot(&entries[i * columns], x.data(), columns), tolerance);
  for (int j = 0; j < columns; ++j) {
    double sum = x[j];
    for (int i = 0; i < rows; ++i) sum -= weights[i] * entries[i * columns + j];
    check_near(combination[j], sum, tolerance);
    check_near(last_row[j], weights[last] * matrix(last, j), tolerance);
  }
  check_near(kernels.dot(x.data(), matrix.data(), columns), product[0], tolerance);

  const double* const sources[] = {x.data(), matrix.data()};
  const double factors[] = {2.0, -3.0};
  kernels.sum_scaled(sources, factors, 2, columns, combination.data());
  for (int j = 0; j < columns; ++j)
    check_near(combination[j], 2.0 * x[j] - 3.0 * matrix(0, j), tolerance);

  DenseMatrix pivoted = matrix;
  Vector multiples(rows), squares(rows);
  kernels.eliminate(pivoted.data(), pivoted.stride(), rows, 0, x.data(), multiples.data(),
                    squares.data());
  for (int i = 0; i < rows; ++i) {
    for (int j = 0; j < columns; ++j)
      check_near(pivoted(i, j), matrix(i, j) - multiples[i] * x[j], tolerance);
    check_near(squares[i], plain_dot(pivoted.row(i), pivoted.row(i), columns), tolerance);
  }
  entries[entries.size() - 1] = kelley::infinity;
  check(!kernels.copy_rows(entries.data(), rows, columns, matrix.data(), sizes.data()));
}

// The kernels that choose between numbers lane by lane.
void test_choices(const Kernels& kernels, std::mt19937& random, int order) {
  const Vector entries = random_vector(random, order * order);
  DenseMatrix symmetric(order, order);
  const double found = kernels.symmetrize(entries.data(), order, symmetric.data());
  double largest = 0.0;
  for (int i = 0; i < order; ++i) {
    for (int j = 0; j < order; ++j) {
      check(symmetric(i, j) == 0.5 * (entries[i * order + j] + entries[j * order + i]));
      largest = std::max(largest, std::abs(symmetric(i, j)));
    }
  }
  check(found == largest);

  const Vector values = random_vector(random, order);
  Vector floors(order), ceilings(order), squares(order);
  int steepest = -1;
  double record = 0.0;
  for (int i = 0; i < order; ++i) {
    floors[i] = -0.9;
    ceilings[i] = 0.9;
    squares[i] = 2.0 + entries[i];
    const double violation = std::max(std::abs(values[i]) - 0.9, 0.0);
    if (violation * violation / squares[i] <= record) continue;
    record = violation * violation / squares[i];
    steepest = i;
  }
  check(kernels.steepest_violation(values.data(), floors.data(), ceilings.data(), squares.data(),
                                   order) == steepest);
}

void test_cholesky(const Kernels& kernels, std::mt19937& random, int order) {
  Vector entries = random_vector(random, order * order);
  for (int i = 0; i < order; ++i) entries[i * order + i] = order + 1.0;
  DenseMatrix matrix(kelley::padded(order), order);
  check(kernels.symmetrize(entries.data(), order, matrix.data()) == order + 1.0);
  for (int j = 0; j < order; ++j)
    check_near(matrix(0, j), 0.5 * (entries[j] + entries[j * order]), tolerance);
  DenseMatrix factor = matrix;
  Vector reciprocals(order);
  const int middle = order / 8 * 4;
  check(kernels.cholesky(factor.data(), factor.stride(), order, 0, middle, reciprocals.data()) ==
        middle);
  check(kernels.cholesky(factor.data(), factor.stride(), order, middle, order,
                         reciprocals.data()) == order);
  const Vector right_side = random_vector(random, order);
  Vector x = right_side;
  kernels.solve_forward(factor.data(), factor.stride(), order, reciprocals.data(), x.data());
  kernels.solve_backward(factor.data(), factor.stride(), order, reciprocals.data(), x.data());
  for (int i = 0; i < order; ++i)
    check_near(plain_dot(matrix.row(i), x.data(), order), right_side[i], tolerance);
  matrix(order - 1, order - 1) = -1.0;
  check(kernels.cholesky(matrix.data(), matrix.stride(), order, 0, order, reciprocals.data()) ==
        order - 1);
}

void test_all(const Kernels& kernels) {
  std::mt19937 random(1);
  for (int size = 1; size <= 140; ++size) {
    test_products(kernels, random, 1 + size % 11, size);
    test_choices(kernels, random, size);
    test_cholesky(kernels, random, size);
  }
}

}  // namespace

int main() {
  test_all(kelley::KernelLoops<2>::table("2"));
#ifdef KELLEY_HAS_VECTOR_TYPES
  test_all(kelley::KernelLoops<4>::table("4"));
  test_all(kelley::KernelLoops<8>::table("8"));
#endif
}
