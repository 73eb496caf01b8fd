#include "kelley/check/dual_refinement.hpp"

#include "kelley/check/box_minimum.hpp"
#include "kelley/check/dual_moves.hpp"
#include "kelley/check/projection.hpp"
#include "kelley/linalg/products.hpp"

namespace kelley {
namespace {

// A multiplier or a reduced cost that is below such a fraction of its columns' terms is guessed to
// be zero at the optimum, which leaves a well-conditioned system. Each guess is tried in turn.
constexpr double negligible_fractions[] = {1e-13, 1e-7, 1e-4};
constexpr int max_rounds = 10;
// A guess is given up after this many rounds that have not halved the residual.
constexpr int max_slow_rounds = 2;
// A reduced cost above this fraction of its terms is meant, and belongs to its bound.
constexpr double meant_fraction = 1e-3;
// No step can bring a sum below this fraction of its terms.
constexpr double last_place = std::numeric_limits<double>::epsilon();

class DualRefinement {
 public:
  DualRefinement(const Evaluation& point, bool has_objective, Monitor& monitor)
      : point_(point), model_(point.model()), has_objective_(has_objective), monitor_(monitor) {}

  // Raises what the multipliers prove until it exceeds `wanted`. For a bound, `gap` is how much of
  // the objective it may lose; a certificate may lose what it has.
  double run(double wanted, double gap, Multipliers& multipliers) {
    double best = prove(multipliers);
    if (best > wanted) return best;
    gap_ = has_objective_ ? gap : worth_of_certificate(multipliers);
    if (!(gap_ > 0.0 && gap_ < infinity)) return best;
    const Multipliers first = with_every_cut_listed(multipliers);
    for (const double negligible : negligible_fractions) {
      Multipliers trial = without_negligible(first, negligible);
      double mark = infinity;
      for (int round = 0, slow = 0; round <= max_rounds; ++round) {
        if (const double proven = prove(trial); proven > best) {
          best = proven;
          multipliers = trial;
        }
        if (best > wanted) return best;
        const double residual = choose_targets(trial, negligible);
        if (!(residual > 0.0) || (residual > 0.5 * mark && ++slow == max_slow_rounds)) break;
        mark = std::min(mark, residual);
        if (!take_step(trial)) return best;
      }
    }
    return best;
  }

 private:
  double prove(const Multipliers& multipliers) {
    return has_objective_ ? proof_.bound(point_, multipliers)
                          : proof_.infeasibility_margin(point_, multipliers);
  }

  double fall_of(int j, double slope) const {
    return fall_to_bound(slope, point_.x()[j], model_.lower[j], model_.upper[j]);
  }

  // What it would prove if its small reduced costs were zero.
  double worth_of_certificate(const Multipliers& multipliers) {
    const Vector& terms = proof_.column_terms(point_, multipliers);
    double worth = proof_.value();
    for (int j = 0; j < model_.variable_count(); ++j) {
      const double slope = proof_.reduced_costs()[j];
      const double fall = fall_of(j, slope);
      if (fall < infinity && std::abs(slope) > meant_fraction * terms[j]) worth -= fall;
    }
    return worth;
  }

  Multipliers with_every_cut_listed(Multipliers multipliers) const {
    multipliers.tidy(model_);
    multipliers.list_tangents(model_, point_.x(), [](int) { return true; });
    double total = 0.0;
    for (const Tangent& tangent : multipliers.tangents)
      total += tangent.function == objective_index ? tangent.weight : 0.0;
    for (Tangent& tangent : multipliers.tangents) {
      if (tangent.function == objective_index) tangent.weight *= has_objective_ ? 1.0 / total : 0.0;
    }
    if (has_objective_ && model_.curved_objective && total == 0.0) {
      multipliers.tangents.push_back({objective_index, 1.0, {}});
      model_.curved_objective->anchor_at(point_.x(), multipliers.tangents.back().anchor);
    }
    multipliers.tidy(model_);
    return multipliers;
  }

  // Drops each multiplier that is negligible in all of its columns, or beside the largest one.
  Multipliers without_negligible(Multipliers multipliers, double negligible) {
    prove(multipliers);
    const Vector& terms = proof_.column_terms(point_, multipliers);
    double largest = 0.0;
    for (int i = 0; i < model_.row_count(); ++i)
      largest = std::max(largest, std::abs(multipliers.rows[i]) * model_.row_sizes[i]);
    for (int i = 0; i < model_.row_count(); ++i) {
      const double y = std::abs(multipliers.rows[i]);
      if (y == 0.0) continue;
      bool shows = false;
      model_.rows.for_each_in_row(
          i, [&](int j, double entry) { shows |= y * std::abs(entry) > negligible * terms[j]; });
      const bool is_noise =
          negligible == negligible_fractions[0] && y * model_.row_sizes[i] <= negligible * largest;
      if (!shows || is_noise) multipliers.rows[i] = 0.0;
    }
    Vector local;
    for (Tangent& tangent : multipliers.tangents) {
      const ConvexFunction& function = model_.function(tangent.function);
      local.assign(function.support_size(), 0.0);
      function.add_minorant_terms(tangent.anchor, tangent.weight, local.data());
      bool shows = tangent.function == objective_index;
      for (int k = 0; k < local.size(); ++k)
        shows |= local[k] > negligible * terms[function.support()[k]];
      if (!shows) multipliers.constraints[tangent.function] = tangent.weight = 0.0;
    }
    multipliers.tidy(model_);
    return multipliers;
  }

