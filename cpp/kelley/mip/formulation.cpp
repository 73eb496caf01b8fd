#include "kelley/mip/formulation.hpp"

#include <cmath>

#include "kelley/mip/logic/choices.hpp"
#include "kelley/mip/logic/products.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/quadratic.hpp"

namespace kelley {
namespace {

using Function = std::shared_ptr<const ConvexFunction>;

// A power of two near the reciprocal, so that scaling by it is exact.
double unit_factor(double size) { return std::ldexp(1.0, -std::ilogb(size)); }

LinearForm over_support(const ConvexFunction& function, const Vector& local, double constant) {
  return LinearForm::of_row({function.support(), {local.data(), function.support().size()}},
                            constant);
}

std::vector<LinearForm> forms_of(const ConvexFunction& function, const SparseMatrix& local) {
  std::vector<LinearForm> forms;
  for (int r = 0; r < local.rows(); ++r) {
    forms.push_back(LinearForm::of_row(local.row(r)));
    for (int& j : forms.back().indices) j = function.support()[j];
  }
  return forms;
}

std::vector<LinearForm> members_of(const Cone& cone) {
  std::vector<LinearForm> forms = forms_of(cone, cone.map().to_sparse());
  for (int r = 0; r < cone.dimension(); ++r) forms[r].constant = cone.shift()[r];
  return forms;
}

// |h|^2 <= p q, with the shorter factor for the scale. No cut of this form cancels.
NonlinearConstraint product_constraint(const Cone& cone) {
  const ProductForm& product = *cone.product_form();
  NonlinearConstraint constraint;
  constraint.limit = over_support(cone, product.p.coefficients, product.p.constant);
  constraint.scale = over_support(cone, product.q.coefficients, product.q.constant);
  if (constraint.scale.size() > constraint.limit.size())
    std::swap(constraint.limit, constraint.scale);
  constraint.arguments = members_of(cone);
  constraint.arguments.erase(constraint.arguments.begin() + product.row);
  return constraint;
}

// The objective (x - m)^2 arrives as x^2 - 2 m x + m^2, and cuts of x^2 would lose the digits that
// matter. So each square of one variable is centred on its minimum, if that cancels the offset.
// The constraint is the objective's own, and its limit is one variable.
void complete_squares(NonlinearConstraint& constraint, Model& linear) {
  const double price = linear.cost[constraint.limit.indices.front()];
  Vector cost = linear.cost;
  double offset = linear.offset;
  std::vector<LinearForm> roots = constraint.arguments;
  for (LinearForm& root : roots) {
    if (root.size() != 1) continue;
    const int j = root.indices.front();
    const double curvature = price * root.values.front() * root.values.front();
    const double minimum = -0.5 * cost[j] / curvature;
    const double center = std::min(std::max(minimum, linear.lower[j]), linear.upper[j]);
    root.constant = -root.values.front() * center;
    cost[j] = center == minimum ? 0.0 : cost[j] + 2.0 * curvature * center;
    offset -= curvature * center * center;
  }
  if (!(std::abs(offset) < 0.5 * std::abs(linear.offset))) return;
  constraint.arguments = std::move(roots);
  linear.cost = std::move(cost);
  linear.offset = offset;
}

class Translator {
 public:
  Translator(Formulation& formulation, const SquareRoots& roots)
      : formulation_(formulation), roots_(roots) {}

