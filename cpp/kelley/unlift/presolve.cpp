#include "kelley/unlift/presolve.hpp"

#include <cmath>

#include "kelley/linalg/products.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/watched.hpp"
#include "kelley/unlift/bound_rows.hpp"
#include "kelley/unlift/centering.hpp"
#include "kelley/unlift/epigraphs.hpp"
#include "kelley/unlift/substitution.hpp"

namespace kelley {
namespace {

// A continuous model with fewer variables and rows is solved in the time that copying it takes.
constexpr int min_presolved_size = 16;
// The rest of the gap is for what a reduced objective has been lowered by.
constexpr double search_gap_fraction = 0.9;

bool can_be_rewritten(const Model& model) {
  for (int i = model.first_function(); i < model.constraint_count(); ++i) {
    const Quadratic* quadratic = model.function(i).as_quadratic();
    if (quadratic == nullptr) {
      if (i == objective_index || model.function(i).as_conic() == nullptr) return false;
    } else if (!quadratic->form().concavity().empty() || std::isinf(quadratic->right_side()) ||
               (i == objective_index &&
                (quadratic->right_side() != 0.0 || largest_magnitude(quadratic->linear()) > 0.0))) {
      return false;
    }
  }
  return true;
}

bool has_crossed_sides(const Vector& lower, const Vector& upper) {
  return !std::ranges::equal(lower, upper, [](double low, double high) { return high - low >= 0; });
}

// A free variable with a square of its own, and an equation that may define it.
bool may_have_defined_squares(const Model& model) {
  if (!model.curved_objective || model.curved_objective->as_quadratic() == nullptr ||
      model.curved_objective->as_quadratic()->form().is_dense())
    return false;
  const auto is_free = [&](int j) {
    return model.lower[j] == -infinity && model.upper[j] == infinity;
  };
  return !std::ranges::equal(model.row_lower, model.row_upper, std::not_equal_to()) &&
         std::ranges::any_of(model.curved_objective->support(), is_free);
}

bool may_have_lifted_cones(const Model& model) {
  const auto is_plain_cone = [](const auto& function) {
    return function->as_cone() != nullptr && function->as_cone()->product_form() == nullptr;
  };
  return model.is_discrete() && model.row_count() > 0 &&
         std::ranges::any_of(model.constraints, is_plain_cone);
}

// Lists every cut of the proof, and merges those of a quadratic into the tangent at their mean,
// which has the same slope and lies no lower.
void list_one_tangent_a_quadratic(const Model& model, const Vector& x, Multipliers& multipliers) {
  if (!x.empty()) multipliers.list_tangents(model, x, [](int) { return true; });
  std::vector<Tangent> listed;
  std::vector<int> places(model.constraint_count() + 1, -1);  // the objective's first
  for (Tangent& tangent : multipliers.tangents) {
    if (tangent.function == objective_index && x.empty()) continue;
    int& place = places[tangent.function + 1];
    if (place < 0 || model.function(tangent.function).as_quadratic() == nullptr) {
      place = static_cast<int>(listed.size());
      listed.push_back(std::move(tangent));
      continue;
    }
    Tangent& mean = listed[place];
    mean.weight += tangent.weight;
    for (int k = 0; k < mean.anchor.size(); ++k)
      mean.anchor[k] += tangent.weight / mean.weight * (tangent.anchor[k] - mean.anchor[k]);
  }
  if (places[0] >= 0) {
    listed[places[0]].weight = 1.0;
  } else if (model.curved_objective && !x.empty()) {
    listed.push_back({objective_index, 1.0, {}});
    model.curved_objective->anchor_at(x, listed.back().anchor);
  }
  multipliers.tangents = std::move(listed);
}

}  // namespace

bool CurvedPresolve::is_worth_trying(const Model& model, const Settings& settings) {
  // A lazy row may mention any variable.
  if (model.is_linear() || settings.method != Method::automatic || settings.lazy) return false;
  if (!model.is_discrete() && model.variable_count() + model.row_count() < min_presolved_size)
    return false;
  // Modelling layers write sparse rows. Dense ones, as in a batch, need a sign of lifting.
  const bool is_sparse = !model.rows.is_dense() && model.row_count() > 0 && !model.is_discrete();
  const auto is_candidate = [](const auto& function) { return may_be_epigraph(*function); };
  return (is_sparse || may_have_defined_squares(model) || may_have_lifted_cones(model) ||
          std::ranges::any_of(model.constraints, is_candidate)) &&
         can_be_rewritten(model) && !has_crossed_sides(model.lower, model.upper) &&
         !has_crossed_sides(model.row_lower, model.row_upper);
}

CurvedPresolve::CurvedPresolve(const Model& model, const Settings& settings, Monitor& monitor,
                               IsSearchedAsGiven is_searched_as_given)
    : original_(model) {
  const auto reduce = [&] {
    find_reductions(settings.gap);
    if (!has_reduced() && is_searched_as_given != nullptr && may_have_lifted_cones(model))
      compact_cones(is_searched_as_given);
  };
  if (!run_watched(monitor, reduce)) reductions_.clear();
}

// A dense cone that was written as y = Lx and |y| <= t looks sparse and large. Any other search
// lifts its cones and presolves in its own way.
void CurvedPresolve::compact_cones(IsSearchedAsGiven is_searched_as_given) {
  std::vector<Definition> definitions = find_cone_definitions(original_, Usage(original_));
  if (is_worth_removing(original_, 2 * std::ssize(definitions))) {
    auto substitution = std::make_unique<Substitution>(original_, std::move(definitions),
                                                       Vector(original_.variable_count()));
    if (substitution->is_valid()) reductions_.push_back(std::move(substitution));
  }
  if (std::unique_ptr<Reduction> bounds = turn_rows_into_bounds(model(), Usage(model())))
    reductions_.push_back(std::move(bounds));
  if (!is_searched_as_given(model())) reductions_.clear();
}

void CurvedPresolve::find_reductions(double gap) {
  Usage usage(original_);
  const auto adopt = [&](std::unique_ptr<Reduction> reduction) {
    if (!reduction) return;
    reductions_.push_back(std::move(reduction));
    usage = Usage(model());
  };
  adopt(square_epigraphs(model(), usage));
  if (std::unique_ptr<Reduction> substitution = substitute_definitions(model(), usage, gap)) {
    adopt(std::move(substitution));
  } else if (original_.is_discrete()) {
    reductions_.clear();  // the search lifts squares in its own way
  }
  if (!original_.is_discrete()) adopt(turn_rows_into_bounds(model(), usage));
}

Settings CurvedPresolve::reduce(const Settings& settings) const {
  Settings reduced = settings;
  if (original_.is_discrete()) reduced.gap *= search_gap_fraction;
  if (reduced.start.size() == original_.variable_count()) {
    for (const auto& reduction : reductions_)
      reduced.start = reduction->reduce_point(reduced.start);
  } else {
    reduced.start.clear();
  }
  if (!settings.callback) return reduced;
  reduced.callback = [this, &settings](Progress progress) {
    const double sense = original_.maximize ? -1.0 : 1.0;
    progress.objective = sense * restore_objective(sense * progress.objective);
    progress.bound = sense * restore_objective(sense * progress.bound);
    Vector x;
    if (progress.x != nullptr && !progress.x->empty()) {
      x = restore_point(*progress.x);
      progress.x = &x;
    }
    return settings.callback(progress);
  };
  return reduced;
}

StartDuals CurvedPresolve::reduce(StartDuals duals) const {
  for (const auto& reduction : reductions_) duals = reduction->reduce_duals(duals);
  return duals;
}

Vector CurvedPresolve::restore_point(Vector z) const {
  for (auto k = std::ssize(reductions_); k-- > 0;) z = reductions_[k]->restore_point(z);
  return z;
}

double CurvedPresolve::restore_objective(double value) const {
  for (auto k = std::ssize(reductions_); k-- > 0;) value = reductions_[k]->restore_objective(value);
  return value;
}

void CurvedPresolve::restore(Solution& solution) const {
  // Without integers, only the restored multipliers may prove a bound.
  solution.bound = original_.is_discrete() ? restore_objective(solution.bound) : -infinity;
  solution.bound_multipliers.clear();
  if (solution.x.empty() && solution.status != Status::infeasible) solution.has_multipliers = false;
  if (solution.has_multipliers) {
    list_one_tangent_a_quadratic(model(), solution.x, solution.multipliers);
  } else {
    solution.multipliers = {};
  }
  for (auto k = std::ssize(reductions_); k-- > 0;) {
    const Reduction& reduction = *reductions_[k];
    if (!solution.x.empty()) solution.x = reduction.restore_point(solution.x);
    if (!solution.ray.empty()) solution.ray = reduction.restore_ray(solution.ray);
    if (solution.has_multipliers) reduction.restore_multipliers(solution.x, solution.multipliers);
  }
}

}  // namespace kelley
