#include "kelley/newton/curvature.hpp"

#include "kelley/model/quadratic.hpp"

namespace kelley {
namespace {

// The proximal term, as a fraction of a variable's own curvature and of its metric. A round leaves
// about this fraction of the error behind, and a step loses digits as its reciprocal.
constexpr double first_curved_fraction = 1e-10;
constexpr double min_curved_fraction = 1e-14;
constexpr double max_curved_fraction = 1e-2;
constexpr double first_flat_fraction = 1e-6;
constexpr double min_flat_fraction = 1e-30;
constexpr double fraction_step = 30.0;

constexpr double first_fade_factor = 0.1;
// Rows that the start violates will carry much of the objective's pull, and so will the bounds in
// the null space of a Q of low rank. Too low a weight is then the cheaper mistake: it keeps
// variables on their bounds, and the factors small.
constexpr double fraction_beside_other_limits = 0.15;
constexpr double last_fade_factor = 1e-3;
// Rows carry the metric to the variables that have none, this many rows deep.
constexpr int metric_passes = 2;

bool has_low_rank(const std::shared_ptr<const ConvexFunction>& function) {
  return function->as_quadratic() != nullptr &&
         function->as_quadratic()->form().storage() == QuadraticForm::Storage::low_rank;
}

// The Hessian, if it is a dense matrix over all of the variables.
const double* whole_matrix(const ConvexFunction& function, int order) {
  if (function.as_quadratic() == nullptr || function.support_size() != order) return nullptr;
  const QuadraticForm& form = function.as_quadratic()->form();
  return form.is_dense() ? form.dense().data() : nullptr;
}

}  // namespace

void Curvature::start(const Evaluation& point, ConeTerms& cones) {
  cones_ = &cones;
  const Model& model = point.model();
  const int count = model.constraint_count();
  metric_.assign(model.variable_count(), 0.0);
  is_constant_ = true;
  const auto add_to_metric = [&](const ConvexFunction& function, double weight) {
    is_constant_ = is_constant_ && function.as_quadratic() != nullptr;
    function.scatter(weight, diagonal_.data(), metric_);
  };
  if (model.curved_objective) {
    read_diagonal(*model.curved_objective, point.x());
    add_to_metric(*model.curved_objective, 1.0);
  }
  // An objective with curvature everywhere makes the first step by itself.
  const bool needs_weights =
      std::ranges::any_of(metric_, [](double entry) { return !(entry > 0.0); });

  const ConvexFunction* objective = model.curved_objective.get();
  const bool is_definite = !needs_weights && objective != nullptr &&
                           objective->as_quadratic() != nullptr &&
                           objective->as_quadratic()->form().is_definite();
  starting_fraction_ = is_definite ? min_curved_fraction : first_curved_fraction;

  double overlap = 0.0;
  for (const auto& function : model.constraints) overlap += function->support_size();
  double fraction = needs_weights ? std::min(1.0, model.variable_count() / overlap) : 0.0;
  if ((model.row_count() > 0 && point.violation() > 0.0) ||
      std::ranges::all_of(model.constraints, has_low_rank))
    fraction *= fraction_beside_other_limits;
  natural_weights_.allocate(count);
  weights_.allocate(count);
  fade_factors_.assign(count, first_fade_factor);
  for (int i = 0; i < count; ++i) {
    natural_weights_[i] = guess_weight(point, i);
    weights_[i] = fraction * natural_weights_[i];
    add_to_metric(*model.constraints[i], weights_[i]);
  }
  if (std::ranges::any_of(metric_, [](double entry) { return !(entry > 0.0); }))
    measure_flat_variables(point);
  reset_proximal_term();
  is_assembled_ = false;
}

void Curvature::read_diagonal(const ConvexFunction& function, const Vector& x) {
  if (function.as_quadratic() != nullptr) {
    diagonal_ = function.as_quadratic()->form().diagonal();
    return;
  }
  diagonal_.assign(function.support_size(), 0.0);
  entries_.clear();
  function.append_curvature(x, 1.0, entries_);
  for (const Triplet& entry : entries_) {
    if (entry.row == entry.column && std::isfinite(entry.value))
      diagonal_[entry.row] += entry.value;
  }
}

// With only the diagonal of its Hessian, a constraint is an ellipsoid of some depth, and the
// multiplier that holds the objective there has a closed form. Leaves that diagonal in diagonal_.
double Curvature::guess_weight(const Evaluation& point, int constraint) {
  const ConvexFunction& function = *point.model().constraints[constraint];
  if (function.as_cone() != nullptr) {
    cones_->read_diagonal(constraint, diagonal_);
  } else {
    read_diagonal(function, point.x());
  }
  const double* gradient = point.constraint_gradient(constraint);
  double pull = 0.0;
  double twice_depth = -2.0 * point.constraint_value(constraint);
  double balance = 0.0;  // of a variable that enters linearly, as in an epigraph
  for (int k = 0; k < function.support_size(); ++k) {
    const double cost = point.objective_gradient()[function.support()[k]];
    if (diagonal_[k] > 0.0) {
      const double reciprocal = 1.0 / diagonal_[k];
      pull += cost * cost * reciprocal;
      twice_depth += gradient[k] * gradient[k] * reciprocal;
    } else if (cost * gradient[k] < 0.0) {
      balance = std::max(balance, -cost / gradient[k]);
    }
  }
  const double weight = balance > 0.0 ? balance : std::sqrt(pull / std::abs(twice_depth));
  return weight > 0.0 && weight < infinity ? weight
                                           : point.model().objective_size / function.size();
}

// A variable without curvature gets the metric in which its effect on the objective, or on a row,
// matches that of the variables that have one.
void Curvature::measure_flat_variables(const Evaluation& point) {
  const Model& model = point.model();
  const Vector& cost = point.objective_gradient();
  const auto reach = [&](int j) {
    return std::min(model.upper[j] - model.lower[j], std::max(1.0, std::abs(point.x()[j])));
  };
  double energy = 0.0;  // a typical change in the objective
  double guessed_energy = 0.0;
  for (int j = 0; j < model.variable_count(); ++j) {
    if (metric_[j] > 0.0) energy += cost[j] * cost[j] / metric_[j];
    guessed_energy += std::abs(cost[j]) * reach(j);
  }
  if (!(energy > 0.0)) energy = guessed_energy > 0.0 ? guessed_energy : model.objective_size;

  Vector& found = diagonal_;
  found.allocate(model.variable_count());
  for (int j = 0; j < model.variable_count(); ++j) found[j] = cost[j] * cost[j] / energy;
  const auto spread = [&](double right_side, const auto& for_each_entry) {
    double square = right_side * right_side / energy;
    for_each_entry([&](int j, double entry) {
      square += metric_[j] > 0.0 ? entry * entry / metric_[j] : 0.0;
    });
    if (square > 0.0)
      for_each_entry(
          [&](int j, double entry) { found[j] = std::max(found[j], entry * entry / square); });
  };
  for (int pass = 0; pass < metric_passes; ++pass) {
    for (int i = 0; i < model.row_count(); ++i) {
      spread(std::min(std::abs(model.row_lower[i]), std::abs(model.row_upper[i])),
             [&](const auto& visit) { model.rows.for_each_in_row(i, visit); });
    }
    for (int i = 0; i < model.constraint_count(); ++i) {
      const std::vector<int>& support = model.constraints[i]->support();
      spread(point.constraint_value(i), [&](const auto& visit) {
        for (int k = 0; k < std::ssize(support); ++k)
          visit(support[k], point.constraint_gradient(i)[k]);
      });
    }
    for (int j = 0; j < model.variable_count(); ++j)
      metric_[j] = metric_[j] > 0.0 ? metric_[j] : found[j];
    if (std::ranges::all_of(metric_, [](double entry) { return entry > 0.0; })) return;
  }
  for (int j = 0; j < model.variable_count(); ++j) {
    if (!(metric_[j] > 0.0)) metric_[j] = reach(j) > 0.0 ? energy / (reach(j) * reach(j)) : energy;
  }
}

// Sets the scale, and tells whether the weights at that scale are those already assembled.
bool Curvature::is_current(const Model& model) {
  const double largest = model.curved_objective ? 0.0 : largest_magnitude(weights_);
  scale_ = largest > 0.0 ? largest : 1.0;
  bool is_same = is_assembled_ && is_constant_;
  assembled_weights_.resize(weights_.size());
  for (int i = 0; i < weights_.size(); ++i) {
    const double weight = weights_[i] / scale_;
    is_same = std::exchange(assembled_weights_[i], weight) == weight && is_same;
  }
  return is_same;
}

void Curvature::assemble(const Evaluation& point, ActiveSetQp& master) {
  const Model& model = point.model();
  if (is_current(model)) return;
  write(point, 1.0, scale_, master.edit_hessian());
  is_assembled_ = true;
}

void Curvature::write_constraints_alone(const Evaluation& point, DenseMatrix& hessian) {
  write(point, 0.0, 1.0, hessian);
  is_assembled_ = false;
}

void Curvature::write(const Evaluation& point, double objective_weight, double scale,
                      DenseMatrix& hessian) {
  const Model& model = point.model();
  const int order = model.variable_count();
  const auto for_each_function = [&](const auto& visit) {
    if (model.curved_objective && objective_weight > 0.0) visit(objective_index, objective_weight);
    for (int i = 0; i < model.constraint_count(); ++i) {
      if (weights_[i] > 0.0) visit(i, weights_[i] / scale);
    }
  };
  // Whole dense matrices are summed in one pass, and the others are added to that.
  whole_matrices_.resize(model.constraint_count() + 1);
  whole_weights_.allocate(model.constraint_count() + 1);
  int whole_count = 0;
  bool has_others = false;
  for_each_function([&](int index, double weight) {
    whole_matrices_[whole_count] = whole_matrix(model.function(index), order);
    whole_weights_[whole_count] = weight;
    if (whole_matrices_[whole_count] != nullptr) {
      ++whole_count;
    } else {
      has_others = true;
    }
  });
  hessian.allocate(order, order);
  kernels().sum_scaled(whole_matrices_.data(), whole_weights_.data(), whole_count,
                       order * hessian.stride(), hessian.data());
  if (has_others) {
    for_each_function([&](int index, double weight) {
      const ConvexFunction& function = model.function(index);
      if (index != objective_index && function.as_cone() != nullptr) {
        cones_->add_curvature(index, point, weight, hessian);
      } else if (whole_matrix(function, order) == nullptr) {
        function.add_curvature(point.x(), weight, hessian);
      }
    });
  }
  const double floor_fraction = flat_fraction_ / scale;
  proximal_.allocate(model.variable_count());
  for (int j = 0; j < model.variable_count(); ++j) {
    proximal_[j] =
        std::max(curved_fraction_ * hessian(j, j), floor_fraction * metric_[j] - hessian(j, j));
    hessian(j, j) += proximal_[j];
  }
}

void Curvature::set_weight(int constraint, double weight) {
  weights_[constraint] = weight;
  fade_factors_[constraint] = first_fade_factor;
}

void Curvature::fade(int constraint) {
  double& factor = fade_factors_[constraint];
  weights_[constraint] *= factor > last_fade_factor ? factor : 0.0;
  factor = factor > last_fade_factor ? factor * factor : 0.0;
}

double Curvature::proximal_energy(const Vector& step) const {
  double energy = 0.0;
  for (int j = 0; j < step.size(); ++j) energy += proximal_[j] * step[j] * step[j];
  return scale_ * energy;
}

void Curvature::reset_proximal_term() {
  if (curved_fraction_ != starting_fraction_ || flat_fraction_ != first_flat_fraction)
    is_assembled_ = false;
  curved_fraction_ = starting_fraction_;
  flat_fraction_ = first_flat_fraction;
}

void Curvature::weaken_proximal_term() {
  curved_fraction_ = std::max(curved_fraction_ / fraction_step, min_curved_fraction);
  flat_fraction_ = std::max(flat_fraction_ / fraction_step, min_flat_fraction);
  is_assembled_ = false;
}

bool Curvature::strengthen_proximal_term() {
  curved_fraction_ *= fraction_step * fraction_step;
  flat_fraction_ *= fraction_step * fraction_step;
  is_assembled_ = false;
  return curved_fraction_ <= max_curved_fraction;
}

}  // namespace kelley
