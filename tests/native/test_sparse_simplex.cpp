// Sequences of edits. Each answer must pass the final check, and equal that of a cold solve.
#include <random>

#include "check.hpp"
#include "kelley/check/final_check.hpp"
#include "kelley/simplex/sparse/sparse_simplex.hpp"

namespace {

using namespace kelley;
using testing::check;
using testing::check_near;

// Small whole numbers make ties and degenerate vertices common.
class EditedProgram {
 public:
  explicit EditedProgram(int seed) : random_(seed), decades_(seed % 3 == 0 ? 4 : 0) {
    const int n = whole(2, seed % 10 == 0 ? 60 : 12);
    model_.rows.make_sparse().clear(n);
    for (Vector* vector : {&model_.cost, &model_.lower, &model_.upper, &center_})
      vector->assign(n, 0.0);
    for (int j = 0; j < n; ++j) {
      center_[j] = whole(-2, 2);
      model_.cost[j] = whole(-3, 3);
      draw_sides(center_[j], 1.0, model_.lower[j], model_.upper[j]);
    }
    simplex_.reset(model_.cost, model_.lower, model_.upper);
    for (int count = whole(0, n); count > 0; --count) add_row();
  }

  void edit() {
    const int j = whole(0, model_.variable_count() - 1);
    const int kind = whole(0, 7);
    if (kind <= 1) {
      add_row();
    } else if (kind == 2) {
      remove_rows();
    } else if (kind == 3) {
      model_.cost[j] = whole(-3, 3);
      simplex_.set_cost(model_.cost);
    } else if (kind == 4) {
      set_random_basis();
    } else if (kind == 5 && model_.row_count() > 0) {
      const int i = whole(0, model_.row_count() - 1);
      draw_sides(model_.rows.sparse().row(i).dot(center_.data()), 0.0, model_.row_lower[i],
                 model_.row_upper[i]);
      simplex_.set_row_bounds(i, model_.row_lower[i], model_.row_upper[i]);
    } else {
      draw_sides(center_[j], 1.0, model_.lower[j], model_.upper[j]);
      simplex_.set_bounds(j, model_.lower[j], model_.upper[j]);
    }
  }

  SimplexStatus solve_and_check() {
    const SimplexStatus status =
        whole(0, 3) == 0 ? simplex_.solve_by_primal({}) : simplex_.solve({});
    check_answer(status);
    SparseSimplex cold;
    check(solve_cold(cold) == status);
    if (status != SimplexStatus::optimal) return status;
    const double optimum = simplex_.objective();
    check_near(cold.objective(), optimum, 1e-7 * (1.0 + std::abs(optimum)));
    check_tableau();
    Basis basis;
    simplex_.get_basis(basis);
    for (int probe = 0; probe < 2; ++probe) {
      probe_a_branch(optimum);
      simplex_.set_basis(basis);
    }
    // Back at the optimum, a solve needs no pivot.
    check(simplex_.solve({.pivots = 0}) == SimplexStatus::optimal);
    check_near(simplex_.objective(), optimum, 1e-9 * (1.0 + std::abs(optimum)));
    return status;
  }

 private:
  int whole(int minimum, int maximum) {
    return minimum + static_cast<int>(random_() % (maximum - minimum + 1));
  }

  void draw_sides(double middle, double unit, double& lower, double& upper) {
    if (whole(0, 30) == 0) middle += 3.0 * unit;
    lower = whole(0, 2) == 0 ? -infinity : middle - unit * whole(0, 2);
    upper = whole(0, 2) == 0 ? infinity : middle + unit * whole(0, 2);
  }

  void add_row() {
    SparseMatrix& rows = model_.rows.make_sparse();
    const double unit = std::pow(10.0, whole(-decades_, decades_));
    for (int j = 0; j < rows.columns; ++j) {
      if (whole(0, rows.columns) < 4) rows.append_entry(j, unit * whole(-3, 3));
    }
    rows.finish_row();
    const SparseRow row = rows.row(rows.rows() - 1);
    double lower = 0.0;
    double upper = 0.0;
    draw_sides(row.dot(center_.data()), unit, lower, upper);
    model_.row_lower.push_back(lower);
    model_.row_upper.push_back(upper);
    simplex_.add_row(row, lower, upper);
  }

  void remove_rows() {
    const Model old = model_;
    model_.rows.make_sparse().clear(old.variable_count());
    model_.row_lower.clear();
    model_.row_upper.clear();
    std::vector<int> positions;
    for (int i = 0; i < old.row_count(); ++i) {
      if (whole(0, old.row_count()) < 2) {
        positions.push_back(i);
        continue;
      }
      model_.rows.make_sparse().append_row(old.rows.sparse().row(i));
      model_.row_lower.push_back(old.row_lower[i]);
      model_.row_upper.push_back(old.row_upper[i]);
    }
    simplex_.remove_rows(positions);
  }

