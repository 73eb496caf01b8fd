#include "kelley/unlift/epigraphs.hpp"

#include <cmath>

#include "kelley/linalg/products.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/unlift/squares.hpp"

namespace kelley {
namespace {

// A residual below this fraction of the data is what rounding leaves of an exact fit.
constexpr double exact_fit = 1e-12;

// Says |h| <= slope t, or in a rotated cone |h|^2 <= constant slope t.
struct Epigraph {
  enum class Use { cost, square, whole_objective, row, bound };
  // An entry of h is a multiple of a variable of the reduced model.
  struct Entry {
    int variable;
    double factor;
  };

  int constraint = 0;
  int variable = 0;  // t
  double slope = 0.0;
  double constant = 0.0;  // zero unless the cone is rotated
  Use use = Use::cost;
  int row = no_counterpart;        // with Use::row
  double price = 1.0;              // the coefficient of t, or of t^2 / 2, where it is used
  int function = objective_index;  // of the reduced model, that has taken the squares
  std::vector<Entry> entries;

  bool is_rotated() const { return constant > 0.0; }
  // The squares enter as weight |h|^2 / 2.
  double weight() const {
    if (use == Use::whole_objective) return 1.0;
    return is_rotated() ? 2.0 * price / (constant * slope) : price / (slope * slope);
  }
  Vector image(const Vector& z) const {
    Vector h(std::ssize(entries));
    for (int r = 0; r < h.size(); ++r) h[r] = entries[r].factor * z[entries[r].variable];
    return h;
  }
  double height(const Vector& h) const {
    return is_rotated() ? dot(h, h) / (constant * slope) : norm(h) / slope;
  }
};

// The place of the only nonzero, if that is positive and there is no constant; else -1.
int find_lone_variable(const Vector& coefficients, double constant) {
  if (constant != 0.0) return -1;
  int place = -1;
  for (int k = 0; k < coefficients.size(); ++k) {
    if (coefficients[k] == 0.0) continue;
    if (place >= 0 || coefficients[k] < 0.0) return -1;
    place = k;
  }
  return place;
}

// Fills in what the cone alone tells.
bool read_shape(const ConvexFunction& function, Epigraph& epigraph) {
  const Cone* cone = function.as_cone();
  if (cone == nullptr || cone->dimension() == 0) return false;
  const Vector* side = &cone->linear();
  double side_constant = cone->right_side();
  if (const ProductForm* product = cone->product_form()) {
    const AffineFactor& fixed = product->p.is_constant ? product->p : product->q;
    const AffineFactor& moving = product->p.is_constant ? product->q : product->p;
    if (!fixed.is_constant || !(fixed.constant > 0.0)) return false;
    epigraph.constant = fixed.constant;
    side = &moving.coefficients;
    side_constant = moving.constant;
  }
  const int k = find_lone_variable(*side, side_constant);
  if (k < 0) return false;
  epigraph.variable = cone->support()[k];
  epigraph.slope = (*side)[k];
  return true;
}

bool is_under_own_norm(const Cone& cone, int variable) {
  const int skipped = cone.product_form() != nullptr ? cone.product_form()->row : -1;
  bool is_found = false;
  for (int r = 0; r < cone.dimension(); ++r) {
    if (r == skipped) continue;
    cone.map().for_each_in_row(
        r, [&](int k, double) { is_found = is_found || cone.support()[k] == variable; });
  }
  return is_found;
}

// +1 if the row has only an upper side, -1 if it has only a lower side, and otherwise 0.
double orientation(const Model& model, int i) {
  return static_cast<double>(std::isinf(model.row_lower[i])) -
         static_cast<double>(std::isinf(model.row_upper[i]));
}

// Fills in the use of t, if it has just one, and that prefers it small.
bool read_use(const Model& model, const Usage& usage, bool has_one_cost, Epigraph& epigraph) {
  using enum Epigraph::Use;
  const int t = epigraph.variable;
  const VariableUsage& seen = usage.variables[t];
  const bool is_capped = model.upper[t] < infinity;
  const int uses = seen.row_count + static_cast<int>(model.cost[t] != 0.0) +
                   static_cast<int>(seen.objective_square != 0.0) + static_cast<int>(is_capped);
  if (uses != 1 || seen.conic_count != 1 || seen.quadratic_count > 0 || seen.is_in_product ||
      seen.is_integer || model.lower[t] > 0.0)
    return false;
  if (seen.objective_square != 0.0) {
    epigraph.use = square;
    epigraph.price = seen.objective_square;
    return !epigraph.is_rotated();
  }
  if (model.cost[t] != 0.0) {
    epigraph.use = epigraph.is_rotated() ? cost : whole_objective;
    epigraph.price = model.cost[t];
    return epigraph.is_rotated() || has_one_cost;
  }
  epigraph.use = is_capped ? bound : row;
  if (!is_capped) {
    epigraph.row = seen.row;
    epigraph.price = orientation(model, seen.row) * seen.entry;
  }
  return epigraph.is_rotated() && !model.is_discrete();
}

class SquaredEpigraphs final : public Reduction {
 public:
  SquaredEpigraphs(const Model& original, std::vector<Epigraph> epigraphs);

