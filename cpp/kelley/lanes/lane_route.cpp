#include "kelley/lanes/lane_route.hpp"

#include "kelley/lanes/entries.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/model/spare_anchors.hpp"

namespace kelley::lanes {

void LaneRoute::Array::write(int first, int lane, const Vector& source) {
  double* target = numbers_.data() + std::ptrdiff_t{first} * width_ + lane;
  for (std::ptrdiff_t k = 0; k < source.size(); ++k) target[k * width_] = source[k];
}

void LaneRoute::Array::read(int first, int lane, double factor, Vector& target) const {
  const double* source = numbers_.data() + std::ptrdiff_t{first} * width_ + lane;
  for (std::ptrdiff_t k = 0; k < target.size(); ++k) target[k] = factor * source[k * width_];
}

template <class Stored>
void LaneRoute::Array::write(int first, int lane, const Stored& matrix, Varying varying) {
  const std::ptrdiff_t width = width_;
  std::ptrdiff_t next = first * width + lane;
  double* const target = numbers_.data();
  for_each_stored(matrix, varying, [&](int, int, double entry) {
    target[next] = entry;
    next += width;
  });
}

LaneRoute::LaneRoute(const Structure& structure, const Variation& variation, const Model& model,
                     const PathKernel& kernel)
    : structure_(structure), layout_(structure.layout()), variation_(variation), kernel_(kernel) {
  bool forms_vary = false;
  bool rows_vary = variation.rows != Varying::never;
  for (int f = 0; f < layout_.function_count; ++f) {
    if (variation.matrix(structure.index_of(f)) != Varying::never)
      (f < layout_.first_cone ? forms_vary : rows_vary) = true;
  }
  const Function& last_form = layout_.functions[layout_.first_cone - 1];
  forms_.assign(layout_.form_starts[last_form.first + last_form.size], forms_vary ? width() : 1);
  rows_.assign(layout_.row_starts[layout_.unknowns], rows_vary ? width() : 1);
  for (Array* array : {&is_used_, &offset_, &rounds_}) array->assign(1, width());
  for (Array* array : {&lower_, &values_, &multipliers_}) array->assign(layout_.unknowns, width());
  for (Array* array : {&linear_, &diagonal_}) array->assign(layout_.support_total, width());
  cost_.assign(layout_.variables, width());
  upper_.assign(layout_.items, width());
  workspace_.allocate(static_cast<std::ptrdiff_t>(kernel.count_bytes(layout_) / sizeof(double)));
  for (int lane = 0; lane < width(); ++lane) write_matrices(lane, model, true);
}

void LaneRoute::load(int lane, const Model& model) {
  cost_.write(0, lane, model.cost);
  lower_.write(0, lane, model.lower);
  upper_.write(0, lane, model.upper);
  lower_.write(layout_.variables, lane, model.row_lower);
  upper_.write(layout_.variables, lane, model.row_upper);
  offset_.at(0, lane) = model.offset;
  if (model.curved_objective)
    offset_.at(0, lane) -= model.curved_objective->as_quadratic()->right_side();
  write_matrices(lane, model, false);
}

void LaneRoute::write_matrices(int lane, const Model& model, bool is_first) {
  const auto write = [&](Array& array, int first, const auto& matrix, Varying varying) {
    if ((is_first || varying != Varying::never) && lane < array.width())
      array.write(first, lane, matrix, varying);
  };
  write(rows_, 0, model.rows, variation_.rows);
  for (int f = model.curved_objective ? 0 : 1; f < layout_.function_count; ++f) {
    const int index = structure_.index_of(f);
    if (!is_first && !variation_.changes(index)) continue;
    const auto [first, size, unknown, cone_size] = layout_.functions[f];
    if (cone_size > 0) {
      const Cone& cone = *model.function(index).as_cone();
      write(rows_, layout_.row_starts[unknown], cone.map(), variation_.matrix(index));
      linear_.write(first, lane, cone.linear());
      lower_.at(unknown, lane) = cone.right_side();
      lower_.write(unknown + 1, lane, cone.shift());
      continue;
    }
    const Quadratic& quadratic = *model.function(index).as_quadratic();
    write(forms_, layout_.form_starts[first], quadratic.form(), variation_.matrix(index));
    linear_.write(first, lane, quadratic.linear());
    diagonal_.write(first, lane, quadratic.form().diagonal());
    if (f == 0) continue;
    lower_.at(unknown, lane) = -infinity;
    upper_.at(unknown, lane) = quadratic.right_side();
  }
}

void LaneRoute::solve(int count, double gap, Monitor& monitor) {
  for (int lane = 0; lane < width(); ++lane) is_used_.at(0, lane) = lane < count ? 1.0 : 0.0;
  const Group group{
      .is_used = is_used_.data(),
      .cost = cost_.data(),
      .offset = offset_.data(),
      .lower = lower_.data(),
      .upper = upper_.data(),
      .linear = linear_.data(),
      .diagonal = diagonal_.data(),
      .forms = forms_.entries(),
      .rows = rows_.entries(),
      .gap = gap,
      .should_stop =
          [](void* own) { return static_cast<Monitor*>(own)->stop_reason().has_value(); },
      .context = &monitor,
      .values = values_.data(),
      .multipliers = multipliers_.data(),
      .rounds = rounds_.data()};
  kernel_.follow(layout_, group, workspace_.data());
}

// A cone's dual vector is listed as a tangent, since the cut at the point itself would leave slopes
// far above rounding.
bool LaneRoute::read(int lane, const Model& model, Solution& solution) const {
  if (!(rounds_.at(0, lane) > 0.0)) return false;
  solution.reset();
  solution.status = Status::optimal;
  solution.has_multipliers = true;
  solution.statistics.method = Method::barrier;
  solution.statistics.iterations = static_cast<std::int64_t>(rounds_.at(0, lane));
  Multipliers& multipliers = solution.multipliers;
  solution.x.allocate(model.variable_count());
  values_.read(0, lane, 1.0, solution.x);
  multipliers.rows.allocate(model.row_count());
  multipliers_.read(layout_.variables, lane, 1.0, multipliers.rows);
  multipliers.constraints.allocate(model.constraint_count());
  for (int f = 1; f < layout_.function_count; ++f) {
    const Function& function = layout_.functions[f];
    const double multiplier = multipliers_.at(function.unknown, lane);
    multipliers.constraints[structure_.index_of(f)] = function.cone_size > 0 ? 0.0 : multiplier;
    if (function.cone_size == 0) continue;
    Vector& anchor = add_tangent(multipliers.tangents, structure_.index_of(f), multiplier,
                                 function.cone_size - 1);
    multipliers_.read(function.unknown + 1, lane, -1.0 / multiplier, anchor);
  }
  return true;
}

}  // namespace kelley::lanes