  // function <= limit.
  void constrain(const Function& function, const LinearForm& limit) {
    const double weight = unit_factor(function->size());
    NonlinearConstraint constraint;
    constraint.limit = limit;
    if (function->as_quadratic() != nullptr) {
      const auto& quadratic = *function->as_quadratic();
      if (quadratic.right_side() == infinity) return;
      constraint.limit.add(-1.0,
                           over_support(quadratic, quadratic.linear(), -quadratic.right_side()));
      // A big-M coefficient says nothing of the size of the squares.
      const double curvature = quadratic.form().largest_entry();
      const double factor = curvature > 0.0 ? unit_factor(0.5 * curvature) : weight;
      constraint.limit.scale(factor);
      constraint.arguments = roots_of(quadratic, factor);
    } else if (function->as_cone() != nullptr) {
      const auto& cone = *function->as_cone();
      if (cone.right_side() == infinity) return;
      if (cone.product_form() != nullptr && limit == LinearForm())
        return formulation_.nonlinear.push_back(product_constraint(cone));
      constraint.limit.add(1.0, over_support(cone, cone.linear(), cone.right_side()));
      constraint.arguments = members_of(cone);
      for (LinearForm& member : constraint.arguments) member.scale(std::max(weight, 1.0));
      constraint.limit.scale(std::max(weight, 1.0));
      constraint.scale = constraint.limit;
    } else if (const std::optional<ConvexSum> sum = function->as_sum()) {
      constraint.limit.add(-1.0, over_support(*function, sum->linear, sum->constant));
      if (sum->terms.size() == 1) return constrain(sum->terms.front(), constraint.limit);
      for (const Function& term : sum->terms) constraint.limit.add(-1.0, overestimate(term));
      constraint.limit.scale(std::max(weight, 1.0));
      return formulation_.add_row(constraint.limit, 0.0, infinity);
    } else {
      constraint.kind = ConstraintKind::function;
      constraint.function = function;
      constraint.weight = weight;
      constraint.limit.scale(weight);
      for (const int j : function->support())
        constraint.arguments.push_back(LinearForm::of_variable(j));
    }
    formulation_.nonlinear.push_back(std::move(constraint));
  }

  // quadratic + form <= 0, in a function whose largest coefficient is `size`.
  void constrain_with(const std::shared_ptr<Quadratic>& quadratic, const LinearForm& form,
                      double size) {
    if (quadratic->right_side() == infinity) return;
    if (quadratic->form().largest_entry() > 0.0)
      return constrain(quadratic, combine({}, -1.0, form));
    LinearForm row = combine(overestimate(quadratic), 1.0, form);
    row.scale(std::max(unit_factor(size), 1.0));
    formulation_.add_row(row, -infinity, 0.0);
  }

  // A form that can be brought down to the function, and no lower.
  LinearForm overestimate(const Function& function) {
    if (function->as_quadratic() != nullptr) {
      const auto& quadratic = *function->as_quadratic();
      LinearForm form = over_support(quadratic, quadratic.linear(), -quadratic.right_side());
      if (quadratic.form().largest_entry() == 0.0) return form;
      const double factor = unit_factor(0.5 * quadratic.form().largest_entry());
      NonlinearConstraint constraint;
      constraint.limit = LinearForm::of_variable(formulation_.add_variable(0.0, infinity));
      constraint.arguments = roots_of(quadratic, factor);
      form.add(1.0 / factor, constraint.limit);
      formulation_.nonlinear.push_back(std::move(constraint));
      return form;
    }
    const LinearForm form = LinearForm::of_variable(formulation_.add_variable(-infinity, infinity),
                                                    1.0 / unit_factor(function->size()));
    constrain(function, form);
    return form;
  }

 private:
  // The forms whose squares sum to weight times 1/2 x'Qx.
  std::vector<LinearForm> roots_of(const Quadratic& quadratic, double weight) const {
    const auto given = roots_.find(&quadratic);
    std::vector<LinearForm> roots =
        given != roots_.end() ? given->second : square_roots_of(quadratic);
    for (LinearForm& root : roots) root.scale(std::sqrt(0.5 * weight));
    return roots;
  }

