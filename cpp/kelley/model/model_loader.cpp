#include "kelley/model/model_loader.hpp"

#include "kelley/linalg/products.hpp"
#include "kelley/model/errors.hpp"
#include "kelley/model/logic.hpp"
#include "kelley/model/sides.hpp"

namespace kelley {
namespace {

using Kind = ConvexFunction::Kind;

bool varies(const FunctionData& data) {
  return data.matrix.dense.varies() || data.shift.varies() || data.linear.varies() ||
         data.right_side.varies();
}

// "d'Qd = -4 for d[0] = 1, d[1] = -1", with the largest few entries of the direction.
std::string describe_curvature(const QuadraticForm& form, const std::vector<int>& support,
                               const std::vector<std::string>& names, Vector direction,
                               double sign) {
  const double largest = largest_magnitude(direction);
  std::vector<int> order;
  for (int k = 0; k < direction.size(); ++k) {
    direction[k] /= largest;
    if (direction[k] != 0.0) order.push_back(k);
  }
  Vector product(form.order());
  form.multiply(direction, product.data());
  std::ranges::stable_sort(order, {}, [&](int k) { return -std::abs(direction[k]); });
  constexpr std::size_t max_shown = 6;
  std::string text = "d'Qd = " + to_text(sign * dot(direction, product)) + " for ";
  for (std::size_t k = 0; k < std::min(order.size(), max_shown); ++k) {
    const int j = support[order[k]];
    text += (k > 0 ? ", d[" : "d[") + (names.empty() ? std::to_string(j) : "'" + names[j] + "'") +
            "] = " + to_text(direction[order[k]]);
  }
  return order.size() > max_shown ? text + ", ..." : text;
}

}  // namespace

ModelLoader::ModelLoader(const ProblemData& data) : data_(&data) {
  model_.maximize = data.maximize;
  model_.variable_names = data.variable_names;
  model_.row_names = data.row_names;
  model_.constraint_names = data.constraint_names;
  model_.constraints.resize(data.constraints.size());
  if (data.curved_objective) add_function(objective_index, *data.curved_objective);
  for (int i = 0; i < model_.constraint_count(); ++i) add_function(i, data.constraints[i]);
  load_arrays();
}

ModelLoader::ModelLoader(const ModelLoader& other)
    : data_(other.data_), model_(other.model_), slots_(other.slots_) {
  for (Slot& slot : slots_) {
    if (slot.data->kind == Kind::cone) {
      slot.function = std::make_shared<Cone>(static_cast<const Cone&>(*slot.function));
    } else {
      slot.function = std::make_shared<Quadratic>(static_cast<const Quadratic&>(*slot.function));
    }
    place(slot.index, slot.function);
  }
}

const Model& ModelLoader::load(std::ptrdiff_t member) {
  member_ = member;
  for (const Slot& slot : slots_) load_function(slot);
  load_arrays();
  load_logic(*data_, member, model_);
  return model_;
}

void ModelLoader::add_function(int index, const ConstraintData& source) {
  const auto* data = std::get_if<FunctionData>(&source);
  if (data == nullptr) return place(index, std::get<1>(source));
  Slot slot{index, data, nullptr};
  if (data->kind == Kind::cone) {
    slot.function = std::make_shared<Cone>();
  } else {
    slot.function = std::make_shared<Quadratic>();
  }
  slot.function->set_support(data->support);
  load_function(slot);
  place(index, slot.function);
  if (varies(*data)) slots_.push_back(slot);
}

void ModelLoader::place(int index, std::shared_ptr<const ConvexFunction> function) {
  (index == objective_index ? model_.curved_objective : model_.constraints[index]) =
      std::move(function);
}

void ModelLoader::load_arrays() {
  const ProblemData& data = *data_;
  load_objective();
  if (takes(data.rows.dense)) {
    load_matrix({"A"}, data.rows, data.variables, model_.rows, model_.row_sizes);
    std::replace(model_.row_sizes.begin(), model_.row_sizes.end(), 0.0, 1.0);
  }
  load_sides("row_lower", data.row_lower, data.rows.rows, -infinity, model_.row_lower);
  load_sides("row_upper", data.row_upper, data.rows.rows, infinity, model_.row_upper);
  load_sides("lower", data.lower, data.variables, -infinity, model_.lower);
  load_sides("upper", data.upper, data.variables, infinity, model_.upper);
  load_integers();
}

void ModelLoader::load_objective() {
  const ProblemData& data = *data_;
  load_coefficients({"c"}, data.cost, data.variables, model_.cost);
  if (data.maximize && takes(data.cost)) {
    for (double& entry : model_.cost) entry = -entry;
  }
  if (data.offset.data != nullptr && takes(data.offset)) {
    const double offset = *numbers(data.offset);
    if (!std::isfinite(offset)) refuse_entry("offset", {}, offset);
    model_.offset = data.maximize ? -offset : offset;
  }
  model_.measure_objective();
}

void ModelLoader::load_integers() {
  if (data_->integer.data == nullptr || !takes(data_->integer)) return;
  const double* marks = numbers(data_->integer);
  model_.integers.clear();
  for (int j = 0; j < data_->variables; ++j) {
    if (marks[j] != 0.0 && marks[j] != 1.0) {
      throw ProblemError("integer[" + std::to_string(j) + "] is " + to_text(marks[j]) +
                         ", but integer is a mask of True and False");
    }
    if (marks[j] != 0.0) model_.integers.push_back(j);
  }
}

void ModelLoader::load_function(const Slot& slot) {
  if (slot.data->kind == Kind::cone) {
    load_cone(slot.index, *slot.data, static_cast<Cone&>(*slot.function));
  } else {
    load_quadratic(slot.index, *slot.data, static_cast<Quadratic&>(*slot.function));
  }
}

void ModelLoader::load_quadratic(int index, const FunctionData& data, Quadratic& function) {
  if (takes(data.matrix.dense)) load_form(index, data, function.form());
  load_coefficients({"a", index, &data.support}, data.linear, function.support_size(),
                    function.linear());
  if (takes(data.right_side)) function.set_right_side(load_right_side(index, data));
  function.update();
}

void ModelLoader::load_cone(int index, const FunctionData& data, Cone& function) {
  const int columns = function.support_size();
  if (takes(data.matrix.dense)) {
    load_matrix({"F", index, &data.support}, data.matrix, columns, function.map(), scratch_);
  }
  load_coefficients({"g", index}, data.shift, data.matrix.rows, function.shift());
  load_coefficients({"a", index, &data.support}, data.linear, columns, function.linear());
  if (takes(data.right_side)) function.set_right_side(load_right_side(index, data));
  if (member_ >= 0 || !varies(data)) function.update();
}

void ModelLoader::load_form(int index, const FunctionData& data, QuadraticForm& form) {
  const int order = data.matrix.rows;
  const bool negated = index == objective_index && data_->maximize;
  if (data.matrix.sparse) {
    SparseMatrix matrix = *data.matrix.sparse;
    for (double& entry : matrix.values) entry = negated ? -entry : entry;
    form.assign(matrix);
  } else if (negated) {
    scratch_.assign(std::span(numbers(data.matrix.dense), std::size_t{1} * order * order));
    for (double& entry : scratch_) entry = -entry;
    form.assign(scratch_.data(), order);
  } else {
    form.assign(numbers(data.matrix.dense), order);
  }
  const Argument argument{"Q", index, &data.support};
  if (!std::isfinite(form.largest_entry()))
    refuse_if_not_finite(argument, data.matrix, order, true);
  if (std::optional<Vector> direction = form.find_negative_curvature()) {
    throw NonconvexError(model_.describe_function(index) +
                         (negated ? " is not concave: " : " is not convex: ") + name_of(argument) +
                         " has " +
                         describe_curvature(form, data.support, model_.variable_names,
                                            std::move(*direction), negated ? -1.0 : 1.0));
  }
}

// +infinity switches the constraint off.
double ModelLoader::load_right_side(int index, const FunctionData& data) const {
  const double b = data.right_side.data != nullptr ? *numbers(data.right_side) : 0.0;
  if (!(b > -infinity)) refuse_entry(name_of({"b", index}), {}, b);
  return b;
}

void ModelLoader::load_coefficients(const Argument& argument, const ArrayData& array, int count,
                                    Vector& target) const {
  if (!takes(array)) return;
  if (array.data == nullptr) return target.assign(count, 0.0);
  target.allocate(count);
  double size = 0.0;
  if (kernels().copy_rows(numbers(array), 1, count, target.data(), &size)) return;
  const auto k = std::ranges::find_if(target, [](double entry) { return !std::isfinite(entry); }) -
                 target.begin();
  refuse_entry(name_of(argument),
               {argument.support != nullptr ? (*argument.support)[k] : static_cast<int>(k)},
               target[k]);
}

void ModelLoader::load_sides(const char* name, const ArrayData& array, int count, double absent,
                             Vector& target) const {
  if (!takes(array)) return;
  if (array.data == nullptr) return target.assign(count, absent);
  read_sides(name, std::span(numbers(array), count), absent, target);
}

void ModelLoader::load_matrix(const Argument& argument, const MatrixData& matrix, int columns,
                              Matrix& target, Vector& sizes) const {
  if (matrix.sparse) {
    refuse_if_not_finite(argument, matrix, columns, false);
    target.make_sparse() = *matrix.sparse;
    return target.row_sizes(sizes);
  }
  DenseMatrix& dense = target.make_dense();
  dense.allocate(matrix.rows, columns);
  sizes.allocate(matrix.rows);
  if (!kernels().copy_rows(numbers(matrix.dense), matrix.rows, columns, dense.data(),
                           sizes.data())) {
    refuse_if_not_finite(argument, matrix, columns, false);
  }
}

std::string ModelLoader::name_of(const Argument& argument) const {
  if (argument.function.value_or(objective_index) == objective_index) return argument.name;
  return "constraints[" + std::to_string(argument.function.value_or(0)) + "]." + argument.name;
}

void ModelLoader::refuse_if_not_finite(const Argument& argument, const MatrixData& matrix,
                                       int columns, bool square) const {
  const auto variable = [&](int k) {
    return argument.support != nullptr ? (*argument.support)[k] : k;
  };
  const auto check = [&](int i, int j, double entry) {
    if (std::isfinite(entry)) return;
    refuse_entry(name_of(argument), {square ? variable(i) : i, variable(j)}, entry);
  };
  for (int i = 0; i < matrix.rows; ++i) {
    if (matrix.sparse) {
      const SparseRow row = matrix.sparse->row(i);
      for (int k = 0; k < row.size(); ++k) check(i, row.indices[k], row.values[k]);
    } else {
      for (int j = 0; j < columns; ++j)
        check(i, j, numbers(matrix.dense)[std::ptrdiff_t{i} * columns + j]);
    }
  }
}

}  // namespace kelley