  bool is_valid() const { return is_valid_; }

  Vector reduce_point(const Vector& x) const override;
  StartDuals reduce_duals(const StartDuals& duals) const override;
  Vector restore_point(const Vector& z) const override;
  // No square grows along a ray, so t stays.
  Vector restore_ray(const Vector& ray) const override {
    return put_at_origins(ray, variable_origins_, original_.variable_count());
  }
  double restore_objective(double value) const override;
  void restore_multipliers(const Vector& x, Multipliers& multipliers) const override;

 private:
  bool minimizes_norm() const { return norm_ != nullptr; }
  void name_entries(Epigraph& epigraph);
  void add_functions();
  QuadraticTerms terms_of_limit(const Epigraph& epigraph) const;
  void restore_cone(const Epigraph& epigraph, const Vector& h, double weight,
                    std::vector<Tangent>& tangents) const;

  std::vector<Epigraph> epigraphs_;
  const Epigraph* norm_ = nullptr;  // the one that is the whole objective
  bool is_valid_ = true;
};

SquaredEpigraphs::SquaredEpigraphs(const Model& original, std::vector<Epigraph> epigraphs)
    : Reduction(original), epigraphs_(std::move(epigraphs)) {
  std::vector<char> is_height(original.variable_count());
  std::vector<char> is_limit(original.row_count());
  std::vector<char> is_squared(original.constraint_count());
  for (const Epigraph& epigraph : epigraphs_) {
    is_height[epigraph.variable] = is_squared[epigraph.constraint] = 1;
    if (epigraph.use == Epigraph::Use::row) is_limit[epigraph.row] = 1;
    if (epigraph.use == Epigraph::Use::whole_objective) norm_ = &epigraph;
  }
  keep_variables(is_height);
  keep_rows(is_limit);
  for (int i = 0; i < original.constraint_count(); ++i) {
    if (is_squared[i] != 0) continue;
    model_.constraints.push_back(renumber(*original.constraints[i]));
    constraint_origins_.push_back(i);
  }
  for (Epigraph& epigraph : epigraphs_) name_entries(epigraph);
  add_functions();
  if (minimizes_norm()) model_.offset = 0.0;
  model_.measure();
}

void SquaredEpigraphs::name_entries(Epigraph& epigraph) {
  const Cone& cone = *original_.constraints[epigraph.constraint]->as_cone();
  SparseMatrix& rows = model_.rows.make_sparse();
  for (int r = 0; r < cone.dimension(); ++r) {
    if (epigraph.is_rotated() && r == cone.product_form()->row) continue;
    cone.map().for_each_in_row(
        r, [&](int k, double entry) { rows.append_entry(places_[cone.support()[k]], entry); });
    if (std::ssize(rows.indices) == rows.nonzeros() + 1 && cone.shift()[r] == 0.0) {
      epigraph.entries.push_back({rows.indices.back(), rows.values.back()});
      rows.indices.pop_back();
      rows.values.pop_back();
      continue;
    }
    epigraph.entries.push_back({rows.columns, 1.0});
    rows.append_entry(rows.columns++, -1.0);
    rows.finish_row();
    model_.row_lower.push_back(0.0 - cone.shift()[r]);
    model_.row_upper.push_back(0.0 - cone.shift()[r]);
    row_origins_.push_back(no_counterpart);
    model_.cost.push_back(0.0);
    model_.lower.push_back(-infinity);
    model_.upper.push_back(infinity);
    variable_origins_.push_back(no_counterpart);
  }
}

// The row or bound that limits t, as a function that is at most zero, without its squares.
QuadraticTerms SquaredEpigraphs::terms_of_limit(const Epigraph& epigraph) const {
  QuadraticTerms terms;
  if (epigraph.use == Epigraph::Use::bound) {
    terms.constant = -original_.upper[epigraph.variable];
    return terms;
  }
  const int i = epigraph.row;
  const double sign = orientation(original_, i);
  terms.constant = sign > 0.0 ? -original_.row_upper[i] : original_.row_lower[i];
  original_.rows.for_each_in_row(i, [&](int j, double entry) {
    if (places_[j] != no_counterpart) terms.linear.emplace_back(places_[j], sign * entry);
  });
  return terms;
}

void SquaredEpigraphs::add_functions() {
  QuadraticTerms objective;
  if (original_.curved_objective) {
    const std::vector<int>& support = original_.curved_objective->support();
    original_.curved_objective->as_quadratic()->form().for_each_entry([&](int k, int l, double q) {
      if (places_[support[k]] != no_counterpart)
        objective.entries.push_back({places_[support[k]], places_[support[l]], q});
    });
  }
  const int first = model_.constraint_count();
  std::vector<QuadraticTerms> limits;
  std::vector<int> row_functions(original_.row_count(), no_counterpart);
  for (Epigraph& epigraph : epigraphs_) {
    const bool has_row = epigraph.use == Epigraph::Use::row;
    if (has_row && row_functions[epigraph.row] != no_counterpart) {
      epigraph.function = row_functions[epigraph.row];
    } else if (has_row || epigraph.use == Epigraph::Use::bound) {
      epigraph.function = first + static_cast<int>(limits.size());
      limits.push_back(terms_of_limit(epigraph));
      if (has_row) row_functions[epigraph.row] = epigraph.function;
    }
    QuadraticTerms& terms =
        epigraph.function == objective_index ? objective : limits[epigraph.function - first];
    for (const auto [j, factor] : epigraph.entries)
      terms.entries.push_back({j, j, epigraph.weight() * factor * factor});
  }
  QuadraticBuilder builder(model_.variable_count());
  if (!objective.entries.empty()) {
    model_.curved_objective = builder.build(objective);
    is_valid_ = model_.curved_objective != nullptr;
  }
  for (QuadraticTerms& terms : limits) {
    model_.constraints.push_back(builder.build(terms));
    constraint_origins_.push_back(no_counterpart);
    is_valid_ = is_valid_ && model_.constraints.back() != nullptr;
  }
}

Vector SquaredEpigraphs::reduce_point(const Vector& x) const {
  Vector z = take_from_origins(x, variable_origins_);
  const SparseMatrix& rows = model_.rows.sparse();
  for (int i = 0; i < rows.rows(); ++i) {
    if (row_origins_[i] == no_counterpart)
      z[rows.row(i).indices.back()] = rows.row(i).dot(z.data()) - model_.row_lower[i];
  }
  return z;
}

StartDuals SquaredEpigraphs::reduce_duals(const StartDuals& duals) const {
  StartDuals reduced = Reduction::reduce_duals(duals);
  for (const Epigraph& epigraph : epigraphs_) {
    if (epigraph.function == objective_index) continue;
    reduced.constraints[epigraph.function] =
        epigraph.use == Epigraph::Use::row
            ? orientation(original_, epigraph.row) * duals.rows[epigraph.row]
            : duals.bounds[epigraph.variable];
  }
  return reduced;
}

// Each t is taken from the cone itself, so that the error of an equation cannot violate the cone.
Vector SquaredEpigraphs::restore_point(const Vector& z) const {
  Vector x = put_at_origins(z, variable_origins_, original_.variable_count());
  Vector h;
  for (const Epigraph& epigraph : epigraphs_) {
    const Cone& cone = *original_.constraints[epigraph.constraint]->as_cone();
    cone.sides(x, h);
    if (epigraph.is_rotated()) h[cone.product_form()->row] = 0.0;
    // The last places keep a large t inside the cone, whichever way the check rounds.
    x[epigraph.variable] = epigraph.height(h) * (1.0 + 4 * std::numeric_limits<double>::epsilon());
  }
  return x;
}

double SquaredEpigraphs::restore_objective(double value) const {
  if (!minimizes_norm()) return value;
  return original_.offset + norm_->price / norm_->slope * std::sqrt(std::max(2.0 * value, 0.0));
}

// The cut of the cone that equals the tangent of weight |h|^2 / 2 at this h.
void SquaredEpigraphs::restore_cone(const Epigraph& epigraph, const Vector& h, double weight,
                                    std::vector<Tangent>& tangents) const {
  const Cone& cone = *original_.constraints[epigraph.constraint]->as_cone();
  Vector z(1, weight * norm(h));
  if (epigraph.is_rotated()) {
    z[0] = 0.5 * weight * dot(h, h) / epigraph.constant;
    z.push_back(0.5 * weight * epigraph.constant);
    if (!cone.product_form()->p.is_constant) std::swap(z[0], z[1]);
  }
  for (const double entry : h) z.push_back(-weight * entry);
  cone.append_tangents(epigraph.constraint, z, tangents);
}

void SquaredEpigraphs::restore_multipliers(const Vector& x, Multipliers& multipliers) const {
  Multipliers reduced = std::exchange(multipliers, {});
  multipliers.rows = put_at_origins(reduced.rows, row_origins_, original_.row_count());
  multipliers.constraints.assign(original_.constraint_count(), 0.0);
  std::vector<const Tangent*> of_squares(model_.constraint_count() + 1);  // the objective's first
  for (Tangent& tangent : reduced.tangents) {
    if (tangent.function == objective_index ||
        constraint_origins_[tangent.function] == no_counterpart) {
      of_squares[tangent.function + 1] = &tangent;
    } else {
      tangent.function = constraint_origins_[tangent.function];
      multipliers.tangents.push_back(std::move(tangent));
    }
  }

  // Each function in turn writes its anchor into this point.
  Vector anchor(model_.variable_count());
  const Tangent* written = nullptr;
  const auto write = [&](const Tangent* tangent) {
    if (std::exchange(written, tangent) == tangent) return;
    const std::vector<int>& support = model_.function(tangent->function).support();
    for (int k = 0; k < std::ssize(support); ++k) anchor[support[k]] = tangent->anchor[k];
  };
  Vector objective_anchor(original_.variable_count());
  if (of_squares[0] != nullptr) {
    write(of_squares[0]);
    objective_anchor = put_at_origins(anchor, variable_origins_, original_.variable_count());
  }
  for (const Epigraph& epigraph : epigraphs_) {
    const Tangent* tangent = of_squares[epigraph.function + 1];
    if (tangent == nullptr) continue;
    write(tangent);
    const Vector h = epigraph.image(anchor);
    restore_cone(epigraph, h, tangent->weight * epigraph.weight(), multipliers.tangents);
    objective_anchor[epigraph.variable] = epigraph.height(h);
    if (epigraph.use == Epigraph::Use::row)
      multipliers.rows[epigraph.row] = -orientation(original_, epigraph.row) * tangent->weight;
  }
  if (x.empty()) return;

  if (original_.curved_objective) {
    multipliers.tangents.push_back({objective_index, 1.0, {}});
    original_.curved_objective->gather(objective_anchor, multipliers.tangents.back().anchor);
  }
  if (!minimizes_norm()) return;
  // The chain rule. A fit that is exact but for rounding has no direction, and needs none: t >= 0.
  const double length = norm_->slope * objective_anchor[norm_->variable];
  const Cone& cone = *original_.constraints[norm_->constraint]->as_cone();
  const bool is_exact = length <= exact_fit * norm(cone.shift());
  const double scale = is_exact ? 0.0 : norm_->price / (norm_->slope * length);
  for (double& multiplier : multipliers.rows) multiplier *= scale;
  for (Tangent& tangent : multipliers.tangents) tangent.weight *= scale;
  if (scale == 0.0) {
    multipliers.tangents = {
        {norm_->constraint, norm_->price / norm_->slope, Vector(std::ssize(norm_->entries))}};
  }
}

}  // namespace

bool may_be_epigraph(const ConvexFunction& function) {
  Epigraph epigraph;
  return read_shape(function, epigraph);
}

std::unique_ptr<Reduction> square_epigraphs(const Model& model, const Usage& usage) {
  const bool has_one_cost =
      !model.curved_objective && std::ranges::count(model.cost, 0.0) == model.variable_count() - 1;
  std::vector<Epigraph> epigraphs;
  for (int i = 0; i < model.constraint_count(); ++i) {
    Epigraph epigraph;
    epigraph.constraint = i;
    if (read_shape(*model.constraints[i], epigraph) &&
        read_use(model, usage, has_one_cost, epigraph) && epigraph.price > 0.0 &&
        std::isnormal(epigraph.weight()) &&
        !is_under_own_norm(*model.constraints[i]->as_cone(), epigraph.variable))
      epigraphs.push_back(std::move(epigraph));
  }
  if (epigraphs.empty()) return nullptr;
  auto reduction = std::make_unique<SquaredEpigraphs>(model, std::move(epigraphs));
  return reduction->is_valid() ? std::move(reduction) : nullptr;
}

}  // namespace kelley