  // Decides how much each reduced cost should change, and how far it may miss that. Returns the sum
  // of the reduced costs that spoil the proof, each beside its terms.
  double choose_targets(const Multipliers& multipliers, double negligible) {
    const int count = model_.variable_count();
    const Vector& terms = proof_.column_terms(point_, multipliers);
    const double allowed_fall = 0.1 * gap_ / count;
    targets_.assign(count, 0.0);
    slacks_.assign(count, 0.0);
    double residual = 0.0;
    for (int j = 0; j < count; ++j) {
      const double slope = proof_.reduced_costs()[j];
      const double size = std::abs(slope);
      const double width = model_.upper[j] - model_.lower[j];
      slacks_[j] = allowed_fall / width;
      const double fall = fall_of(j, slope);
      if (is_rounding_error(slope, terms[j])) {
        // It counts as zero, but its term at the point is still lost.
        const bool costs = std::min(fall, size * std::abs(point_.x()[j])) > allowed_fall;
        if (costs && size > last_place * terms[j]) {
          residual += size / terms[j];
          targets_[j] = -slope;
        }
        continue;
      }
      const bool is_far = fall > std::max(allowed_fall, 2.0 * size * std::abs(point_.x()[j]));
      const bool spoils =
          fall == infinity || (is_far && size <= meant_fraction * terms[j]) ||
          (has_objective_ && fall > 0.25 * gap_ && (is_far || size <= meant_fraction * terms[j]));
      if (spoils) {
        residual += size / terms[j];
      } else {
        slacks_[j] += std::max(size, min_visible_move * terms[j]);
      }
      if (spoils || (size <= negligible * terms[j] && fall_of(j, -slope) > allowed_fall))
        targets_[j] = -slope;
    }
    terms_ = terms;
    return residual;
  }

  // Returns false if the monitor stops it.
  bool take_step(Multipliers& multipliers) {
    const int count = model_.variable_count();
    const double gap =
        std::max(gap_, min_visible_move * min_visible_move * proof_.magnitude(point_, multipliers));
    DualMoves moves(point_, multipliers, terms_, gap);
    for (int j = 0; j < count; ++j) {
      if (slacks_[j] > 0.0 && slacks_[j] < infinity) moves.add_slack(j, slacks_[j]);
    }
    // A fixed variable's reduced cost can be anything, so it has no equation.
    const auto is_free = [&](int j) { return j >= count || slacks_[j] < infinity; };
    const SparseMatrix all = moves.effects().transposed();
    SparseMatrix equations;
    equations.columns = all.columns;
    for (int e = 0; e < all.rows(); ++e)
      equations.append_row(is_free(e) ? all.row(e) : SparseRow());
    // With d = gap * prices, the step of the anchors costs the bound about as much as a move does.
    std::vector<Triplet> curvature;
    for (const auto& [i, j, entry] : moves.curvature()) {
      if (is_free(i) && is_free(j)) curvature.push_back({i, j, gap * entry});
    }
    Projection projection(std::move(equations),
                          SparseMatrix::from_triplets(all.rows(), all.rows(), curvature));
    if (!projection.scale(Vector(all.columns, 1.0), monitor_)) return false;
    targets_.resize(all.rows());
    auto [lengths, prices] = projection.project(Vector(all.columns), targets_);
    set_scaled(-gap, prices, prices.data());
    multipliers = moves.apply(lengths, prices);
    return true;
  }

  const Evaluation& point_;
  const Model& model_;
  bool has_objective_;
  Monitor& monitor_;
  double gap_ = 0.0;
  Proof proof_;
  Vector terms_;
  Vector targets_;
  Vector slacks_;  // infinite for a fixed variable
};

}  // namespace

double refine_bound(const Evaluation& point, double gap, Monitor& monitor,
                    Multipliers& multipliers) {
  const double worth = optimality_error(point, multipliers, point.objective());
  return DualRefinement(point, true, monitor)
      .run(point.objective() + worth - gap, gap, multipliers);
}

bool refine_certificate(const Evaluation& point, Monitor& monitor, Multipliers& multipliers) {
  Multipliers trial = multipliers;
  if (!(DualRefinement(point, false, monitor).run(0.0, 0.0, trial) > 0.0)) return false;
  multipliers = std::move(trial);
  return true;
}

}  // namespace kelley
