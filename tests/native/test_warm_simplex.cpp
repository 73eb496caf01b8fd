// After any sequence of edits, the warm simplex agrees with the sparse one.
#include <numeric>
#include <random>

#include "check.hpp"
#include "kelley/simplex/dense/warm_simplex.hpp"
#include "kelley/simplex/sparse/sparse_simplex.hpp"

namespace {

using namespace kelley;
using testing::check;
using testing::check_near;

std::mt19937 generator;

int draw(int low, int high) { return low + static_cast<int>(generator() % (high - low + 1)); }

struct Pair {
  SparseSimplex sparse;
  WarmSimplex warm;
  Vector cost;

  template <class Edit>
  void edit(const Edit& apply) {
    apply(sparse);
    apply(warm);
  }
};

void add_random_row(Pair& pair) {
  SparseMatrix row;
  const double unit = std::pow(10.0, draw(-2, 2));
  for (int j = 0; j < pair.cost.size(); ++j) {
    if (const int value = draw(-6, 6); value != 0 && draw(0, 3) == 0)
      row.append_entry(j, unit * value);
  }
  row.finish_row();
  const double upper = unit * draw(0, 12);
  const double lower = draw(0, 2) == 0 ? -unit * draw(0, 12) : -infinity;
  pair.edit([&](Simplex& simplex) { simplex.add_row(row.row(0), lower, upper); });
}

void edit_at_random(Pair& pair, Basis& kept) {
  const int rows = pair.warm.row_count();
  const int choice = draw(0, 9);
  if (choice < 3) {
    add_random_row(pair);
  } else if (choice < 5 && rows > 0) {
    const int position[] = {draw(0, rows - 1)};
    const bool is_basic = pair.warm.row_status(position[0]) == BasisStatus::basic;
    if (is_basic) pair.edit([&](Simplex& simplex) { simplex.remove_rows(position); });
    pair.warm.get_basis(kept);
  } else if (choice == 5) {
    pair.warm.set_basis(kept);
  } else {
    const int j = draw(0, static_cast<int>(pair.cost.size()) - 1);
    const int lower = draw(-3, 1);
    const int upper = lower + draw(0, 5);
    pair.edit([&](Simplex& simplex) { simplex.set_bounds(j, lower, upper); });
  }
}

// Returns how many optima were compared.
int test_edits() {
  Pair pair;
  const int count = draw(2, 40);
  for (int j = 0; j < count; ++j) pair.cost.push_back(draw(0, 1) * draw(-9, 9));
  pair.edit([&](Simplex& simplex) {
    simplex.reset(pair.cost, Vector(count, -2.0), Vector(count, 3.0));
    simplex.set_feasibility(1e-9);
  });
  Basis kept;
  pair.warm.get_basis(kept);
  int compared = 0;
  for (int step = 0; step < 150; ++step) {
    edit_at_random(pair, kept);
    const SimplexStatus status = pair.sparse.solve({});
    check(pair.warm.solve({}) == status);
    if (status != SimplexStatus::optimal) continue;
    check_near(pair.warm.objective(), pair.sparse.objective(), 1e-6);
    check_near(std::inner_product(pair.cost.begin(), pair.cost.end(), pair.warm.x().begin(), 0.0),
               pair.sparse.objective(), 1e-6);
    ++compared;
  }
  return compared;
}

}  // namespace

int main() {
  int compared = 0;
  for (int trial = 0; trial < 300; ++trial) compared += test_edits();
  check(compared > 10000);
}