  Formulation& formulation_;
  const SquareRoots& roots_;
};

}  // namespace

int Formulation::add_variable(double lower, double upper, double cost) {
  linear.cost.push_back(cost);
  linear.lower.push_back(lower);
  linear.upper.push_back(upper);
  linear.rows.make_sparse().columns = linear.variable_count();
  return linear.variable_count() - 1;
}

void Formulation::add_row(const LinearForm& form, double lower, double upper) {
  linear.rows.make_sparse().append_row(form.row());
  linear.row_lower.push_back(lower - form.constant);
  linear.row_upper.push_back(upper - form.constant);
}

std::vector<char> Formulation::integer_mask() const {
  std::vector<char> mask(linear.variable_count(), 0);
  for (const int j : linear.integers) mask[j] = 1;
  return mask;
}

std::vector<LinearForm> square_roots_of(const ConvexFunction& quadratic) {
  return forms_of(quadratic, quadratic.as_quadratic()->form().square_root());
}

Formulation formulate(const Model& model, const SquareRoots& roots) {
  Formulation formulation;
  formulation.user_variables = model.variable_count();
  for (int j = 0; j < model.variable_count(); ++j)
    formulation.add_variable(model.lower[j], model.upper[j], model.cost[j]);
  formulation.linear.offset = model.offset;
  formulation.linear.integers = model.integers;

  const SparseMatrix rows = model.rows.to_sparse();
  for (int i = 0; i < model.row_count(); ++i) {
    // A small row is judged at unit size, so it is solved at that size.
    const double factor = std::max(unit_factor(model.row_sizes[i]), 1.0);
    LinearForm row = LinearForm::of_row(rows.row(i));
    row.scale(factor);
    formulation.add_row(row, factor * model.row_lower[i], factor * model.row_upper[i]);
  }
  const Choices choices(model);
  choices.add_selectors(formulation);
  choices.add_conditional_rows(formulation);
  Translator translator(formulation, roots);
  ProductVariables products(formulation);
  for (const Function& function : model.constraints) {
    if (const auto* bilinear = as_logic<BinaryProducts>(*function)) {
      translator.constrain_with(bilinear->convex_part(), products.overestimate(*bilinear),
                                function->size());
    } else if (!function->is_logical()) {
      translator.constrain(function, {});
    }
  }
  if (model.curved_objective) {
    const std::size_t known = formulation.nonlinear.size();
    const auto* bilinear = as_logic<BinaryProducts>(*model.curved_objective);
    const Function convex = bilinear != nullptr ? bilinear->convex_part() : model.curved_objective;
    LinearForm above = translator.overestimate(convex);
    if (bilinear != nullptr) above.add(1.0, products.overestimate(*bilinear));
    above.row().add_to(1.0, formulation.linear.cost.data());
    formulation.linear.offset += above.constant;
    if (convex->as_quadratic() != nullptr && formulation.nonlinear.size() > known)
      complete_squares(formulation.nonlinear.back(), formulation.linear);
  }
  formulation.planted = PlantedPoint::of(model);
  if (formulation.planted) {
    choices.extend(formulation.planted.x());
    products.extend(formulation.planted.x());
  }
  formulation.planted.extend(formulation);
  formulation.planted.check_formulation("the formulation", formulation);
  return formulation;
}

void ConstraintEvaluator::place(const NonlinearConstraint& constraint, const Vector& arguments) {
  for (int k = 0; k < arguments.size(); ++k)
    point_[constraint.function->support()[k]] = arguments[k];
}

double ConstraintEvaluator::value(const NonlinearConstraint& constraint, const Vector& arguments) {
  place(constraint, arguments);
  const double value = constraint.weight * constraint.function->value(point_);
  return std::isfinite(value) ? value : infinity;
}

double ConstraintEvaluator::linearize(const NonlinearConstraint& constraint,
                                      const Vector& arguments, Vector& gradient) {
  place(constraint, arguments);
  gradient.assign(arguments.size(), 0.0);
  const double value = constraint.weight * constraint.function->linearize(point_, gradient.data());
  for (double& slope : gradient) slope *= constraint.weight;
  const auto is_finite = [](double number) { return std::isfinite(number); };
  return is_finite(value) && std::ranges::all_of(gradient, is_finite) ? value : infinity;
}

}  // namespace kelley
