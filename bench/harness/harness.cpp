#include "harness.hpp"

#include <chrono>
#include <numeric>
#include <stdexcept>

#include "kelley/model/quadratic.hpp"

namespace kelley::bench {

void Harness::measure(Measurement measurement, const std::function<double()>& work) {
  if (!group_.empty() && measurement.group != group_) return;
  constexpr int spells = 5;
  using Clock = std::chrono::steady_clock;
  measurement.seconds = infinity;
  for (int spell = 0; spell < spells; ++spell) {
    const Clock::time_point start = Clock::now();
    double units = 0.0;
    double seconds = 0.0;
    do {
      units += work();
      seconds = std::chrono::duration<double>(Clock::now() - start).count();
    } while (seconds < seconds_each_ / spells);
    measurement.seconds = std::min(measurement.seconds, seconds / units);
  }
  measurements_.push_back(std::move(measurement));
}

void require(bool holds, const std::string& what) {
  if (!holds) throw std::runtime_error("wrong answer in " + what);
}

Vector Generator::normal(int size, double scale) {
  Vector vector(size);
  std::normal_distribution<double> distribution(0.0, scale);
  for (double& entry : vector) entry = distribution(random_);
  return vector;
}

Vector Generator::definite(int order) {
  const Vector root = normal(order * order);
  Vector matrix(std::ptrdiff_t{order} * order);
  for (int i = 0; i < order; ++i) {
    for (int j = 0; j < order; ++j) {
      const double product =
          std::inner_product(&root[i * order], &root[i * order] + order, &root[j * order], 0.0);
      matrix[i * order + j] = product / order + (i == j ? 0.1 : 0.0);
    }
  }
  return matrix;
}

Model Generator::boxed(int variables, double radius) {
  Model model;
  model.cost = normal(variables);
  model.lower.assign(variables, -radius);
  model.upper.assign(variables, radius);
  model.rows.make_dense().allocate(0, variables);
  return model;
}

Model Generator::linear(int variables, int rows) {
  Model model = boxed(variables, 1.0);
  for (int i = 0; i < rows; ++i) {
    std::ranges::copy(normal(variables), model.rows.make_dense().append_row());
    model.row_lower.push_back(-infinity);
    model.row_upper.push_back(std::uniform_real_distribution(0.5, 1.5)(random_));
  }
  model.measure();
  return model;
}

Model Generator::packing(int variables, int rows) {
  Model model = boxed(variables, 1.0);
  model.lower.assign(variables, 0.0);
  std::uniform_real_distribution size(1.0, 2.0);
  for (double& cost : model.cost) cost = -size(random_);
  std::vector<Triplet> entries(static_cast<std::size_t>(6 * rows));
  for (int k = 0; k < 6 * rows; ++k)
    entries[k] = {k / 6, static_cast<int>(random_() % variables), size(random_)};
  model.rows = Matrix(SparseMatrix::from_triplets(rows, variables, entries));
  model.row_lower.assign(rows, -infinity);
  model.row_upper.assign(rows, 4.0);
  return model;
}

void Generator::add_ellipsoids(Model& model, int count, double right_side) {
  const int variables = model.variable_count();
  std::vector<int> support(variables);
  std::iota(support.begin(), support.end(), 0);
  for (int i = 0; i < count; ++i) {
    auto function = std::make_shared<Quadratic>();
    function->set_support(support);
    function->form().assign(definite(variables).data(), variables);
    function->linear() = normal(variables, 0.3);
    function->set_right_side(right_side);
    function->update();
    model.constraints.push_back(function);
  }
  model.measure();
}

Model Generator::ellipsoids(int variables, int constraints) {
  Model model = boxed(variables, 1.0);
  add_ellipsoids(model, constraints, variables / 8.0);
  return model;
}

Model Generator::lattice(int variables, int constraints) {
  Model model = boxed(variables, 10.0);
  add_ellipsoids(model, constraints, 2.0 * variables);
  model.integers = model.constraints.front()->support();
  return model;
}

}  // namespace kelley::bench
