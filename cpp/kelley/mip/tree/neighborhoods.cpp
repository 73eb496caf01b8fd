#include "kelley/mip/tree/neighborhoods.hpp"

#include "kelley/mip/tolerances.hpp"

namespace kelley {
namespace {

// A neighbourhood that fixes less than this fraction of the integers is no easier than the model.
constexpr double min_fixed_fraction = 0.4;
// The fraction of the integers that free_linked() frees at first, and the factor by which it
// adapts.
constexpr double first_free_fraction = 0.35;
constexpr double adaptation = 1.2;
constexpr int max_seeds = 3;

}  // namespace

void Neighborhoods::start(const NodeSolver& solver) {
  solver_ = &solver;
  columns_.clear(0);
  free_fraction_ = first_free_fraction;
  random_.seed();
}

bool Neighborhoods::fixes_enough() const {
  const std::vector<int>& integers = solver_->model().integers;
  const auto fixed = std::ranges::count_if(integers, [&](int j) { return lower_[j] == upper_[j]; });
  return static_cast<double>(fixed) >= min_fixed_fraction * static_cast<double>(integers.size());
}

bool Neighborhoods::surround(const Vector& x) {
  lower_ = solver_->root_lower();
  upper_ = solver_->root_upper();
  for (const int j : solver_->model().integers) {
    lower_[j] = std::floor(x[j] + tolerance::integrality);
    upper_[j] = std::ceil(x[j] - tolerance::integrality);
  }
  return fixes_enough();
}

bool Neighborhoods::fix_agreeing(const Vector& x) {
  lower_ = solver_->root_lower();
  upper_ = solver_->root_upper();
  for (const int j : solver_->model().integers) {
    const double best = solver_->best_x()[j];
    if (std::abs(x[j] - best) <= tolerance::integrality) lower_[j] = upper_[j] = best;
  }
  return fixes_enough();
}

bool Neighborhoods::free_linked() {
  const Model& model = solver_->model();
  if (model.row_count() == 0) return false;
  if (columns_.rows() == 0) columns_ = model.rows.sparse().transposed();
  fix_agreeing(solver_->best_x());
  const int seeds = 1 + static_cast<int>(random_() % max_seeds);
  const int wanted =
      static_cast<int>(free_fraction_ * static_cast<double>(model.integers.size())) + 1;
  std::vector<char> is_reached(model.variable_count(), 0);
  for (int freed = 0, draws = 0; freed < wanted && draws < wanted; ++draws) {
    const int seed = static_cast<int>(random_() % model.variable_count());
    freed += free_around(seed, std::min(wanted / seeds + 1, wanted - freed), is_reached);
  }
  return true;
}

// Breadth first through the rows. Returns how many integers it has freed.
int Neighborhoods::free_around(int seed, int max_freed, std::vector<char>& is_reached) {
  const SparseMatrix& rows = solver_->model().rows.sparse();
  std::vector<char> is_read(rows.rows(), 0);
  std::vector<int> queue;
  int freed = 0;
  const auto reach = [&](int j) {
    if (freed == max_freed || std::exchange(is_reached[j], 1) != 0) return;
    queue.push_back(j);
    freed += static_cast<int>(solver_->domain().is_integer(j));
    lower_[j] = solver_->root_lower()[j];
    upper_[j] = solver_->root_upper()[j];
  };
  reach(seed);
  for (std::size_t next = 0; next < queue.size() && freed < max_freed; ++next) {
    const std::size_t first = queue.size();
    for (const int i : columns_.row(queue[next]).indices) {
      if (std::exchange(is_read[i], 1) != 0) continue;
      const SparseRow row = rows.row(i);
      const auto offset = static_cast<int>(random_() % row.size());
      for (int k = 0; k < row.size(); ++k) reach(row.indices[(k + offset) % row.size()]);
    }
    for (std::size_t k = first + 1; k < queue.size(); ++k)
      std::swap(queue[k], queue[first + random_() % (k - first + 1)]);
  }
  return freed;
}

void Neighborhoods::adapt(bool was_exhausted) {
  free_fraction_ = was_exhausted
                       ? std::min(free_fraction_ * adaptation, 1.0 - 0.5 * min_fixed_fraction)
                       : free_fraction_ / adaptation;
}

}  // namespace kelley
