#include "kelley/newton/cone_terms.hpp"

#include "kelley/model/spare_anchors.hpp"

namespace kelley {
namespace {

// A cone that keeps coming back to its apex and leaving again is left to the plain cuts.
constexpr int max_pins = 4;
// Multipliers this little outside the dual cone are on its boundary, up to the master's accuracy.
constexpr double dual_cone_slack = 1e-10;

}  // namespace

void ConeTerms::start(const Evaluation& point, ActiveSetQp& master) {
  model_ = &point.model();
  master_ = &master;
  cones_.clear();
  for (int i = 0; i < model_->constraint_count(); ++i) {
    if (model_->constraints[i]->as_cone() != nullptr && cone(i).right_side() < infinity)
      cones_.push_back(i);
  }
  if (std::ssize(terms_) < model_->constraint_count()) terms_.resize(model_->constraint_count());
  for (int i = 0; i < model_->constraint_count(); ++i)
    terms_[i].mode = terms_[i].mode_in_master = Mode::smooth;
  for (const int i : cones_) {
    Term& term = terms_[i];
    term.first_row = -1;
    term.pin_count = 0;
    term.has_constant_radius = largest_magnitude(cone(i).linear()) == 0.0;
    compute_gram(cone(i), term.gram);
    const double radius = cone(i).radius(point.x());
    const double length = radius + point.constraint_value(i);
    term.length = std::max(length, radius) > 0.0 ? std::max(length, radius) : cone(i).size();
    if (radius <= 0.0 && (length <= 0.0 || term.has_constant_radius)) pin(i);
  }
}

void ConeTerms::allow_pins() {
  for (const int i : cones_) terms_[i].pin_count = 0;
}

void ConeTerms::compute_gram(const Cone& function, DenseMatrix& gram) {
  const int order = function.support_size();
  const Matrix& map = function.map();
  if (map.is_dense()) {
    gram.allocate(order, order);
    local_.allocate(map.rows());
    for (int j = 0; j < order; ++j) {
      if (order >= min_watched_order) count_work(1.0 * order * map.rows());
      for (int r = 0; r < map.rows(); ++r) local_[r] = map.dense()(r, j);
      multiply_transposed(map.dense(), local_.data(), gram.row(j));
    }
    return;
  }
  gram.assign_zero(order, order);
  for (int r = 0; r < map.rows(); ++r) {
    map.for_each_in_row(
        r, [&](int j, double entry) { map.sparse().row(r).add_to(entry, gram.row(j)); });
  }
}

void ConeTerms::read_diagonal(int i, Vector& diagonal) const {
  diagonal.assign(cone(i).support_size(), 0.0);
  if (cone(i).right_side() == infinity) return;
  for (int k = 0; k < diagonal.size(); ++k) diagonal[k] = terms_[i].gram(k, k) / terms_[i].length;
}

// The Hessian is (F'F - ww') / |v| with w = F'v / |v|. Inside the cone r stands in for |v|: it is
// what |v| will be if the cone comes to bind, and it keeps the Hessian finite.
void ConeTerms::add_curvature(int i, const Evaluation& point, double weight, DenseMatrix& hessian) {
  Term& term = terms_[i];
  const Cone& function = cone(i);
  if (term.mode == Mode::pinned || function.right_side() == infinity) return;
  const int order = function.support_size();
  local_ = function.linear();
  double fraction = 1.0;
  if (term.mode == Mode::leaving) {
    function.map().multiply_transposed(term.direction.data(), local_.data());
  } else {
    add_scaled(1.0, point.constraint_gradient(i), local_);
    const double radius = function.radius(point.x());
    const double length = radius + point.constraint_value(i);
    if (std::max(length, radius) > 0.0) term.length = std::max(length, radius);
    fraction = length / term.length;
  }
  const double scale = weight / term.length;
  const double outer_scale = -scale * fraction * fraction;
  if (order == hessian.rows()) {
    kernels().add_rank_one(scale, term.gram.data(), outer_scale, local_.data(), order,
                           hessian.data());
    return;
  }
  for (int k = 0; k < order; ++k) {
    double* row = hessian.row(function.support()[k]);
    for (int l = 0; l < order; ++l)
      row[function.support()[l]] += scale * term.gram(k, l) + outer_scale * local_[k] * local_[l];
  }
}

void ConeTerms::place_cuts() {
  for (const int i : cones_) {
    Term& term = terms_[i];
    term.mode_in_master = term.mode;
    if (term.mode == Mode::smooth) continue;
    const Cone& function = cone(i);
    local_.allocate(function.support_size());
    const double constant = function.minorant(term.direction, local_.data());
    const int position = model_->row_count() + i;
    double* row = master_->edit_row(position);
    for (int k = 0; k < function.support_size(); ++k) row[function.support()[k]] = local_[k];
    master_->set_row_bounds(position, -infinity, -constant, 0.0);
  }
}

bool ConeTerms::pin_overshoots() {
  bool has_pinned = false;
  for (const int i : cones_) {
    const Term& term = terms_[i];
    if (term.mode == Mode::pinned || term.pin_count == max_pins ||
        !(cone(i).radius(master_->x()) < 0.0))
      continue;
    pin(i);
    has_pinned = true;
  }
  return has_pinned;
}

bool ConeTerms::review_pins(double scale, Multipliers& multipliers) {
  bool has_unpinned = false;
  std::size_t listed = 0;
  for (const int i : cones_) {
    Term& term = terms_[i];
    if (term.mode == Mode::leaving) term.mode = Mode::smooth;
    if (term.mode != Mode::pinned) continue;
    if (listed == multipliers.tangents.size()) add_tangent(multipliers.tangents, i, 0.0);
    Tangent& tangent = multipliers.tangents[listed++];
    Vector& pull = tangent.anchor;
    pull.allocate(cone(i).dimension());
    for (int r = 0; r < pull.size(); ++r)
      pull[r] = -scale * master_->row_multiplier(term.first_row + r);
    const double length = norm(pull);
    const bool is_proven =
        term.has_constant_radius || length <= -(1.0 + dual_cone_slack) * multipliers.constraints[i];
    tangent.function = i;
    tangent.weight = std::max(length, -multipliers.constraints[i]);
    multipliers.constraints[i] = -tangent.weight;
    for (double& entry : pull) entry = tangent.weight > 0.0 ? entry / tangent.weight : 0.0;
    if (is_proven) continue;
    term.direction = pull;
    unpin(i);
    has_unpinned = true;
  }
  clear_tangents(multipliers.tangents, listed);
  return has_unpinned;
}

void ConeTerms::pin(int i) {
  Term& term = terms_[i];
  const Cone& function = cone(i);
  if (term.first_row < 0) {
    term.first_row = master_->add_rows(function.dimension());
    for (int r = 0; r < function.dimension(); ++r) {
      double* row = master_->edit_row(term.first_row + r);
      function.map().for_each_in_row(
          r, [&](int k, double entry) { row[function.support()[k]] = entry; });
    }
  }
  for (int r = 0; r < function.dimension(); ++r) {
    master_->set_row_bounds(term.first_row + r, -function.shift()[r], -function.shift()[r], 0.0);
  }
  term.mode = Mode::pinned;
  term.direction.assign(function.dimension(), 0.0);
  ++term.pin_count;
}

void ConeTerms::unpin(int i) {
  Term& term = terms_[i];
  for (int r = 0; r < cone(i).dimension(); ++r)
    master_->set_row_bounds(term.first_row + r, -infinity, infinity, 0.0);
  term.mode = Mode::leaving;
}

}  // namespace kelley
