// The solvers of small dense problems, on seeded ones of every size up to a few registers: Newton
// rounds against the barrier, the dense simplex against the sparse one, and the QP against its
// optimality conditions. Each solver is reused, so that it meets what another size left behind.
#include "check.hpp"
#include "kelley/qp/active_set_qp.hpp"
#include "kelley/simplex/dense/dense_simplex.hpp"
#include "kelley/simplex/sparse/sparse_simplex.hpp"
#include "seeded_batch.hpp"

namespace {

using namespace kelley;
using testing::check;
using testing::check_near;
using testing::SeededBatch;

constexpr double tolerance = 1e-7;
constexpr int edits = 12;

int variables_for(int seed) { return 1 + seed * 11 % 26; }

void test_newton_rounds(Solver& solver, int seed) {
  const SeededBatch batch(seed, 2,
                          {.variables = variables_for(seed),
                           .rows = seed % 5,
                           .ellipsoids = 1 + seed % 3,
                           .cones = seed % 4 / 2,
                           .has_curved_objective = seed % 2 == 0});
  ModelLoader loader(batch.data);
  for (int member = 0; member < 2; ++member) {
    const Model& model = loader.load(member);
    Settings settings;
    Solution newton;
    Solution barrier;
    settings.method = Method::newton;
    solver.solve(model, settings, newton);
    settings.method = Method::barrier;
    solver.solve(model, settings, barrier);
    check(newton.status == Status::optimal && barrier.status == Status::optimal);
    check_near(newton.objective, barrier.objective,
               10.0 * settings.gap * (1.0 + std::abs(barrier.objective)));
  }
}

// Opens or narrows a variable, moves a row, or removes one. The draw decides which.
void edit(Simplex& simplex, unsigned draw) {
  const int kind = static_cast<int>(draw % 4);
  const double place = static_cast<double>(draw / 4 % 9) / 4.0 - 1.0;
  const int variable = static_cast<int>(draw / 36 % simplex.variable_count());
  if (kind == 0 || simplex.row_count() == 0) return simplex.set_bounds(variable, place, infinity);
  const int row = static_cast<int>(draw / 36 % simplex.row_count());
  if (kind == 1) simplex.set_bounds(variable, -infinity, place);
  if (kind == 2) simplex.set_row_bounds(row, place, place + variable % 2);
  if (kind == 3) simplex.remove_rows({&row, 1});
}

// Counts the statuses.
void test_dense_simplex(DenseSimplex& dense, int seed, std::span<int> seen) {
  const int n = variables_for(seed);
  const SeededBatch batch(seed, 1, {.variables = n, .rows = 1 + seed % (2 * n)});
  ModelLoader loader(batch.data);
  const Model& model = loader.load(0);
  SparseSimplex sparse;
  const std::initializer_list<Simplex*> both = {&dense, &sparse};
  for (Simplex* simplex : both) {
    simplex->reset(model.cost, model.lower, model.upper);
    simplex->add_rows(model.rows, model.row_lower, model.row_upper);
  }
  std::mt19937 random(seed);
  for (int step = 0; step < edits; ++step) {
    const SimplexStatus status = dense.solve({});
    check(status <= SimplexStatus::unbounded && status == sparse.solve({}));
    ++seen[static_cast<int>(status)];
    if (status == SimplexStatus::optimal) {
      check_near(dense.objective(), sparse.objective(),
                 tolerance * (1.0 + std::abs(sparse.objective())));
    }
    const unsigned draw = random();
    for (Simplex* simplex : both) edit(*simplex, draw);
  }
}

// The value is within its sides, and at the side that the sign of its multiplier names.
void check_complementary(double value, double lower, double upper, double multiplier) {
  check(lower - tolerance <= value && value <= upper + tolerance);
  if (std::abs(multiplier) > tolerance)
    check_near(value, multiplier > 0.0 ? lower : upper, tolerance);
}

void check_optimal(const ActiveSetQp& qp, const Model& model, const Vector& center,
                   const Vector& row_upper) {
  const int n = model.variable_count();
  const Vector& x = qp.x();
  for (int j = 0; j < n; ++j) {
    double slope = model.cost[j];
    for (int k = 0; k < n; ++k) slope += qp.hessian()(j, k) * (x[k] - center[k]);
    for (int i = 0; i < qp.row_count(); ++i) slope -= qp.row_multiplier(i) * qp.row(i)[j];
    check_complementary(x[j], model.lower[j], model.upper[j], slope);
  }
  for (int i = 0; i < qp.row_count(); ++i) {
    check_complementary(std::inner_product(x.begin(), x.end(), qp.row(i), 0.0), -infinity,
                        row_upper[i], qp.row_multiplier(i));
  }
}

// Rows come and go between solves, and the centre and the Hessian change.
void test_active_set_qp(ActiveSetQp& qp, int seed) {
  const int n = variables_for(seed);
  const SeededBatch batch(seed, 1, {.variables = n, .rows = 2 * edits});
  ModelLoader loader(batch.data);
  const Model& model = loader.load(0);
  constexpr double violation = tolerance / 100.0;
  std::mt19937 random(seed);
  std::uniform_real_distribution uniform(-1.0, 1.0);
  qp.reset(n);
  for (int j = 0; j < n; ++j) qp.set_bounds(j, model.lower[j], model.upper[j], violation);
  std::vector<double> row_upper;
  Vector center(n);
  for (int step = 0; step < edits; ++step) {
    if (step % 4 == 0) {
      DenseMatrix& hessian = qp.edit_hessian();
      hessian.assign_zero(n, n);
      for (int j = 0; j < n; ++j) {
        for (int k = 0; k <= j; ++k) hessian(j, k) = hessian(k, j) = uniform(random) / n;
        hessian(j, j) += 1.1;
      }
    }
    if (step % 3 == 2) {
      const int row = static_cast<int>(random() % qp.row_count());
      qp.remove_rows({&row, 1});
      row_upper.erase(row_upper.begin() + row);
    }
    for (const int i : {2 * step, 2 * step + 1}) {
      const int row = qp.add_rows(1);
      std::copy_n(model.rows.dense().row(i), padded(n), qp.edit_row(row));
      qp.set_row_bounds(row, -infinity, model.row_upper[i], violation);
      row_upper.push_back(model.row_upper[i]);
    }
    for (double& entry : center) entry = 4.0 * uniform(random);
    check(qp.solve(center, model.cost) == QpStatus::optimal);
    check_optimal(qp, model, center, Vector(row_upper));
  }
  // No point of the box reaches this side.
  qp.set_row_bounds(0, 4.0 * n, infinity, violation);
  check(qp.solve(center, model.cost) == QpStatus::infeasible);
}

}  // namespace

// Takes the first seed and the number of seeds, to replay a failure or to search for longer.
int main(int count, char** arguments) {
  const int first = count > 2 ? std::stoi(arguments[1]) : 0;
  const int seeds = count > 2 ? std::stoi(arguments[2]) : 104;
  Solver solver;
  DenseSimplex simplex;
  ActiveSetQp qp;
  int seen[3] = {};
  for (int seed = first; seed < first + seeds; ++seed) {
    std::printf("seed %d\n", seed);
    test_newton_rounds(solver, seed);
    test_dense_simplex(simplex, seed, seen);
    test_active_set_qp(qp, seed);
  }
  check(seeds < 100 || std::ranges::min(seen) > 0);
}
