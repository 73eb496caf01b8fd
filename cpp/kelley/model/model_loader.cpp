#include "kelley/model/model_loader.hpp"

#include "kelley/linalg/products.hpp"
#include "kelley/model/binary_products.hpp"
#include "kelley/model/cone_stack.hpp"
#include "kelley/model/errors.hpp"
#include "kelley/model/logic.hpp"
#include "kelley/model/nonsymmetric_cone.hpp"
#include "kelley/model/semidefinite.hpp"
#include "kelley/model/sides.hpp"

namespace kelley {
namespace {

using Kind = ConvexFunction::Kind;

// A new function of this kind, or a copy of the original.
template <class Function>
std::shared_ptr<ConvexFunction> new_function(const ConvexFunction* original) {
  return original != nullptr ? std::make_shared<Function>(static_cast<const Function&>(*original))
                             : std::make_shared<Function>();
}

std::shared_ptr<ConvexFunction> new_function(Kind kind, const ConvexFunction* original) {
  if (kind == Kind::nonsymmetric_cone) return new_function<NonsymmetricCone>(original);
  if (kind == Kind::semidefinite) return new_function<Semidefinite>(original);
  return kind == Kind::cone ? new_function<Cone>(original) : new_function<Quadratic>(original);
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
  if (other.indefinite_) indefinite_ = std::make_shared<IndefiniteQuadratics>(*other.indefinite_);
  for (Slot& slot : slots_) {
    slot.function = new_function(slot.data->kind, slot.function.get());
    place(slot.index, slot.function);
  }
}

const Model& ModelLoader::load(std::ptrdiff_t member) {
  member_ = member;
  if (indefinite_) indefinite_->unwrap(model_);
  for (const Slot& slot : slots_) load_function(slot);
  load_arrays();
  if (indefinite_) indefinite_->wrap(model_);
  load_logic(*data_, member, model_);
  return model_;
}

void ModelLoader::add_function(int index, const ConstraintData& source) {
  const auto* data = std::get_if<FunctionData>(&source);
  if (data == nullptr) return place(index, std::get<1>(source));
  const Slot slot{index, data, new_function(data->kind, nullptr)};
  slot.function->set_support(data->support);
  load_function(slot);
  place(index, slot.function);
  if (data->varies()) slots_.push_back(slot);
}

void ModelLoader::place(int index, std::shared_ptr<const ConvexFunction> function) {
  (index == objective_index ? model_.curved_objective : model_.constraints[index]) =
      std::move(function);
}

void ModelLoader::load_arrays() {
  const ProblemData& data = *data_;
  load_objective();
  if (takes(data.rows)) {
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
  if (slot.data->kind == Kind::nonsymmetric_cone) {
    load_nonsymmetric(slot.index, *slot.data, static_cast<NonsymmetricCone&>(*slot.function));
  } else if (slot.data->kind == Kind::semidefinite) {
    load_semidefinite(slot.index, *slot.data, static_cast<Semidefinite&>(*slot.function));
  } else if (slot.data->matrix.compressed.starts != nullptr &&
             (member_ >= 0 || !slot.data->varies())) {
    load_narrowed(slot);
  } else if (slot.data->kind == Kind::cone) {
    load_cone(slot.index, *slot.data, static_cast<Cone&>(*slot.function));
  } else {
    load_quadratic(slot.index, *slot.data, static_cast<Quadratic&>(*slot.function));
  }
}

// A member's function is the one that it would be alone, whatever variables the others use.
void ModelLoader::load_narrowed(const Slot& slot) {
  const FunctionData& data = *slot.data;
  const auto row = [&](int i) { return data.matrix.compressed.row(loaded_member(), i); };
  const bool is_square = data.kind == Kind::quadratic;
  const auto columns = static_cast<int>(data.support.size());
  const double* const linear = numbers(data.linear);
  support_.start(columns);
  for (int i = 0; i < data.matrix.rows; ++i) {
    support_.add(row(i));
    if (is_square && row(i).size() > 0) support_.add(i);
  }
  for (int k = 0; k < columns && linear != nullptr; ++k) {
    if (linear[k] != 0.0) support_.add(k);
  }
  support_.finish();

  if (!narrowed_.matrix.sparse) narrowed_.matrix.sparse.emplace();
  SparseMatrix& local = *narrowed_.matrix.sparse;
  local.clear(support_.size());
  narrowed_.matrix.rows = is_square ? support_.size() : data.matrix.rows;
  for (int i = 0; i < narrowed_.matrix.rows; ++i)
    support_.append_local(row(is_square ? support_.columns()[i] : i), local);
  narrowed_.support.clear();
  narrowed_linear_.clear();
  for (const int k : support_.columns()) {
    narrowed_.support.push_back(data.support[k]);
    narrowed_linear_.push_back(linear != nullptr ? linear[k] : 0.0);
  }
  narrowed_.kind = data.kind;
  narrowed_.shift = {numbers(data.shift)};
  narrowed_.linear = {narrowed_linear_.data()};
  narrowed_.right_side = {numbers(data.right_side)};
  if (slot.function->support() != narrowed_.support) slot.function->set_support(narrowed_.support);
  // Nothing in it varies, so it is loaded as in the constructor's pass.
  const std::ptrdiff_t member = std::exchange(member_, -1);
  load_function({slot.index, &narrowed_, slot.function});
  member_ = member;
}

// The constructor's pass only checks the shared parts of a cone that varies.
void ModelLoader::load_nonsymmetric(int index, const FunctionData& data,
                                    NonsymmetricCone& function) {
  const auto has = [&](const auto& part) { return member_ >= 0 || !part.varies(); };
  const bool is_power = data.exponent.data != nullptr;
  const double exponent = is_power && has(data.exponent) ? *numbers(data.exponent) : 0.5;
  if (!(exponent > 0.0 && exponent < 1.0)) {
    throw ProblemError(name_of({"alpha", index}) + " is " + to_text(exponent) +
                       "; expected an exponent between 0 and 1");
  }
  const auto source_row = [&](int r) { return is_power ? r : exponential_rows[r]; };
  Triple shift{};
  for (int r = 0; r < 3 && data.shift.data != nullptr && has(data.shift); ++r) {
    shift[r] = numbers(data.shift)[source_row(r)];
    if (!std::isfinite(shift[r])) refuse_entry(name_of({"g", index}), {source_row(r)}, shift[r]);
  }
  if (!has(data.matrix)) return;
  refuse_if_not_finite({"F", index}, data.matrix, data_->variables, false);
  if (!has(data)) return;

  copy_rows(data.matrix, data_->variables, sparse_scratch_);
  support_.start(data_->variables);
  for (const int j : sparse_scratch_.indices) support_.add(j);
  support_.finish();
  if (!narrowed_.matrix.sparse) narrowed_.matrix.sparse.emplace();
  SparseMatrix& local = *narrowed_.matrix.sparse;
  local.clear(support_.size());
  for (int r = 0; r < 3; ++r) support_.append_local(sparse_scratch_.row(source_row(r)), local);
  function.assign(is_power ? ConeShape::power(exponent) : ConeShape::exponential(),
                  support_.columns(), local, shift);
}

void ModelLoader::load_semidefinite(int index, const FunctionData& data, Semidefinite& function) {
  const auto has = [&](const auto& part) { return member_ >= 0 || !part.varies(); };
  const auto order = static_cast<int>(std::lround(std::sqrt(data.matrix.rows)));
  if (order < 1 || order > Semidefinite::max_order || order * order != data.matrix.rows) {
    throw ProblemError(name_of({"F", index}) + " has " + std::to_string(data.matrix.rows) +
                       " rows; expected the square of an order from 1 to " +
                       std::to_string(Semidefinite::max_order));
  }
  const double* const constants = has(data.shift) ? numbers(data.shift) : nullptr;
  for (int k = 0; constants != nullptr && k < order * order; ++k) {
    if (!std::isfinite(constants[k]))
      refuse_entry(name_of({"F0", index}), {k / order, k % order}, constants[k]);
  }
  if (!has(data.matrix)) return;
  copy_rows(data.matrix, data_->variables, sparse_scratch_);
  for (int k = 0; k < order * order; ++k) {
    const SparseRow row = sparse_scratch_.row(k);
    for (int e = 0; e < row.size(); ++e) {
      if (!std::isfinite(row.values[e]))
        refuse_entry(name_of({"F", index}), {row.indices[e], k / order, k % order}, row.values[e]);
    }
  }
  if (has(data)) function.assign_whole(order, sparse_scratch_, constants);
}

void ModelLoader::load_quadratic(int index, const FunctionData& data, Quadratic& function) {
  if (takes(data.matrix)) load_form(index, data, function.form());
  load_coefficients({"a", index, &data.support}, data.linear, function.support_size(),
                    function.linear());
  if (takes(data.right_side)) function.set_right_side(load_right_side(index, data));
  function.update();
}

void ModelLoader::load_cone(int index, const FunctionData& data, Cone& function) {
  const int columns = function.support_size();
  if (takes(data.matrix)) {
    load_matrix({"F", index, &data.support}, data.matrix, columns, function.map(), scratch_);
  }
  load_coefficients({"g", index}, data.shift, data.matrix.rows, function.shift());
  load_coefficients({"a", index, &data.support}, data.linear, columns, function.linear());
  if (takes(data.right_side)) function.set_right_side(load_right_side(index, data));
  if (member_ >= 0 || !data.varies()) function.update();
}

void ModelLoader::load_form(int index, const FunctionData& data, QuadraticForm& form) {
  const int order = data.matrix.rows;
  const bool negated = index == objective_index && data_->maximize;
  if (data.matrix.sparse && !negated) {
    form.assign(*data.matrix.sparse);
  } else if (data.matrix.sparse || data.matrix.compressed.starts != nullptr) {
    copy_rows(data.matrix, order, sparse_scratch_);
    for (double& entry : sparse_scratch_.values) entry = negated ? -entry : entry;
    form.assign(sparse_scratch_);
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
  if (indefinite_) indefinite_->forget(index);
  std::optional<Vector> direction = form.find_negative_curvature();
  if (direction || hides_products(form)) {
    if (!indefinite_) indefinite_ = std::make_shared<IndefiniteQuadratics>();
    if (indefinite_->accept(*data_, member_, index, data.support, form)) return;
  }
  if (direction) {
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
  if (matrix.sparse || matrix.compressed.starts != nullptr) {
    refuse_if_not_finite(argument, matrix, columns, false);
    copy_rows(matrix, columns, target.make_sparse());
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

void ModelLoader::copy_rows(const MatrixData& matrix, int columns, SparseMatrix& target) const {
  if (matrix.sparse) {
    target = *matrix.sparse;
    return;
  }
  target.clear(columns);
  for (int i = 0; i < matrix.rows; ++i) {
    if (matrix.compressed.starts != nullptr) {
      target.append_row(matrix.compressed.row(loaded_member(), i));
      continue;
    }
    const double* const row = numbers(matrix.dense) + std::ptrdiff_t{i} * columns;
    for (int j = 0; j < columns; ++j) {
      if (row[j] != 0.0) target.append_entry(j, row[j]);
    }
    target.finish_row();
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
    if (matrix.sparse || matrix.compressed.starts != nullptr) {
      const SparseRow row =
          matrix.sparse ? matrix.sparse->row(i) : matrix.compressed.row(loaded_member(), i);
      for (int k = 0; k < row.size(); ++k) check(i, row.indices[k], row.values[k]);
    } else {
      for (int j = 0; j < columns; ++j)
        check(i, j, numbers(matrix.dense)[std::ptrdiff_t{i} * columns + j]);
    }
  }
}

}  // namespace kelley
