#include "kelley/mip/formulation.hpp"

#include <cmath>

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

// The forms whose squares sum to weight times 1/2 x'Qx.
std::vector<LinearForm> roots_of(const Quadratic& quadratic, double weight) {
  std::vector<LinearForm> roots = forms_of(quadratic, quadratic.form().square_root());
  for (LinearForm& root : roots) root.scale(std::sqrt(0.5 * weight));
  return roots;
}

// |h|^2 <= p q, with the shorter factor for the scale. No cut of this form cancels.
Curve product_curve(const Cone& cone) {
  const ProductForm& product = *cone.product_form();
  Curve curve;
  curve.limit = over_support(cone, product.p.coefficients, product.p.constant);
  curve.scale = over_support(cone, product.q.coefficients, product.q.constant);
  if (curve.scale.size() > curve.limit.size()) std::swap(curve.limit, curve.scale);
  curve.arguments = forms_of(cone, cone.map().to_sparse());
  for (int r = 0; r < cone.dimension(); ++r) curve.arguments[r].constant = cone.shift()[r];
  curve.arguments.erase(curve.arguments.begin() + product.row);
  return curve;
}

// The objective (x - m)^2 arrives as x^2 - 2 m x + m^2, and cuts of x^2 would lose the digits that
// matter. So each square of one variable is centred on its minimum, if that cancels the offset.
// The curve is the objective's own, and its limit is one variable.
void complete_squares(Curve& curve, Model& linear) {
  const double price = linear.cost[curve.limit.indices.front()];
  Vector cost = linear.cost;
  double offset = linear.offset;
  std::vector<LinearForm> roots = curve.arguments;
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
  curve.arguments = std::move(roots);
  linear.cost = std::move(cost);
  linear.offset = offset;
}

class Translator {
 public:
  explicit Translator(Formulation& formulation) : formulation_(formulation) {}

  // function <= limit.
  void constrain(const Function& function, const LinearForm& limit) {
    const double weight = unit_factor(function->size());
    Curve curve;
    curve.limit = limit;
    if (function->as_quadratic() != nullptr) {
      const auto& quadratic = *function->as_quadratic();
      if (quadratic.right_side() == infinity) return;
      curve.limit.add(-1.0, over_support(quadratic, quadratic.linear(), -quadratic.right_side()));
      // A big-M coefficient says nothing of the size of the squares.
      const double curvature = quadratic.form().largest_entry();
      const double factor = curvature > 0.0 ? unit_factor(0.5 * curvature) : weight;
      curve.limit.scale(factor);
      curve.arguments = roots_of(quadratic, factor);
    } else if (function->as_cone() != nullptr) {
      const auto& cone = *function->as_cone();
      if (cone.right_side() == infinity) return;
      if (cone.product_form() != nullptr && limit == LinearForm())
        return formulation_.curves.push_back(product_curve(cone));
      curve.limit.add(1.0, over_support(cone, cone.linear(), cone.right_side()));
      curve.arguments = forms_of(cone, cone.map().to_sparse());
      for (int r = 0; r < cone.dimension(); ++r) {
        curve.arguments[r].constant = cone.shift()[r];
        curve.arguments[r].scale(std::max(weight, 1.0));
      }
      curve.limit.scale(std::max(weight, 1.0));
      curve.scale = curve.limit;
    } else if (const std::optional<ConvexSum> sum = function->as_sum()) {
      curve.limit.add(-1.0, over_support(*function, sum->linear, sum->constant));
      if (sum->terms.size() == 1) return constrain(sum->terms.front(), curve.limit);
      for (const Function& term : sum->terms) curve.limit.add(-1.0, overestimate(term));
      curve.limit.scale(std::max(weight, 1.0));
      return formulation_.add_row(curve.limit, 0.0, infinity);
    } else {
      curve.kind = Curve::Kind::function;
      curve.function = function;
      curve.weight = weight;
      curve.limit.scale(weight);
      for (const int j : function->support()) curve.arguments.push_back(LinearForm::of_variable(j));
    }
    formulation_.curves.push_back(std::move(curve));
  }

  // A form that can be brought down to the function, and no lower.
  LinearForm overestimate(const Function& function) {
    if (function->as_quadratic() != nullptr) {
      const auto& quadratic = *function->as_quadratic();
      LinearForm form = over_support(quadratic, quadratic.linear(), -quadratic.right_side());
      if (quadratic.form().largest_entry() == 0.0) return form;
      const double factor = unit_factor(0.5 * quadratic.form().largest_entry());
      Curve curve;
      curve.limit = LinearForm::of_variable(formulation_.add_variable(0.0, infinity));
      curve.arguments = roots_of(quadratic, factor);
      form.add(1.0 / factor, curve.limit);
      formulation_.curves.push_back(std::move(curve));
      return form;
    }
    const LinearForm form = LinearForm::of_variable(formulation_.add_variable(-infinity, infinity),
                                                    1.0 / unit_factor(function->size()));
    constrain(function, form);
    return form;
  }

 private:
  Formulation& formulation_;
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

Formulation formulate(const Model& model) {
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
  Translator translator(formulation);
  for (const Function& function : model.constraints) translator.constrain(function, {});
  if (model.curved_objective) {
    const std::size_t constraints = formulation.curves.size();
    const LinearForm above = translator.overestimate(model.curved_objective);
    above.row().add_to(1.0, formulation.linear.cost.data());
    formulation.linear.offset += above.constant;
    if (model.curved_objective->as_quadratic() != nullptr &&
        formulation.curves.size() > constraints)
      complete_squares(formulation.curves.back(), formulation.linear);
  }
  formulation.planted = PlantedPoint::of(model);
  formulation.planted.extend(formulation);
  formulation.planted.check_formulation("the formulation", formulation);
  return formulation;
}

void CurveEvaluator::place(const Curve& curve, const Vector& arguments) {
  for (int k = 0; k < arguments.size(); ++k) point_[curve.function->support()[k]] = arguments[k];
}

double CurveEvaluator::value(const Curve& curve, const Vector& arguments) {
  place(curve, arguments);
  const double value = curve.weight * curve.function->value(point_);
  return std::isfinite(value) ? value : infinity;
}

double CurveEvaluator::linearize(const Curve& curve, const Vector& arguments, Vector& gradient) {
  place(curve, arguments);
  gradient.assign(arguments.size(), 0.0);
  const double value = curve.weight * curve.function->linearize(point_, gradient.data());
  double poison = 0.0 * value;
  for (double& slope : gradient) {
    slope *= curve.weight;
    poison += 0.0 * slope;
  }
  return poison == 0.0 ? value : infinity;
}

}  // namespace kelley
