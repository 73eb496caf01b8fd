#include "kelley/unlift/bound_rows.hpp"

#include <cmath>
#include <numeric>

#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

class BoundRows final : public Reduction {
 public:
  BoundRows(const Model& original, const Usage& usage);

  Vector reduce_point(const Vector& x) const override { return x; }
  StartDuals reduce_duals(const StartDuals& duals) const override;
  Vector restore_point(const Vector& z) const override { return z; }
  Vector restore_ray(const Vector& ray) const override { return ray; }
  void restore_multipliers(const Vector& x, Multipliers& multipliers) const override;

 private:
  // The row that has set a bound, if any, and its entry.
  struct Source {
    int row = no_counterpart;
    double entry = 0.0;
  };

  bool absorb(int i, int j, double entry);

  std::vector<Source> lower_sources_;
  std::vector<Source> upper_sources_;
};

BoundRows::BoundRows(const Model& original, const Usage& usage)
    : Reduction(original),
      lower_sources_(original.variable_count()),
      upper_sources_(original.variable_count()) {
  keep_variables(std::vector<char>(original.variable_count()));
  std::vector<char> is_absorbed(original.row_count());
  for (int i = 0; i < original.row_count(); ++i) {
    if (usage.row_lengths[i] != 1) continue;
    original.rows.for_each_in_row(i, [&](int j, double entry) {
      if (entry != 0.0) is_absorbed[i] = static_cast<char>(absorb(i, j, entry));
    });
  }
  keep_rows(is_absorbed);
  model_.curved_objective = original.curved_objective;
  model_.constraints = original.constraints;
  constraint_origins_.resize(original.constraint_count());
  std::iota(constraint_origins_.begin(), constraint_origins_.end(), 0);
  model_.measure();
}

// A row that contradicts the bounds stays, since crossed bounds have no certificate.
bool BoundRows::absorb(int i, int j, double entry) {
  const double lower = (entry > 0.0 ? original_.row_lower[i] : original_.row_upper[i]) / entry;
  const double upper = (entry > 0.0 ? original_.row_upper[i] : original_.row_lower[i]) / entry;
  for (const double side : {original_.row_lower[i], original_.row_upper[i]}) {
    if (std::isfinite(side) && std::abs(side / entry) >= tolerance::infinite_bound) return false;
  }
  // A search takes its bounds as exact, and a row only within the tolerance.
  const auto is_whole = [](double bound) { return bound == std::nearbyint(bound); };
  if (model_.is_discrete() &&
      (std::abs(entry) != 1.0 ||
       (std::ranges::binary_search(model_.integers, j) && !(is_whole(lower) && is_whole(upper)))))
    return false;
  if (lower > model_.upper[j] || upper < model_.lower[j]) return false;
  if (lower > model_.lower[j]) {
    model_.lower[j] = lower + 0.0;
    lower_sources_[j] = {i, entry};
  }
  if (upper < model_.upper[j]) {
    model_.upper[j] = upper + 0.0;
    upper_sources_[j] = {i, entry};
  }
  return true;
}

StartDuals BoundRows::reduce_duals(const StartDuals& duals) const {
  StartDuals reduced = Reduction::reduce_duals(duals);
  for (int j = 0; j < model_.variable_count(); ++j) {
    for (const Source& source : {lower_sources_[j], upper_sources_[j]}) {
      if (source.row != no_counterpart && duals.rows[source.row] != 0.0)
        reduced.bounds[j] = source.entry * duals.rows[source.row];
    }
  }
  return reduced;
}

void BoundRows::restore_multipliers(const Vector& x, Multipliers& multipliers) const {
  multipliers.rows = put_at_origins(multipliers.rows, row_origins_, original_.row_count());
  const Vector slope = slopes(x, multipliers);
  for (int j = 0; j < slope.size(); ++j) {
    const Source& source = slope[j] > 0.0 ? lower_sources_[j] : upper_sources_[j];
    if (source.row != no_counterpart) multipliers.rows[source.row] = slope[j] / source.entry;
  }
}

}  // namespace

std::unique_ptr<Reduction> turn_rows_into_bounds(const Model& model, const Usage& usage) {
  // Among cones an inequality costs the barrier method what a bound does, and only fixing pays.
  const bool has_cones =
      !model.is_discrete() &&
      std::ranges::any_of(model.constraints, [](const auto& g) { return g->as_conic(); });
  int count = 0;
  for (int i = 0; i < model.row_count(); ++i) {
    if (usage.row_lengths[i] == 1 && (!has_cones || model.row_lower[i] == model.row_upper[i]))
      ++count;
  }
  if (!is_worth_removing(model, count)) return nullptr;
  return std::make_unique<BoundRows>(model, usage);
}

}  // namespace kelley
