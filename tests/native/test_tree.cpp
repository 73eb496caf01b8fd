// No cut removes a feasible lattice point, and a full tree still finds the optimum.
#include <random>

#include "check.hpp"
#include "kelley/mip/reformulate/lifting.hpp"
#include "kelley/mip/reformulate/probing.hpp"
#include "kelley/mip/relaxation/linear_relaxation.hpp"
#include "kelley/mip/tree/tree.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/quadratic.hpp"
#include "kelley/search/nested_solver.hpp"

namespace {

using namespace kelley;
using testing::check;

std::mt19937 generator;

int draw(int low, int high) { return low + static_cast<int>(generator() % (high - low + 1)); }

// Integers first, then continuous variables that the first integers may switch off.
Model random_program(int integers, int continuous, int rows) {
  Model model;
  const bool is_binary = draw(0, 1) == 0;
  const double unit = draw(0, 1) == 0 ? 1.0 : 0.37;
  SparseMatrix& matrix = model.rows.make_sparse();
  matrix.columns = integers + continuous;
  for (int j = 0; j < matrix.columns; ++j) {
    model.cost.push_back(draw(-20, 5));
    model.lower.push_back(is_binary || j >= integers ? 0 : draw(-1, 0));
    model.upper.push_back(j >= integers ? 4 : is_binary ? 1 : draw(1, 2));
    if (j < integers) model.integers.push_back(j);
  }
  const auto finish_row = [&](double upper) {
    matrix.finish_row();
    model.row_lower.push_back(-infinity);
    model.row_upper.push_back(upper);
  };
  for (int i = 0; i < rows; ++i) {
    for (int j = 0; j < matrix.columns; ++j) {
      if (const int value = draw(-4, 12); value != 0 && draw(0, 3) > 0)
        matrix.append_entry(j, unit * value);
    }
    finish_row(draw(3, 2 * integers + 5));
  }
  for (int j = 0; j < continuous && is_binary; ++j) {
    matrix.append_entry(j, -draw(2, 9));
    matrix.append_entry(integers + j, 1.0);
    finish_row(0.0);
  }
  model.measure();
  return model;
}

// Calls visit(x) with every choice of the integers.
template <class Visitor>
void for_each_lattice_point(const Model& model, const Visitor& visit) {
  Vector x = model.lower;
  for (std::size_t j = 0; j < model.integers.size();) {
    visit(x);
    for (j = 0; j < model.integers.size() && ++x[j] > model.upper[j]; ++j) x[j] = model.lower[j];
  }
}

// The continuous variables are chosen, by an LP, to violate the cut as much as they can.
void check_valid(const Model& model, const LinearForm& cut) {
  Vector cost(model.variable_count());
  cut.row().add_to(-1.0, cost.data());
  SparseSimplex simplex;
  simplex.reset(cost, model.lower, model.upper);
  simplex.add_rows(model.rows, model.row_lower, model.row_upper);
  simplex.set_feasibility(1e-9);
  for_each_lattice_point(model, [&](const Vector& x) {
    for (const int j : model.integers) simplex.set_bounds(j, x[j], x[j]);
    const SimplexStatus status = simplex.solve({});
    check(status == SimplexStatus::infeasible ||
          (status == SimplexStatus::optimal && cut.at(simplex.x()) <= 1e-7));
  });
}

// Several rounds, so that cuts are derived from cuts and from the rows that probing has changed.
int test_integer_cuts(Monitor& monitor) {
  const Model model = random_program(draw(3, 5), draw(0, 3), draw(1, 4));
  Formulation formulation = formulate(model);
  const std::optional<Implications> implications = probe(formulation, 1e-6, 100, true, monitor);
  if (!implications) std::abort();  // the model is feasible
  const Model& linear = formulation.linear;
  NodeProgram program(formulation);
  IntegerCuts separator(formulation, *implications);
  int count = 0;
  for (int round = 0; round < 4; ++round) {
    check(program.simplex().solve({}) == SimplexStatus::optimal);
    std::vector<CutSource::Row> rows;
    rows.reserve(program.row_count());
    for (int i = 0; i < program.row_count(); ++i)
      rows.push_back({program.row(i), program.sides(i), false});
    std::vector<LinearForm> cuts;
    const Vector x = program.simplex().x();
    separator.separate({rows, x, linear.lower, linear.upper}, program.simplex(), 20, monitor, cuts);
    for (const LinearForm& cut : cuts) {
      check(cut.at(x) > 0.0);
      check_valid(model, cut);
      program.add(cut, {-infinity, -cut.constant}, NodeProgram::Source::integrality);
      ++count;
    }
  }
  return count;
}

// A norm or a sum of squares of multiples of the variables, against an affine limit.
std::shared_ptr<const ConvexFunction> random_function(int variables) {
  std::vector<int> support;
  std::vector<Triplet> entries;
  Vector linear;
  for (int j = 0; j < variables; ++j) {
    support.push_back(j);
    if (j == 0 || draw(0, 2) > 0) entries.push_back({j, j, 0.7 * draw(1, 4)});
    linear.push_back(draw(-2, 2));
  }
  const SparseMatrix matrix = SparseMatrix::from_triplets(variables, variables, entries);
  if (draw(0, 1) == 0) return std::make_shared<Quadratic>(support, matrix, linear, draw(1, 9));
  return std::make_shared<Cone>(support, matrix, Vector(), linear, draw(1, 9));
}

// Gives the variables that lifting has added the least values that their constraints allow.
Vector lifted(const Formulation& formulation, Vector x) {
  const std::ptrdiff_t own = x.size();
  x.resize(formulation.linear.variable_count());
  for (int i = 0; i < formulation.linear.row_count(); ++i) {
    const SparseRow row = formulation.rows().row(i);
    const bool is_equation = formulation.linear.row_lower[i] == formulation.linear.row_upper[i];
    if (is_equation && row.size() > 2 && row.indices.back() >= own)
      x[row.indices.back()] = row.dot(x.data()) - formulation.linear.row_upper[i];
  }
  for (const NonlinearConstraint& constraint : formulation.nonlinear) {
    if (constraint.limit.size() != 1 || constraint.limit.indices.front() < own) continue;
    const double w = constraint.arguments.front().at(x);
    x[constraint.limit.indices.front()] = w == 0.0 ? 0.0 : w * w / constraint.scale.at(x);
  }
  return x;
}

// Tangents, secants, perspective and polymatroid cuts, taken at arbitrary points.
int test_nonlinear_cuts(Monitor& monitor) {
  Model model = random_program(draw(2, 4), draw(0, 2), 1);
  model.constraints.push_back(random_function(model.variable_count()));
  Formulation formulation = formulate(model);
  lift(formulation);
  const Formulation plain = formulation;
  const std::optional<Implications> implications = probe(formulation, 1e-6, 100, false, monitor);
  if (!implications) std::abort();  // the model is feasible
  apply_perspective(formulation, *implications);
  NonlinearCuts separator(formulation, monitor);
  std::vector<LinearForm> cuts;
  separator.seed(false, cuts);
  for (int trial = 0; trial < 10; ++trial) {
    Vector x(formulation.linear.variable_count());
    for (int j = 0; j < model.variable_count(); ++j)
      x[j] = std::lerp(model.lower[j], model.upper[j], 0.1 * draw(0, 10));
    separator.separate(x, {}, cuts);
  }
  int count = 0;
  Evaluation evaluation;
  for_each_lattice_point(model, [&](Vector x) {
    for (std::size_t j = model.integers.size(); j < x.size(); ++j)
      x[j] = draw(0, 1) * 0.1 * draw(0, 20);
    evaluation.evaluate(model, x);
    if (!evaluation.is_feasible(0.0)) return;
    x = lifted(plain, x);
    for (const LinearForm& cut : cuts) check(cut.at(x) <= 1e-9);
    count += static_cast<int>(cuts.size());
  });
  return count;
}

double optimum_within(const Model& model, std::size_t memory, Statistics& statistics) {
  const Settings settings;
  Monitor monitor(settings);
  NestedSolver solver;
  Incumbent incumbent(solver);
  incumbent.start(model, settings, monitor);
  const Formulation formulation = formulate(model);
  const Implications none;
  LinearRelaxation relaxation(formulation, none, monitor, true);
  TreeOptions options;
  options.memory = memory;
  Tree tree;
  const SearchProblem problem{&formulation.linear, nullptr,   &relaxation,
                              &incumbent,          &settings, &monitor};
  check(tree.search(problem, options, statistics) == TreeEnd::exhausted);
  check(tree.bound() >= incumbent.cutoff());
  return incumbent.objective();
}

void test_memory_cap() {
  Statistics roomy;
  Statistics cramped;
  for (int trial = 0; trial < 20; ++trial) {
    const Model model = random_program(25, 2, 8);
    testing::check_near(optimum_within(model, 500, cramped),
                        optimum_within(model, open_tree_bytes, roomy), 1e-3);
  }
  check(cramped.nodes != roomy.nodes);

  OpenNodes open;
  open.clear(1);
  for (const double bound : {1.0, 3.0, 2.0, 4.0}) {
    open.prepare().bound = bound;
    open.push(false);
  }
  for (const double bound : {4.0, 2.0, 3.0, 1.0}) {
    check(open.lowest_bound() == 1.0);
    check(open.pop().bound == bound);
  }
}

// So many cuts pass through that the store forgets some, and gives their ids to others.
void test_warm_start_outlives_its_cuts() {
  const Formulation formulation = formulate(random_program(40, 0, 1));
  const Model& linear = formulation.linear;
  NodeProgram program(formulation);
  check(program.simplex().solve({}) == SimplexStatus::optimal);
  const double optimum = program.simplex().objective();
  const LinearForm objective = LinearForm::of_row({linear.integers, linear.cost});
  program.add(objective, {optimum + 1.0, infinity}, NodeProgram::Source::integrality);
  check(program.simplex().solve({}) == SimplexStatus::optimal);
  WarmStart start;
  program.save(start);
  for (int count = 0; count < 200'000; ++count) {
    if (count % 10 == 0) program.retire_integrality_cuts();
    program.age_cuts();
    program.add(objective, {-infinity, optimum + 1.0}, NodeProgram::Source::integrality);
  }
  program.restore(start);
  check(program.simplex().solve({}) == SimplexStatus::optimal);
  testing::check_near(program.simplex().objective(), optimum, 1e-6);
}

}  // namespace

int main() {
  const Settings settings;
  Monitor monitor(settings);
  int integer_cuts = 0;
  int nonlinear_checks = 0;
  for (int trial = 0; trial < 4000; ++trial) {
    integer_cuts += test_integer_cuts(monitor);
    nonlinear_checks += test_nonlinear_cuts(monitor);
  }
  check(integer_cuts > 2000 && nonlinear_checks > 20000);
  test_memory_cap();
  test_warm_start_outlives_its_cuts();
}
