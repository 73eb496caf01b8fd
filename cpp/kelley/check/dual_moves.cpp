#include "kelley/check/dual_moves.hpp"

#include "kelley/linalg/products.hpp"

namespace kelley {
namespace {

// What a move leaves of a number is taken for zero below this fraction of it. A least-squares solve
// never gives an exact zero, and a column whose terms should all vanish needs one.
constexpr double min_remainder = 1e-6;

double moved(double value, double change) {
  const double sum = value + change;
  return std::abs(sum) <= min_remainder * std::abs(value) ? 0.0 : sum;
}

}  // namespace

DualMoves::DualMoves(const Evaluation& point, const Multipliers& multipliers,
                     const Vector& column_terms, double gap)
    : point_(point),
      model_(point.model()),
      multipliers_(multipliers),
      column_terms_(column_terms),
      x_(point.x()) {
  effects_.columns = model_.variable_count() + 1;  // the last is the sum of the objective's weights
  for (int i = 0; i < multipliers.rows.size(); ++i) add_row(i);
  std::vector<int> places(model_.constraint_count() + 1, -1);
  for (const Tangent& tangent : multipliers.tangents) {
    const ConicFunction* cone = model_.function(tangent.function).as_conic();
    if (cone == nullptr) {
      add_cut(tangent);
      continue;
    }
    const Vector z = cone->dual_vector(tangent.anchor);
    int& place = places[tangent.function + 1];
    if (place < 0) {
      place = static_cast<int>(cones_.size());
      cones_.push_back({tangent.function, 0, Vector(z.size()), {}});
    }
    add_scaled(tangent.weight, z.data(), cones_[place].z);
  }
  for (ConeMoves& cone : cones_) add_cone(cone, gap);
}

void DualMoves::add_slack(int equation, double size) {
  effects_.append_entry(equation, size);
  effects_.finish_row();
}

// An equation's multiplier has no sign to keep, and may change until it shows in some column.
void DualMoves::add_row(int i) {
  const bool is_equation = model_.row_lower[i] == model_.row_upper[i];
  if (multipliers_.rows[i] == 0.0) return;
  double shown = infinity;
  model_.rows.for_each_in_row(i, [&](int j, double entry) {
    if (column_terms_[j] > 0.0) shown = std::min(shown, column_terms_[j] / std::abs(entry));
  });
  if (shown == infinity) return;
  const double size =
      is_equation ? shown : std::max(std::abs(multipliers_.rows[i]), min_visible_move * shown);
  rows_.push_back({i, effects_.rows(), size});
  model_.rows.for_each_in_row(
      i, [&](int j, double entry) { effects_.append_entry(j, -size * entry); });
  effects_.finish_row();
}

// How much a move of weight times the gradient at hand must grow to be visible.
double DualMoves::visible_factor(const ConvexFunction& function, double weight) const {
  double shown = 0.0;
  for (int k = 0; k < function.support_size(); ++k) {
    if (gradient_[k] != 0.0)
      shown =
          std::max(shown, std::abs(weight * gradient_[k]) / column_terms_[function.support()[k]]);
  }
  return shown > 0.0 ? std::clamp(min_visible_move / shown, 1.0, 1.0 / min_visible_move) : 1.0;
}

void DualMoves::add_effect(const ConvexFunction& function, const double* local, double factor) {
  for (int k = 0; k < function.support_size(); ++k) {
    if (local[k] != 0.0) effects_.append_entry(function.support()[k], factor * local[k]);
  }
}

void DualMoves::add_weight_effect(int function, double weight) {
  if (function == objective_index && weight != 0.0)
    effects_.append_entry(model_.variable_count(), weight);
  effects_.finish_row();
}

void DualMoves::add_cut(const Tangent& tangent) {
  const ConvexFunction& function = model_.function(tangent.function);
  gradient_.assign(function.support_size(), 0.0);
  function.minorant(tangent.anchor, gradient_.data());
  const double size = tangent.weight * visible_factor(function, tangent.weight);
  cuts_.push_back({&tangent, effects_.rows(), size});
  add_effect(function, gradient_.data(), size);
  add_weight_effect(tangent.function, size);
  if (!function.is_anchored_at_points()) return;

  const std::vector<int>& support = function.support();
  for (int k = 0; k < function.support_size(); ++k) x_[support[k]] = tangent.anchor[k];
  const std::size_t first = curvature_.size();
  function.append_curvature(x_, tangent.weight, curvature_);
  for (Triplet& entry : std::span(curvature_).subspan(first))
    entry = {support[entry.row], support[entry.column], entry.value};
}

// Along the boundary of the dual cone, a relative change t costs the bound about t^2 times the
// terms of z's. Towards the boundary there is only the depth to spend, and a further equation says
// so.
void DualMoves::add_cone(ConeMoves& cone, double gap) {
  const ConicFunction& function = *model_.function(cone.function).as_conic();
  const auto [rows, constants] = function.affine_map();
  const auto [depth, normal, sizes] = function.neighborhood(cone.z);
  const Vector center = function.center();
  Vector local;
  function.gather(point_.x(), local);
  gradient_.assign(function.support_size(), 0.0);
  double terms = gap;
  double extent = 0.0;
  for (int r = 0; r < rows.rows(); ++r) {
    rows.row(r).add_to(-cone.z[r], gradient_.data());
    terms += std::abs(cone.z[r] * (rows.row(r).dot(local.data()) + constants[r]));
    extent = std::max(extent, std::abs(normal[r] * sizes[r]));
  }
  cone.first_move = effects_.rows();
  cone.factor = visible_factor(function, 1.0);
  add_effect(function, gradient_.data(), cone.factor);
  add_weight_effect(cone.function, cone.factor * dot(cone.z, center));

  const int equation = effects_.columns++;
  const double fraction = std::sqrt(std::max(gap / terms, extent > 0.0 ? depth / extent : 0.0));
  for (int r = 0; r < rows.rows(); ++r) {
    const double size = std::min(fraction, 1.0) * sizes[r];
    cone.sizes.push_back(size);
    const SparseRow row = rows.row(r);
    for (int k = 0; k < row.size(); ++k)
      effects_.append_entry(function.support()[row.indices[k]], -size * row.values[k]);
    effects_.append_entry(equation, size * normal[r]);
    add_weight_effect(cone.function, size * center[r]);
  }
  add_slack(equation, depth);
}

Multipliers DualMoves::apply(const Vector& lengths, const Vector& step) const {
  Multipliers result{multipliers_.rows, Vector(model_.constraint_count()), {}};
  for (const auto& [i, move, size] : rows_) {
    const double y = moved(multipliers_.rows[i], size * lengths[move]);
    const bool is_equation = model_.row_lower[i] == model_.row_upper[i];
    result.rows[i] = is_equation || y * multipliers_.rows[i] > 0.0 ? y : 0.0;
  }
  for (const auto& [old, move, size] : cuts_) {
    const double weight = moved(old->weight, size * lengths[move]);
    if (!(weight > 0.0)) continue;
    Vector& anchor =
        result.tangents.emplace_back(Tangent{old->function, weight, old->anchor}).anchor;
    const ConvexFunction& function = model_.function(old->function);
    for (int k = 0; function.is_anchored_at_points() && k < anchor.size(); ++k)
      anchor[k] = moved(anchor[k], step[function.support()[k]]);
  }
  for (const ConeMoves& cone : cones_) {
    Vector z = cone.z;
    const double* length = &lengths[cone.first_move];
    for (int r = 0; r < z.size(); ++r)
      z[r] = moved(z[r], cone.factor * z[r] * length[0] + cone.sizes[r] * length[r + 1]);
    const ConicFunction& function = *model_.function(cone.function).as_conic();
    if (dot(z, function.center()) > 0.0)
      function.append_tangents(cone.function, z, result.tangents);
  }
  result.sum_weights();
  return result;
}

}  // namespace kelley
