#include "kelley/lp/crossover.hpp"

#include <cmath>

#include "kelley/base/watch.hpp"
#include "kelley/simplex/sparse/tableau_row.hpp"

namespace kelley {
namespace {

// A push may overshoot a bound or a sign by this much, for the sake of a larger pivot.
constexpr double push_tolerance = 1e-9;
// A smaller entry of the tableau blocks nothing. The simplex method repairs what that costs.
constexpr double min_push_pivot = 1e-6;

// Something that reaches its limit after a step of room / rate.
struct Obstacle {
  int index;
  double room;
  double rate;
};

// Harris's rule: the largest rate among those that block first, or null if none blocks the step.
const Obstacle* first_obstacle(const std::vector<Obstacle>& obstacles, double step) {
  double longest = step;
  for (const Obstacle& each : obstacles)
    longest = std::min(longest, (each.room + push_tolerance) / each.rate);
  if (longest == step) return nullptr;
  const Obstacle* best = nullptr;
  for (const Obstacle& each : obstacles) {
    if (each.room <= longest * each.rate && (best == nullptr || each.rate > best->rate))
      best = &each;
  }
  return best;
}

}  // namespace

// Invariant: a variable that is off its bounds has a reduced cost of zero, and any other has one of
// the sign that its bound allows. All is in the units of the scaled program.
class Crossover::Pushes {
 public:
  const Basis& run(const Model& model, const Vector& x, const Vector& row_multipliers) {
    load(model);
    read_point(x, row_multipliers);
    choose_basis();
    for (int position = 0; position < basis_.size(); ++position) push_dual(position);
    for (int j = 0; j < program_.variable_count(); ++j) push_primal(j);
    for (int j = 0; j < program_.variable_count(); ++j) {
      if (!basis_.is_basic(j)) basis_.set_nonbasic_status(j, nearest_side(j));
    }
    program_.to_basis(basis_.statuses(), result_);
    return result_;
  }

 private:
  void load(const Model& model) {
    program_.reset(model.cost, model.lower, model.upper);
    basis_.reset();
    SparseMatrix& row = new_row_;
    for (int i = 0; i < model.row_count(); ++i) {
      row.clear(model.variable_count());
      model.rows.for_each_in_row(i, [&](int j, double entry) { row.append_entry(j, entry); });
      program_.add_row({row.indices, row.values}, model.row_lower[i], model.row_upper[i]);
      basis_.add_row();
      count_work(static_cast<double>(1 + row.indices.size()));
    }
    program_.rescale();
    program_.complete();
    column_.reserve(model.row_count());
    inverse_row_.reserve(model.row_count());
    column_.usual_density = inverse_row_.usual_density = 0.0;
  }

  // Of a variable's distance from its bound and its reduced cost, the smaller is taken for zero.
  void read_point(const Vector& x, const Vector& row_multipliers) {
    const int n = program_.structural_count();
    values_.resize(program_.variable_count());
    reduced_costs_ = program_.cost();
    for (int j = 0; j < n; ++j) values_[j] = x[j] / program_.unit(j);
    for (int i = 0; i < program_.row_count(); ++i) {
      const SparseRow row = program_.rows().row(i);
      values_[n + i] = -row.dot(values_.data());
      reduced_costs_[n + i] = row_multipliers[i] * program_.unit(n + i) / program_.cost_unit();
      row.add_to(reduced_costs_[n + i], reduced_costs_.data());
    }
    for (int j = 0; j < program_.variable_count(); ++j) {
      double& value = values_[j] = std::clamp(values_[j], program_.lower(j), program_.upper(j));
      const double bound = reduced_costs_[j] > 0.0 ? program_.lower(j) : program_.upper(j);
      if (std::abs(value - bound) <= std::abs(reduced_costs_[j])) {
        value = bound;
      } else {
        reduced_costs_[j] = 0.0;
      }
    }
  }

  bool is_inside(int j) const {
    return values_[j] > program_.lower(j) && values_[j] < program_.upper(j);
  }

  BasisStatus nearest_side(int j) const {
    const double below = values_[j] - program_.lower(j);
    const double above = program_.upper(j) - values_[j];
    if (std::min(below, above) == infinity) return BasisStatus::free_at_zero;
    return below <= above ? BasisStatus::at_lower : BasisStatus::at_upper;
  }

