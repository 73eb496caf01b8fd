#include "kelley/barrier/schur_system.hpp"

#include "kelley/base/size_limits.hpp"
#include "kelley/linalg/renumbering.hpp"

namespace kelley::barrier {
namespace {

// For each entry of a dense part: its Gram matrix, the system, the factor, and their indices.
constexpr double numbers_per_entry = 5.0;

const SemidefiniteBlock* as_matrix_block(const ConeBlock* block) {
  return dynamic_cast<const SemidefiniteBlock*>(block);
}

}  // namespace

bool SchurSystem::is_needed(const ConicProgram& form) {
  return std::ranges::any_of(form.blocks,
                             [](const auto& block) { return as_matrix_block(block) != nullptr; });
}

void SchurSystem::load(const SparseMatrix& whole) {
  const ConicProgram& form = form_;
  row_offset_ = form.variable_count() - (form.first_inequality - form.first_bound);
  is_free_.assign(form.variable_count(), 1);
  places_.assign(whole.rows(), 0);
  for (int j = 0; j < form.variable_count(); ++j) {
    for (int e = form.hessian.starts[j]; e < form.hessian.starts[j + 1]; ++e) {
      if (form.hessian.values[e] != 0.0 || form.first_smooth < form.first_conic)
        is_free_[j] = is_free_[form.hessian.indices[e]] = 0;
    }
  }
  for (int i = form.first_bound; i < form.first_inequality; ++i)
    is_free_[form.rows.row(i).indices[0]] = 0;
  transpose_into(form.rows, columns_);
  parts_.resize(std::ranges::count_if(form.blocks, as_matrix_block));
  auto part = parts_.begin();
  for (const ConeBlock* block : form.blocks) {
    if (const SemidefiniteBlock* matrix = as_matrix_block(block)) load_part(*matrix, *part++);
  }
  kept_.clear();
  for (int k = 0; k < whole.rows(); ++k) {
    if (places_[k] < 0) continue;
    places_[k] = static_cast<int>(kept_.size());
    kept_.push_back(k);
  }
  lay_out(whole);
}

void SchurSystem::load_part(const SemidefiniteBlock& block, Part& part) {
  const int first_unknown = block.first() + row_offset_;
  std::vector<Single>& singles = part.singles;
  by_rows_.clear();
  by_variables_.clear();
  singles.clear();
  for (int r = 0; r < block.size(); ++r) {
    const SparseRow row = form_.rows.row(block.first() + r);
    for (int e = 0; e < row.size(); ++e) by_rows_.push_back({row.indices[e], r, row.values[e]});
    const SparseRow column = row.size() == 1 ? columns_.row(row.indices[0]) : SparseRow();
    const int others = column.size() - 1;
    if (others < 0 || is_free_[row.indices[0]] == 0 || row.values[0] == 0.0 ||
        (others > 0 && column.indices[others - 1] >= form_.first_smooth)) {
      by_variables_.push_back({first_unknown + r, r, -1.0});
      continue;
    }
    singles.push_back({r, row.indices[0], row.values[0]});
    for (int e = 0; e < others; ++e) {
      const int i = column.indices[e];
      by_variables_.push_back({i + (i < form_.first_bound ? form_.variable_count() : row_offset_),
                               r, column.values[e] / row.values[0]});
    }
  }
  renumber(by_rows_, &Triplet::row, variables_);
  renumber(by_variables_, &Triplet::row, rows_);
  const bool is_by_rows = variables_.size() <= rows_.size();
  part.unknowns = is_by_rows ? variables_ : rows_;
  const auto count = static_cast<int>(part.unknowns.size());
  check_memory(numbers_per_entry * count * count,
               "the Schur complement of a semidefinite constraint");
  check_entry_count(std::size_t{1} * count * count / 2);

  if (is_by_rows) {
    singles.clear();
    std::fill_n(&places_[first_unknown], block.size(), -1);
  }
  for (const Single& single : singles)
    places_[single.variable] = places_[first_unknown + single.row] = -1;
  part.block = &block;
  part.first_unknown = first_unknown;
  part.is_by_rows = is_by_rows;
  sorter_.write(count, block.size(), is_by_rows ? by_rows_ : by_variables_, members_);
  part.congruence.load(block.degree(), !is_by_rows, members_);
  part.slots.clear();
}

void SchurSystem::lay_out(const SparseMatrix& whole) {
  const auto order = static_cast<int>(kept_.size());
  owners_.assign(order, [&](const auto& add) {
    for (int p = 0; p < std::ssize(parts_); ++p) {
      for (const int unknown : parts_[p].unknowns) add(places_[unknown], p);
    }
  });
  SparseMatrix& lower = matrix_.lower;
  lower.clear(order);
  copies_.clear();
  slots_.assign(order, -1);
  for (int i = 0; i < order; ++i) {
    const int start = lower.nonzeros();
    const auto slot_of = [&](int j) {
      if (slots_[j] < start) {
        slots_[j] = static_cast<int>(lower.indices.size());
        lower.append_entry(j, 0.0);
      }
      return slots_[j];
    };
    for (const int p : owners_.row(i)) {
      Part& part = parts_[p];
      for (int k = 0; part.unknowns[k] < kept_[i]; ++k)
        part.slots.push_back(slot_of(places_[part.unknowns[k]]));
    }
    for (int e = whole.starts[kept_[i]]; e < whole.starts[kept_[i] + 1]; ++e) {
      if (places_[whole.indices[e]] >= 0)
        copies_.emplace_back(e, slot_of(places_[whole.indices[e]]));
    }
    check_entry_count(lower.indices.size());
    lower.finish_row();
    count_work(1 + lower.nonzeros() - start);
  }
  matrix_.diagonal.allocate(order);
  matrix_.row_weights.allocate(order);
}

void SchurSystem::assemble(const SymmetricMatrix& whole) {
  std::vector<double>& values = matrix_.lower.values;
  std::ranges::fill(values, 0.0);
  for (const auto& [entry, slot] : copies_) values[slot] = whole.lower.values[entry];
  for (int i = 0; i < matrix_.diagonal.size(); ++i) matrix_.diagonal[i] = whole.diagonal[kept_[i]];
  for (Part& part : parts_) {
    Square& w = part.congruence.w();
    if (part.is_by_rows) {
      part.block->write_inverse_scaling(w);
    } else {
      part.block->write_scaling(w);
    }
    part.congruence.write_gram(gram_);
    const double sign = part.is_by_rows ? 1.0 : -1.0;
    const int* slot = part.slots.data();
    for (int k = 0; k < gram_.rows(); ++k) {
      for (int l = 0; l < k; ++l) values[*slot++] += sign * gram_(k, l);
      matrix_.diagonal[places_[part.unknowns[k]]] += sign * std::abs(gram_(k, k));
    }
  }
  for (int i = 0; i < matrix_.diagonal.size(); ++i) {
    matrix_.row_weights[i] =
        1.0 / std::max(1.0 / whole.row_weights[kept_[i]], std::abs(matrix_.diagonal[i]));
  }
  measure_variables();
}

// The diagonal that each variable would have if the rows went first.
void SchurSystem::measure_variables() {
  const auto count = std::ranges::lower_bound(kept_, form_.variable_count()) - kept_.begin();
  sizes_.assign(std::span(matrix_.diagonal.data(), count));
  for (auto i = static_cast<int>(count); i < matrix_.lower.rows(); ++i) {
    const SparseRow row = matrix_.lower.row(i);
    for (int k = 0; k < row.size(); ++k) {
      if (row.indices[k] < count && row.values[k] != 0.0)
        sizes_[row.indices[k]] += row.values[k] * row.values[k] / std::abs(matrix_.diagonal[i]);
    }
  }
  for (int j = 0; j < count; ++j) {
    if (!std::isnormal(sizes_[j])) sizes_[j] = infinity;
    matrix_.row_weights[j] = std::max(matrix_.row_weights[j], 1.0 / sizes_[j]);
  }
}

// The image of the right side is kept for expand(). Its rounding error is large, but then enters
// both alike, and so leaves no residual.
void SchurSystem::reduce(const Vector& whole, Vector& reduced) {
  reduced.allocate(std::ssize(kept_));
  for (int i = 0; i < reduced.size(); ++i) reduced[i] = whole[kept_[i]];
  for (Part& part : parts_) {
    part.side.assign(
        std::span(&whole[part.first_unknown], part.is_by_rows ? part.block->size() : 0));
    part.side.resize(part.block->size());
    for (const auto& [row, variable, coefficient] : part.singles)
      part.side[row] = whole[variable] / coefficient;
    part.image.allocate(part.block->size());
    part.congruence.apply(part.side.data(), part.image.data());
    part.product = part.image;
    for (const Single& single : part.singles)
      part.product[single.row] += whole[part.first_unknown + single.row];
    for (int k = 0; k < std::ssize(part.unknowns); ++k) {
      const double term = part.congruence.members().row(k).dot(part.product.data());
      reduced[places_[part.unknowns[k]]] += part.is_by_rows ? term : -term;
    }
  }
}

void SchurSystem::expand(const Vector& reduced, Vector& whole, Vector& products) {
  for (Part& part : parts_) {
    const int size = part.block->size();
    Vector& change = part.product;
    change.assign(size, 0.0);
    for (int k = 0; k < std::ssize(part.unknowns); ++k)
      part.congruence.members().row(k).add_to(reduced[places_[part.unknowns[k]]], change.data());
    // These become the changes in what the congruence takes, and in what it gives.
    for (int r = 0; r < size; ++r) part.side[r] = change[r] - part.side[r];
    part.congruence.apply(change.data(), change.data());
    for (int r = 0; r < size; ++r) part.image[r] = change[r] - part.image[r];

    double* const own = &whole[part.first_unknown];
    for (const auto& [row, variable, coefficient] : part.singles)
      whole[variable] = (own[row] - part.image[row]) / coefficient;
    for (int r = 0; r < size; ++r) {
      own[r] = part.is_by_rows ? part.image[r] : -part.side[r];
      products[part.first_unknown + r] += part.is_by_rows ? part.side[r] : -part.image[r];
    }
  }
  for (int i = 0; i < reduced.size(); ++i) whole[kept_[i]] = reduced[i];
}

void SchurSystem::clear_eliminated(Vector& whole) const {
  for (int k = 0; k < whole.size(); ++k) whole[k] = places_[k] < 0 ? 0.0 : whole[k];
}

void SchurSystem::copy_block_rows(const Vector& by_unknown, Vector& by_row) const {
  for (const Part& part : parts_)
    std::copy_n(&by_unknown[part.first_unknown], part.block->size(), &by_row[part.block->first()]);
}

}  // namespace kelley::barrier
