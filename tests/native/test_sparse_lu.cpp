// The factors against their definition, through updates, rewinds and singular matrices.
#include <random>

#include "check.hpp"
#include "kelley/linalg/factor/sparse_lu.hpp"

namespace {

using namespace kelley;
using testing::check;
using testing::check_near;
using Columns = std::vector<std::vector<double>>;

std::vector<double> random_column(std::mt19937& random, int order, int diagonal, int entries) {
  std::vector<double> column(order, 0.0);
  for (int k = 0; k < entries; ++k) column[random() % order] = (random() % 2001) / 1000.0 - 1.0;
  column[diagonal] = 2.0;
  return column;
}

SparseMatrix compress(const Columns& columns) {
  SparseMatrix matrix;
  matrix.clear(static_cast<int>(columns[0].size()));
  for (const auto& column : columns) {
    for (int i = 0; i < matrix.columns; ++i) {
      if (column[i] != 0.0) matrix.append_entry(i, column[i]);
    }
    matrix.finish_row();
  }
  return matrix;
}

void check_inverse(SparseLu& lu, const Columns& columns, int unit) {
  const int order = static_cast<int>(columns.size());
  for (const double density : {0.0, 1.0}) {
    IndexedVector x, y;
    for (IndexedVector* vector : {&x, &y}) {
      vector->reserve(order);
      vector->insert(unit, 1.0);
      vector->usual_density = density;
    }
    lu.solve(x);
    lu.solve_transposed(y);
    for (int i = 0; i < order; ++i) {
      double product = 0.0;
      double transposed = 0.0;
      for (int k = 0; k < order; ++k) {
        product += columns[k][i] * x[k];
        transposed += columns[i][k] * y[k];
      }
      check_near(product, i == unit ? 1.0 : 0.0, 1e-8);
      check_near(transposed, i == unit ? 1.0 : 0.0, 1e-8);
    }
  }
}

void replace_some_column(SparseLu& lu, Columns& columns, const std::vector<double>& column) {
  const int order = static_cast<int>(columns.size());
  IndexedVector x;
  x.reserve(order);
  for (int i = 0; i < order; ++i) x.insert(i, column[i]);
  IndexedVector twin;
  twin.reserve(order);
  twin.assign(x);
  if (lu.update_count() % 2 == 0) {
    lu.solve_both(x, twin);
  } else {
    lu.solve(x, SparseLu::Keep::for_update);
    lu.solve(twin);
  }
  for (int i = 0; i < order; ++i) check_near(twin[i], x[i], 1e-10);
  const int old = std::ranges::max(x.nonzeros(), {}, [&](int k) { return std::abs(x[k]); });
  const double pivot = x[old];
  x.clear();
  x.insert(old, 1.0);
  lu.solve_transposed(x, SparseLu::Keep::for_update);
  lu.replace_column(old, pivot);
  columns[old] = column;
}

void test_updates_and_rewinds(int order, int entries) {
  std::mt19937 random(order + entries);
  Columns columns;
  for (int j = 0; j < order; ++j) columns.push_back(random_column(random, order, j, entries));
  SparseLu lu;
  check(lu.factorize(compress(columns), 0.1).rank() == order);
  Columns earlier;
  for (int step = 0; step < 60; ++step) {
    if (step == 10) earlier = columns;
    if (step == 40) {
      lu.rewind(10);
      columns = earlier;
    }
    check_inverse(lu, columns, step % order);
    replace_some_column(lu, columns, random_column(random, order, step % order, entries));
  }
}

void test_dependent_column(int order, int entries) {
  std::mt19937 random(order);
  Columns columns;
  for (int j = 0; j < order; ++j) columns.push_back(random_column(random, order, j, entries));
  for (int i = 0; i < order; ++i) columns[2][i] = 0.3 * columns[0][i] - 0.7 * columns[1][i];
  SparseLu lu;
  const PivotSequence& elimination = lu.factorize(compress(columns), 0.1);
  check(elimination.rank() == order - 1);
  check(std::ranges::find(elimination.step_of_column, -1) < elimination.step_of_column.begin() + 3);
}

}  // namespace

int main() {
  for (const int order : {3, 20, 64, 150}) {
    for (const int entries : {1, 3, 30}) {
      test_updates_and_rewinds(order, entries);
      test_dependent_column(order, entries);
    }
  }
}
