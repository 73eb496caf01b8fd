#include "kelley/unlift/centering.hpp"

#include <cmath>

#include "kelley/linalg/factor/cholesky.hpp"
#include "kelley/model/tolerances.hpp"
#include "kelley/unlift/substitution.hpp"

namespace kelley {
namespace {

// For a search, Q must be definite without this fraction of its diagonal. That is a thousand times
// what a factorisation takes for rounding error.
constexpr double spare_diagonal = 1e3 * tolerance::rounding;
// Lowering the objective may use this fraction of the gap. The search leaves it room.
constexpr double margin_gap_fraction = 0.05;

bool factorize_shifted(const QuadraticForm& form, double diagonal_fraction, Cholesky& factor) {
  factor.start(form.order(), form.order());
  for (int i = 0; i < form.order(); ++i) {
    std::copy_n(form.dense().row(i), padded(form.order()), factor.row(i));
    factor.row(i)[i] *= 1.0 + diagonal_fraction;
  }
  return factor.factorize();
}

bool suits_search(const Model& model) {
  if (!model.curved_objective) return false;
  const QuadraticForm& form = model.curved_objective->as_quadratic()->form();
  Cholesky factor;
  return form.is_dense() && factorize_shifted(form, -spare_diagonal, factor);
}

// The minimiser of the objective over the variables of its Q, moved into the bounds and rounded. A
// sparse Q gets one step of Jacobi's method, which is exact where a variable stands alone.
Vector guess_fit(const Model& model) {
  const Quadratic& function = *model.curved_objective->as_quadratic();
  const QuadraticForm& form = function.form();
  Vector local;
  function.gather(model.cost, local);
  Cholesky factor;
  if (form.is_dense() && factorize_shifted(form, tolerance::rounding, factor)) {
    factor.solve_forward(local.data());
    factor.solve_backward(local.data());
  } else {
    for (int k = 0; k < local.size(); ++k)
      local[k] = form.diagonal()[k] > 0.0 ? local[k] / form.diagonal()[k] : 0.0;
  }
  Vector z(model.variable_count());
  function.scatter(-1.0, local.data(), z);
  for (const int j : function.support())
    z[j] = std::min(std::max(z[j], model.lower[j]), model.upper[j]);
  for (const int j : model.integers) z[j] = std::nearbyint(z[j]) + 0.0;
  return z;
}

// Whether the objective at z is too small a part of the terms that it is summed from.
bool cancels_at(const Substitution& substitution, const Vector& z, double gap) {
  const Model& model = substitution.model();
  const Quadratic& function = *model.curved_objective->as_quadratic();
  double terms = substitution.squares_at_center();
  for (int k = 0; k < function.support_size(); ++k)
    terms += function.form().diagonal()[k] * std::pow(z[function.support()[k]], 2);
  const double value = std::abs(function.value(z) + dot(model.cost, z) + model.offset);
  return model.is_discrete()
             ? 0.5 * terms * substitution.margin() > margin_gap_fraction * gap * value
             : 0.5 * terms > tolerance::benign_cancellation * value;
}

// A row holds up to the rounding of its terms, and a shift takes those away: 0.1 x = 0.3 holds at
// x = 3, but from there it reads 0.1 z = -3e-17, which no whole z meets. So a search may be shifted
// only along rows that have no rounding: whole numbers times integers, with whole or absent sides.
bool shifts_only_exact_rows(const Model& model, const Vector& center) {
  const auto is_whole = [](double value) { return value == std::nearbyint(value); };
  for (int i = 0; i < model.row_count(); ++i) {
    double terms = 0.0;
    bool is_exact = is_whole(model.row_lower[i]) && is_whole(model.row_upper[i]);
    model.rows.for_each_in_row(i, [&](int j, double entry) {
      terms += std::abs(entry * center[j]);
      is_exact = is_exact && is_whole(entry) && std::ranges::binary_search(model.integers, j);
    });
    if (terms > 0.0 && !(is_exact && terms * std::numeric_limits<double>::epsilon() < 1.0))
      return false;
  }
  return true;
}

}  // namespace

std::unique_ptr<Reduction> substitute_definitions(const Model& model, const Usage& usage,
                                                  double gap) {
  const std::vector<Definition> definitions = find_definitions(model, usage);
  if (!is_worth_removing(model, 2 * std::ssize(definitions))) return nullptr;
  auto plain = std::make_unique<Substitution>(model, definitions, Vector(model.variable_count()));
  if (!plain->is_valid() || (model.is_discrete() && !suits_search(plain->model()))) return nullptr;
  if (!plain->model().curved_objective || plain->squares_at_center() == 0.0) return plain;
  const Vector fit = guess_fit(plain->model());
  if (!cancels_at(*plain, fit, gap)) return plain;
  if (model.is_discrete() && !shifts_only_exact_rows(plain->model(), fit)) return nullptr;
  auto centered = std::make_unique<Substitution>(model, definitions, plain->restore_point(fit));
  return centered->is_valid() ? std::move(centered) : nullptr;
}

}  // namespace kelley