  // As many of the variables that are off their bounds as are independent, and then logical ones.
  void choose_basis() {
    statuses_.assign(program_.variable_count(), BasisStatus::at_lower);
    for (int j = 0; j < program_.variable_count(); ++j) {
      if (is_inside(j)) statuses_[j] = BasisStatus::basic;
    }
    basis_.assign(statuses_);
    basis_.factorize();
  }

  // After the solves for the entering column and the leaving row.
  void exchange(int position, int entering) {
    if (std::abs(column_[position]) < 0.5 * min_push_pivot) return;
    basis_.exchange(position, entering, column_[position], BasisStatus::at_lower);
    if (basis_.needs_refactorization()) basis_.factorize();
  }

  void push_dual(int position) {
    double& own = reduced_costs_[basis_.variable_at(position)];
    if (std::abs(own) <= push_tolerance) return;
    const double sign = own > 0.0 ? 1.0 : -1.0;
    basis_.solve_row(position, inverse_row_);
    tableau_row_.compute(program_, basis_, inverse_row_);
    count_work(1.0 + inverse_row_.count() + static_cast<double>(tableau_row_.entries().size()));
    obstacles_.clear();
    for (const auto [j, entry] : tableau_row_.entries()) {
      const double fall = sign * entry;
      const bool may_fall = values_[j] == program_.upper(j);
      const bool may_rise = values_[j] == program_.lower(j);
      if (std::abs(fall) < min_push_pivot || (fall > 0.0 ? may_fall : may_rise)) continue;
      const double room = fall > 0.0 ? reduced_costs_[j] : -reduced_costs_[j];
      obstacles_.push_back({j, std::max(room, 0.0), std::abs(fall)});
    }
    const Obstacle* const obstacle = first_obstacle(obstacles_, std::abs(own));
    const double step = obstacle != nullptr ? sign * obstacle->room / obstacle->rate : own;
    for (const auto [j, entry] : tableau_row_.entries()) reduced_costs_[j] -= step * entry;
    own -= step;
    if (obstacle == nullptr) return;
    reduced_costs_[obstacle->index] = 0.0;
    basis_.solve_column(obstacle->index, column_);
    exchange(position, obstacle->index);
  }

  void push_primal(int j) {
    if (basis_.is_basic(j) || !is_inside(j)) return;
    const double distance = bound_of(j, nearest_side(j)) - values_[j];
    const double sign = distance > 0.0 ? 1.0 : -1.0;
    basis_.solve_column(j, column_);
    count_work(1.0 + column_.count());
    obstacles_.clear();
    for (const int position : column_.nonzeros()) {
      const int basic = basis_.variable_at(position);
      const double fall = sign * column_[position];
      const double room = fall > 0.0 ? values_[basic] - program_.lower(basic)
                                     : program_.upper(basic) - values_[basic];
      if (std::abs(fall) >= min_push_pivot && room < infinity)
        obstacles_.push_back({position, std::max(room, 0.0), std::abs(fall)});
    }
    const Obstacle* const obstacle = first_obstacle(obstacles_, std::abs(distance));
    const double step = obstacle != nullptr ? sign * obstacle->room / obstacle->rate : distance;
    for (const int position : column_.nonzeros())
      values_[basis_.variable_at(position)] -= step * column_[position];
    values_[j] += step;
    if (obstacle == nullptr) return;
    const int leaving = basis_.variable_at(obstacle->index);
    values_[leaving] = bound_of(leaving, nearest_side(leaving));
    basis_.solve_row(obstacle->index, inverse_row_);
    exchange(obstacle->index, j);
  }

  double bound_of(int j, BasisStatus side) const {
    if (side == BasisStatus::free_at_zero) return 0.0;
    return side == BasisStatus::at_lower ? program_.lower(j) : program_.upper(j);
  }

  ScaledProgram program_;
  FactoredBasis basis_{program_};
  std::vector<double> values_;
  std::vector<double> reduced_costs_;
  IndexedVector column_;
  IndexedVector inverse_row_;
  TableauRow tableau_row_;
  std::vector<Obstacle> obstacles_;
  SparseMatrix new_row_;
  std::vector<BasisStatus> statuses_;
  Basis result_;
};

Crossover::Crossover() = default;
Crossover::~Crossover() = default;

const Basis& Crossover::find_basis(const Model& model, const Vector& x,
                                   const Vector& row_multipliers) {
  if (!pushes_) pushes_ = std::make_unique<Pushes>();
  return pushes_->run(model, x, row_multipliers);
}

}  // namespace kelley