  // Mostly miscounted or singular.
  void set_random_basis() {
    Basis basis;
    simplex_.get_basis(basis);
    for (BasisStatus& status : basis.variables) status = static_cast<BasisStatus>(whole(0, 3));
    for (BasisStatus& status : basis.rows) status = static_cast<BasisStatus>(whole(0, 3));
    simplex_.set_basis(basis);
  }

  SimplexStatus solve_cold(SparseSimplex& cold) const {
    cold.reset(model_.cost, model_.lower, model_.upper);
    cold.add_rows(model_.rows, model_.row_lower, model_.row_upper);
    return cold.solve({});
  }

  void check_answer(SimplexStatus status) {
    Solution solution;
    solution.status = status == SimplexStatus::infeasible  ? Status::infeasible
                      : status == SimplexStatus::unbounded ? Status::unbounded
                                                           : Status::optimal;
    if (status != SimplexStatus::infeasible) solution.x = simplex_.x();
    solution.ray = simplex_.ray();
    solution.multipliers.rows = simplex_.row_duals();
    solution.has_multipliers = true;
    model_.measure();
    const Settings settings;
    Monitor monitor(settings);
    FinalCheck().run(model_, settings, monitor, solution);
    if (solution.status == Status::stalled) std::fprintf(stderr, "%s\n", solution.message.c_str());
    check(solution.status != Status::stalled && status != SimplexStatus::stalled);
  }

  void check_tableau() {
    const int n = model_.variable_count();
    const int j = whole(0, n - 1);
    if (simplex_.variable_status(j) != BasisStatus::basic) return;
    Vector weights;
    Vector row(n);
    simplex_.tableau_weights(j, weights);
    model_.rows.multiply_transposed(weights.data(), row.data());
    for (int k = 0; k < n; ++k) {
      if (simplex_.variable_status(k) == BasisStatus::basic)
        check_near(row[k], k == j ? 1.0 : 0.0, 1e-8);
    }
  }

  // As in strong branching: whatever the limits, the objective is a bound on the branch.
  void probe_a_branch(double optimum) {
    const int j = whole(0, model_.variable_count() - 1);
    const double upper =
        std::exchange(model_.upper[j], std::max(model_.lower[j], center_[j] - 1.0));
    if (model_.upper[j] <= upper) {
      simplex_.set_bounds(j, model_.lower[j], model_.upper[j]);
      const SimplexLimits limits{.pivots = whole(0, 4), .cutoff = optimum + 0.5};
      const SimplexStatus status = simplex_.solve(limits);
      SparseSimplex cold;
      const bool is_feasible = solve_cold(cold) == SimplexStatus::optimal;
      check(simplex_.objective() >= optimum - 1e-6);
      if (is_feasible) check(simplex_.objective() <= cold.objective() + 1e-6);
      if (status == SimplexStatus::cutoff) check(simplex_.objective() > limits.cutoff);
    }
    model_.upper[j] = upper;
    simplex_.set_bounds(j, model_.lower[j], upper);
  }

  std::mt19937 random_;
  int decades_;
  Model model_;
  Vector center_;
  SparseSimplex simplex_;
};

void test_crossed_bounds() {
  SparseSimplex simplex;
  simplex.reset(Vector(1, 1.0), Vector(1, 2.0), Vector(1, 1.0));
  check(simplex.solve({}) == SimplexStatus::infeasible);
  simplex.set_bounds(0, 2.0, 3.0);
  check(simplex.solve({}) == SimplexStatus::optimal);
  check_near(simplex.objective(), 2.0, 0.0);
}

}  // namespace

// Takes the first seed and the number of seeds, to replay a failure or to search for longer.
int main(int count, char** arguments) {
  const int first = count > 2 ? std::stoi(arguments[1]) : 0;
  const int seeds = count > 2 ? std::stoi(arguments[2]) : 500;
  test_crossed_bounds();
  int seen[3] = {};
  for (int seed = first; seed < first + seeds; ++seed) {
    std::printf("seed %d\n", seed);
    EditedProgram program(seed);
    for (int step = 0; step < 40; ++step) {
      ++seen[static_cast<int>(program.solve_and_check())];
      for (int edits = 0; edits <= step % 3; ++edits) program.edit();
    }
  }
  check(seeds < 100 || std::ranges::min(seen) > seeds);
}
