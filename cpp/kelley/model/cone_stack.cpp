#include "kelley/model/cone_stack.hpp"

#include <cmath>

#include "kelley/model/cone.hpp"
#include "kelley/model/nonsymmetric_cone.hpp"
#include "kelley/model/semidefinite.hpp"
#include "kelley/model/sides.hpp"
#include "kelley/model/support.hpp"

namespace kelley {
namespace {

// Names a bad entry as `Cone` does: the head is a and b, and the other rows are F and g.
void check_stacked_row(SparseRow row, double constant, std::size_t cone, int r) {
  const auto name = [&](const char* of_head, const char* of_others) {
    return "constraints[" + std::to_string(cone) + "]." + (r == 0 ? of_head : of_others);
  };
  for (int k = 0; k < row.size(); ++k) {
    if (std::isfinite(row.values[k])) continue;
    if (r == 0) refuse_entry(name("a", "F"), {row.indices[k]}, row.values[k]);
    refuse_entry(name("a", "F"), {r - 1, row.indices[k]}, row.values[k]);
  }
  if (r == 0 && !(constant > -infinity)) refuse_entry(name("b", "g"), {}, constant);
  if (r > 0 && !std::isfinite(constant)) refuse_entry(name("b", "g"), {r - 1}, constant);
}

const NonsymmetricCone& as_nonsymmetric(const ConvexFunction& cone) {
  return dynamic_cast<const NonsymmetricCone&>(cone);
}

int stacked_row(const NonsymmetricCone& cone, int r) {
  return cone.shape().is_exponential() ? exponential_rows[r] : r;
}

int count_dual_entries(const ConvexFunction& function) {
  if (const Semidefinite* matrix = as_semidefinite(function))
    return matrix->order() * matrix->order();
  return function.as_cone() != nullptr ? 1 + function.as_cone()->dimension() : 3;
}

// All of the matrix, by rows.
void add_dual_matrix(const Semidefinite& matrix, double weight, const Vector& anchor, double* z) {
  const Vector triangle = matrix.dual_vector(anchor);
  for (int i = 0; i < matrix.order(); ++i) {
    for (int j = 0; j < matrix.order(); ++j)
      *z++ += (i == j ? weight : weight / 2.0) *
              triangle[triangle_index(std::max(i, j), std::min(i, j))];
  }
}

void add_dual_vector(const ConvexFunction& function, double weight, const Vector& anchor,
                     double* z) {
  if (const Semidefinite* matrix = as_semidefinite(function))
    return add_dual_matrix(*matrix, weight, anchor, z);
  if (function.as_cone() != nullptr) {
    z[0] += weight;
    for (int r = 0; r < anchor.size(); ++r) z[r + 1] -= weight * anchor[r];
  } else {
    const NonsymmetricCone& cone = as_nonsymmetric(function);
    for (int r = 0; r < 3; ++r) z[stacked_row(cone, r)] += weight * anchor[r];
  }
}

// Given that this form, local to the support, is never negative.
void raise_lone_variable(const Vector& form, double constant, const std::vector<int>& support,
                         Vector& x) {
  const auto is_nonzero = [](double entry) { return entry != 0.0; };
  if (constant != 0.0 || std::ranges::count_if(form, is_nonzero) != 1) return;
  const auto k = std::ranges::find_if(form, is_nonzero) - form.begin();
  if (form[k] > 0.0) x[support[k]] = std::max(x[support[k]], 0.0);
}

}  // namespace

void append_second_order_cones(const SparseRows& map, const double* shift,
                               std::span<const int> heads, int variables,
                               std::vector<ConstraintData>& constraints) {
  SupportFinder support;
  SparseMatrix tail;
  Vector head;
  for (std::size_t k = 0; k + 1 < heads.size(); ++k) {
    const int first = heads[k];
    const int end = heads[k + 1];
    support.start(variables);
    for (int r = first; r < end; ++r) {
      check_stacked_row(map.row(0, r), shift[r], constraints.size(), r - first);
      support.add(map.row(0, r));
    }
    support.finish();
    head.assign(support.size(), 0.0);
    const SparseRow row = map.row(0, first);
    for (int e = 0; e < row.size(); ++e) head[support.position(row.indices[e])] = row.values[e];
    tail.clear(support.size());
    for (int r = first + 1; r < end; ++r) support.append_local(map.row(0, r), tail);
    constraints.emplace_back(std::make_shared<const Cone>(
        support.columns(), tail, std::span(shift + first + 1, shift + end), head, shift[first]));
  }
}

void append_nonsymmetric_cones(const MatrixData& map, const ArrayData& shift,
                               const ArrayData& exponents, int variables,
                               std::vector<ConstraintData>& constraints) {
  const auto from = [](ArrayData array, std::ptrdiff_t entry) {
    if (array.data != nullptr) array.data += entry;
    return array;
  };
  for (std::ptrdiff_t first = 0; first < map.rows; first += 3) {
    auto& cone = std::get<FunctionData>(constraints.emplace_back());
    cone.kind = ConvexFunction::Kind::nonsymmetric_cone;
    cone.matrix.rows = 3;
    cone.matrix.dense = from(map.dense, first * variables);
    cone.matrix.compressed = map.compressed;
    if (map.compressed.starts != nullptr) cone.matrix.compressed.starts += first;
    cone.shift = from(shift, first);
    cone.exponent = from(exponents, first / 3);
  }
}

void ConeStack::append(const ConvexFunction& cone) {
  const auto add_entry = [&](int k, double entry) {
    if (entry != 0.0) map.append_entry(cone.support()[k], entry);
  };
  const auto finish_row = [&](double constant) {
    map.finish_row();
    shift.push_back(constant);
  };
  if (const Cone* second_order = cone.as_cone()) {
    for (int k = 0; k < cone.support_size(); ++k) add_entry(k, second_order->linear()[k]);
    finish_row(second_order->right_side());
    for (int r = 0; r < second_order->dimension(); ++r) {
      second_order->map().for_each_in_row(r, add_entry);
      finish_row(second_order->shift()[r]);
    }
  } else {
    const NonsymmetricCone& other = as_nonsymmetric(cone);
    std::array<int, 3> own_rows{};
    for (int r = 0; r < 3; ++r) own_rows[stacked_row(other, r)] = r;
    for (const int r : own_rows) {
      const SparseRow row = other.map().row(r);
      for (int k = 0; k < row.size(); ++k) add_entry(row.indices[k], row.values[k]);
      finish_row(other.shift()[r]);
    }
    if (!other.shape().is_exponential()) exponents.push_back(other.shape().exponent());
  }
  heads.push_back(map.rows());
}

Vector stack_dual_vectors(const Model& model, const Multipliers& multipliers, const Vector& x) {
  std::vector<int> heads = {0};
  for (const auto& function : model.constraints) {
    heads.push_back(heads.back() + count_dual_entries(*function));
  }
  Vector z(heads.back());
  std::vector<bool> is_listed(model.constraints.size());
  for (const auto& [i, weight, anchor] : multipliers.tangents) {
    if (i == objective_index) continue;
    add_dual_vector(model.function(i), weight, anchor, z.data() + heads[i]);
    is_listed[i] = true;
  }
  Vector anchor;
  for (int i = 0; i < model.constraint_count(); ++i) {
    if (is_listed[i] || multipliers.constraints[i] == 0.0) continue;
    if (x.empty()) return {};
    model.function(i).anchor_at(x, anchor);
    add_dual_vector(model.function(i), -multipliers.constraints[i], anchor, z.data() + heads[i]);
  }
  return z;
}

// A rotated cone comes with the sum of its factors first, and their difference next.
void raise_into_cones(const Model& model, Vector& x) {
  Vector form;
  for (const auto& function : model.constraints) {
    const Cone* cone = function->as_cone();
    if ((cone != nullptr && cone->dimension() == 0) || as_semidefinite(*function) != nullptr)
      continue;
    for (const int factor : {0, 1}) {
      double constant = 0.0;
      if (cone != nullptr) {
        const double sign = factor == 0 ? 1.0 : -1.0;
        form = cone->linear();
        cone->map().for_each_in_row(0, [&](int k, double entry) { form[k] += sign * entry; });
        constant = cone->right_side() + sign * cone->shift()[0];
      } else {
        const NonsymmetricCone& other = as_nonsymmetric(*function);
        form.assign(other.support_size(), 0.0);
        other.map().row(factor).add_to(1.0, form.data());
        constant = other.shift()[factor];
      }
      raise_lone_variable(form, constant, function->support(), x);
    }
  }
}

}  // namespace kelley
