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
constexpr double first_radius = 4.0;
// The same factor for the other kinds, and the most that it leads to.
constexpr double growth_step = 1.7;
constexpr double max_growth = 100.0;
// A box is sized as if at least so many integers were off their targets.
constexpr int min_off_target = 10;
// Leaves the order of the integers without a reduced cost to chance.
constexpr double faintest_slope = 1e-30;
// How often fixing may read the rows' entries.
constexpr std::int64_t fixing_passes = 100;

}  // namespace

void Neighborhoods::start(const NodeSolver& solver) {
  solver_ = &solver;
  columns_.clear(0);
  domain_.reset();
  radius_ = first_radius;
  growths_ = {1.0, 1.0};
  free_fraction_ = first_free_fraction;
  random_.seed();
}

std::int64_t Neighborhoods::choose(Kind kind, const NodeSolution& solution) {
  if (kind == Kind::linked) free_linked();
  if (kind == Kind::central) confine();
  if (kind == Kind::linked || kind == Kind::central) return 0;
  const std::int64_t before = domain_ ? domain_->work() : 0;
  return_to_root();
  fix_towards_target(kind, solution);
  lower_ = domain_->lower();
  upper_ = domain_->upper();
  return domain_->work() - before;
}

bool Neighborhoods::has_unbounded() const {
  return std::ranges::any_of(solver_->model().integers, [&](int j) {
    return solver_->root_upper()[j] - solver_->root_lower()[j] == infinity;
  });
}

void Neighborhoods::confine() {
  lower_ = solver_->root_lower();
  upper_ = solver_->root_upper();
  for (const int j : solver_->model().integers) {
    if (upper_[j] - lower_[j] < infinity) continue;
    const double center = std::clamp(0.0, lower_[j], upper_[j]);
    lower_[j] = std::max(lower_[j], center - radius_);
    upper_[j] = std::min(upper_[j], center + radius_);
  }
}

void Neighborhoods::return_to_root() {
  const Model& model = solver_->model();
  if (domain_) {
    domain_->undo(0);
  } else {
    domain_ = std::make_unique<Domain>();
    domain_->start(model, solver_->feasibility());
    domain_->add_rows(model);
    domain_->add_conditionals(solver_->conditionals());
  }
  for (const int j : model.integers)
    domain_->restrict(j, solver_->root_lower()[j], solver_->root_upper()[j]);
  domain_->propagate();
  domain_->commit();
  open_count_ = static_cast<int>(
      std::ranges::count_if(model.integers, [&](int j) { return !domain_->is_fixed(j); }));
}

// Fixes first the integers that the solution has at their targets, and of those the ones that its
// reduced costs hold most firmly. Propagation keeps the box from being empty at first sight.
void Neighborhoods::fix_towards_target(Kind kind, const NodeSolution& solution) {
  const Vector& target = kind == Kind::rounded ? solution.x : solver_->best_x();
  const double growth = growths_[static_cast<int>(kind)];
  std::vector<std::pair<double, int>> order;
  int off_target = 0;
  for (const int j : solver_->model().integers) {
    if (domain_->is_fixed(j)) continue;
    const double distance = std::abs(solution.x[j] - std::rint(target[j]));
    const double firmness =
        faintest_slope +
        (solution.reduced_costs.empty() ? 0.0 : std::abs(solution.reduced_costs[j]));
    const double chance = 1.0 + static_cast<double>(random_()) / std::minstd_rand::max();
    order.emplace_back(distance > tolerance::integrality ? distance * chance : -firmness * chance,
                       j);
    off_target += static_cast<int>(distance > tolerance::integrality);
  }
  std::ranges::sort(order);
  const double wanted = std::min(growth * std::max(off_target, min_off_target),
                                 (1.0 - min_fixed_fraction) * open_count_);
  const std::int64_t work_limit =
      domain_->work() + fixing_passes * solver_->model().rows.sparse().nonzeros();
  for (const auto& [rank, j] : order) {
    if (domain_->work() > work_limit) return;
    const double value = std::clamp(std::rint(target[j]), domain_->lower()[j], domain_->upper()[j]);
    if (open_count_ > wanted) {
      if (!try_range(j, value, value) && !try_range(j, value + 1.0, infinity))
        try_range(j, -infinity, value - 1.0);
    } else if (kind == Kind::rounded && domain_->upper()[j] - domain_->lower()[j] > 1.0) {
      const double reach = std::floor(0.5 * growth);
      try_range(j, std::floor(target[j]) - reach, std::ceil(target[j]) + reach);
    }
  }
}

// Leaves the domain as it was if propagation fails.
bool Neighborhoods::try_range(int j, double lower, double upper) {
  const int mark = domain_->mark();
  if (!domain_->restrict(j, lower, upper) || !domain_->propagate()) {
    domain_->undo(mark);
    return false;
  }
  for (const Domain::Change& change : domain_->changes_since(mark)) {
    const bool is_first = change.previous < mark;
    if (is_first && domain_->is_integer(change.variable) && domain_->is_fixed(change.variable))
      --open_count_;
  }
  return true;
}

void Neighborhoods::free_linked() {
  const Model& model = solver_->model();
  if (columns_.rows() == 0) columns_ = model.rows.sparse().transposed();
  lower_ = upper_ = solver_->best_x();
  const int seeds = 1 + static_cast<int>(random_() % max_seeds);
  const int wanted =
      static_cast<int>(free_fraction_ * static_cast<double>(model.integers.size())) + 1;
  std::vector<char> is_reached(model.variable_count(), 0);
  for (int freed = 0, draws = 0; freed < wanted && draws < wanted; ++draws) {
    const int seed = static_cast<int>(random_() % model.variable_count());
    freed += free_around(seed, std::min(wanted / seeds + 1, wanted - freed), is_reached);
  }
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

void Neighborhoods::adapt(Kind kind, bool was_exhausted) {
  if (kind == Kind::linked) {
    free_fraction_ = was_exhausted
                         ? std::min(free_fraction_ * adaptation, 1.0 - 0.5 * min_fixed_fraction)
                         : free_fraction_ / adaptation;
  } else if (kind == Kind::central) {
    if (was_exhausted) radius_ = std::min(2.0 * radius_, tolerance::largest_implied_bound);
  } else {
    double& growth = growths_[static_cast<int>(kind)];
    growth = std::min(was_exhausted ? growth * growth_step : growth / growth_step, max_growth);
  }
}

}  // namespace kelley
