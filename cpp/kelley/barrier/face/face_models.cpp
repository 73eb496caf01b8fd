#include "kelley/barrier/face/face_models.hpp"

#include <numeric>

#include "kelley/barrier/clique_model.hpp"
#include "kelley/barrier/face/dependence.hpp"

namespace kelley::barrier::face {
namespace {

// Some hundred bytes are held for each, so this is about 1 GB.
constexpr std::size_t max_face_entries = 10'000'000;
// The lifted model shrinks B by this and C by its square, since those are expected to be large.
constexpr std::array block_factors = {1.0, 0x1p-10, 0x1p-20};

SparseMatrix as_row(const Vector& dense, double least) {
  SparseMatrix row;
  for (int i = 0; i < dense.size(); ++i) {
    if (std::abs(dense[i]) > least) row.append_entry(i, dense[i]);
  }
  row.finish_row();
  return row;
}

Model nameless_copy(const Model& model) {
  Model copy = model;
  copy.maximize = false;
  copy.row_names.clear();
  copy.constraint_names.clear();
  return copy;
}

}  // namespace

FaceModels::FaceModels(const Model& model, const Parts& parts, const FreeDirection& free)
    : model_(model), parts_(parts), kept_constraints_(model.constraint_count()) {
  std::iota(kept_constraints_.begin(), kept_constraints_.end(), 0);
  for (std::size_t k = 0; k < parts.list.size(); ++k) {
    const FaceBasis& basis = bases_.emplace_back(free.spaces[k]);
    firsts_.push_back(static_cast<int>(entry_blocks_.size()));
    for (int p = 0; p < basis.order(); ++p) {
      for (int q = 0; q <= p; ++q)
        entry_blocks_.push_back(p < basis.face_order()   ? in_a
                                : q < basis.face_order() ? in_b
                                                         : in_c);
    }
    if (parts.list[k].origin == Part::Origin::matrix && basis.face_order() == 0)
      std::erase(kept_constraints_, parts.list[k].index);
  }
  transform_members();
  if (fits()) replace_dependent_variables();
}

void FaceModels::transform_members() {
  std::vector<Triplet> entries;
  for (std::size_t k = 0; k < bases_.size(); ++k) {
    const Part& part = parts_.list[k];
    for (int m = 0; m < part.members.rows(); ++m) {
      const SparseMatrix member = as_row(bases_[k].transform(part.members.row(m)), cancelled_entry);
      for (int e = 0; e < member.nonzeros(); ++e)
        entries.push_back({part.support[m], firsts_[k] + member.indices[e], member.values[e]});
      if (entries.size() > max_face_entries) return;
    }
  }
  members_ = SparseMatrix::from_triplets(model_.variable_count(),
                                         static_cast<int>(entry_blocks_.size()), entries);
}

// The sparsest variables come first, and so are the ones that stay.
void FaceModels::replace_dependent_variables() {
  const int count = model_.variable_count();
  combinations_.assign_zero(count, count);
  variable_blocks_.assign(count, in_a);
  std::vector<int> listed;
  for (int j = 0; j < count; ++j) {
    combinations_(j, j) = 1.0;
    if (parts_.is_held[j] == 0) listed.push_back(j);
  }
  std::ranges::stable_sort(listed, {}, [&](int j) { return members_.row(j).size(); });
  for (const auto& [block, next] : {std::pair(in_a, in_b), std::pair(in_b, in_c)}) {
    std::vector<char> counts(entry_blocks_.size());
    for (std::size_t i = 0; i < counts.size(); ++i)
      counts[i] = static_cast<char>(entry_blocks_[i] == block);
    listed = cancel_dependent(members_, counts, listed, combinations_);
    for (const int j : listed) variable_blocks_[j] = next;
  }
}

double FaceModels::unit_of_entry(int part, int index) const {
  const auto [p, q] = position_in_triangle(index);
  const Vector& scales = parts_.list[part].scales;
  return 1.0 / (scales[bases_[part].pivot(p)] * scales[bases_[part].pivot(q)]);
}

Vector FaceModels::constants_of(int part) const {
  const Part& own = parts_.list[part];
  Vector constants = as_semidefinite(*model_.constraints[own.index])->map().constants;
  for (int i = 0, index = 0; i < own.order; ++i) {
    for (int j = 0; j <= i; ++j) constants[index++] *= own.scales[i] * own.scales[j];
  }
  constants = bases_[part].transform(as_row(constants, 0.0).row(0));
  for (int index = 0; index < constants.size(); ++index)
    constants[index] *= unit_of_entry(part, index);
  return constants;
}

Model FaceModels::reduced() const {
  Model model = nameless_copy(model_);
  const SparseMatrix by_entries = members_.transposed();
  for (int k = 0; k < std::ssize(bases_); ++k) {
    const Part& part = parts_.list[k];
    const int order = bases_[k].face_order();
    if (order == part.order) continue;
    if (part.origin != Part::Origin::matrix) {
      const bool is_row = part.origin == Part::Origin::row;
      (is_row ? model.row_lower : model.lower)[part.index] = -infinity;
      (is_row ? model.row_upper : model.upper)[part.index] = infinity;
    } else if (order > 0) {
      std::vector<Triplet> entries;
      for (int index = 0; index < triangle_size(order); ++index) {
        const SparseRow terms = by_entries.row(firsts_[k] + index);
        for (int e = 0; e < terms.size(); ++e) {
          if (const int j = terms.indices[e]; variable_blocks_[j] == in_a)
            entries.push_back(
                {index, j, terms.values[e] * unit_of_entry(k, index) / parts_.units[j]});
        }
      }
      Vector constants = constants_of(k);
      constants.resize(triangle_size(order));
      model.constraints[part.index] = make_semidefinite(order, entries, std::move(constants));
    }
  }
  for (int j = 0; j < model.variable_count(); ++j) {
    if (variable_blocks_[j] != in_a) model.lower[j] = model.upper[j] = 0.0;
  }
  for (std::size_t i = 0; i < kept_constraints_.size(); ++i)
    model.constraints[i] = model.constraints[kept_constraints_[i]];
  model.constraints.resize(kept_constraints_.size());
  model.measure();
  return model;
}

DenseMatrix FaceModels::free_combinations() const {
  DenseMatrix rows(0, combinations_.columns());
  for (int j = 0; j < combinations_.rows(); ++j) {
    if (variable_blocks_[j] == in_c)
      std::copy_n(combinations_.row(j), rows.columns(), rows.append_row());
  }
  return rows;
}

void FaceModels::restore_multipliers(const Model& reduced, const Vector& x,
                                     Multipliers& multipliers) const {
  if (!x.empty()) multipliers.list_tangents(reduced, x, [](int) { return true; });
  std::vector<int> parts(model_.constraint_count(), -1);
  for (int k = 0; k < std::ssize(bases_); ++k) {
    if (parts_.list[k].origin == Part::Origin::matrix) parts[parts_.list[k].index] = k;
  }
  for (Tangent& tangent : multipliers.tangents) {
    tangent.function = kept_constraints_[tangent.function];
    if (parts[tangent.function] >= 0) restore_tangent(parts[tangent.function], tangent);
  }
  multipliers.constraints.assign(model_.constraint_count(), 0.0);
  multipliers.sum_weights();
}

// Each vector w of the anchor becomes Pw.
void FaceModels::restore_tangent(int part, Tangent& tangent) const {
  const FaceBasis& basis = bases_[part];
  const Vector& scales = parts_.list[part].scales;
  Vector anchor;
  Vector local(basis.order());
  for (int first = 0; first + basis.face_order() <= tangent.anchor.size();
       first += basis.face_order()) {
    for (int p = 0; p < basis.face_order(); ++p)
      local[p] = tangent.anchor[first + p] / scales[basis.pivot(p)];
    for (int i = 0; i < basis.order(); ++i)
      anchor.push_back(scales[i] * basis.matrix().row(i).dot(local.data()));
  }
  tangent.weight *= dot(anchor, anchor) / dot(tangent.anchor, tangent.anchor);
  tangent.anchor = std::move(anchor);
}

SparseMatrix FaceModels::combine_members() const {
  SparseMatrix combined;
  combined.columns = members_.columns;
  for (int j = 0; j < members_.rows(); ++j) {
    count_work(members_.columns);
    Vector sum(members_.columns);
    for (int k = 0; k < members_.rows(); ++k) {
      if (combinations_(j, k) != 0.0) members_.row(k).add_to(combinations_(j, k), sum.data());
    }
    for (int i = 0; i < sum.size(); ++i) {
      if (entry_blocks_[i] >= variable_blocks_[j] && std::abs(sum[i]) > cancelled_entry)
        combined.append_entry(i, sum[i] / block_factors[variable_blocks_[j]]);
    }
    combined.finish_row();
  }
  return combined.transposed();
}

Model FaceModels::lifted(double cost_limit) const {
  Model model = nameless_copy(model_.without_objective());
  model.offset = 0.0;
  model.row_lower.clear();
  model.row_upper.clear();
  const SparseMatrix by_entries = combine_members();
  std::vector<Triplet> rows;
  for (int k = 0; k < std::ssize(bases_); ++k) {
    const Part& part = parts_.list[k];
    const auto factor_of = [&](int index) {
      return block_factors[entry_blocks_[firsts_[k] + index]];
    };
    std::vector<Triplet> entries;
    for (int index = 0; index < triangle_size(part.order); ++index) {
      const auto [p, q] = position_in_triangle(index);
      const SparseRow terms = by_entries.row(firsts_[k] + index);
      for (int e = 0; e < terms.size(); ++e) {
        const int j = terms.indices[e];
        const double value = factor_of(index) * terms.values[e] / parts_.units[j];
        entries.push_back({index, j, value * unit_of_entry(k, index)});
        if (p == q && p >= bases_[k].face_order()) model.cost[j] += value;
      }
    }
    if (part.origin == Part::Origin::matrix) {
      Vector constants = constants_of(k);
      for (int index = 0; index < constants.size(); ++index) constants[index] *= factor_of(index);
      model.constraints[part.index] = make_semidefinite(part.order, entries, std::move(constants));
      continue;
    }
    for (const Triplet& entry : entries)
      rows.push_back({model.row_count(), entry.column, part.sign * entry.value});
    std::pair sides(-infinity, cost_limit);
    if (part.origin == Part::Origin::row) {
      sides = {model_.row_lower[part.index], model_.row_upper[part.index]};
    } else if (part.origin == Part::Origin::bound) {
      sides = {std::exchange(model.lower[part.index], -infinity),
               std::exchange(model.upper[part.index], infinity)};
    }
    model.row_lower.push_back(factor_of(0) * sides.first);
    model.row_upper.push_back(factor_of(0) * sides.second);
  }
  model.rows = Matrix(SparseMatrix::from_triplets(model.row_count(), model.variable_count(), rows));
  model.measure();
  return model;
}

Vector FaceModels::restore_lifted(const Vector& z) const {
  Vector x(z.size());
  for (int j = 0; j < z.size(); ++j)
    add_scaled(z[j] / (parts_.units[j] * block_factors[variable_blocks_[j]]), combinations_.row(j),
               x);
  for (int j = 0; j < z.size(); ++j) x[j] *= parts_.units[j];
  return x;
}

}  // namespace kelley::barrier::face
