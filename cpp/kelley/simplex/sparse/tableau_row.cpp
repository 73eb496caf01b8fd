#include "kelley/simplex/sparse/tableau_row.hpp"

#include <cmath>

namespace kelley {
namespace {

// What cancellation leaves of terms of unit size.
constexpr double negligible_entry = 1e-14;
// Going by columns skips the basic ones and stores no sums, which pays from this fraction of A on.
constexpr double fraction_for_columns = 0.6;

}  // namespace

void TableauRow::compute(const ScaledProgram& program, const FactoredBasis& basis,
                         const IndexedVector& weights) {
  const int n = program.structural_count();
  const SparseMatrix& rows = program.rows();
  if (std::ssize(entries_) <= program.variable_count())
    entries_.resize(program.variable_count() + 1);
  sums_.resize(n, 0.0);
  Entry* next = entries_.data();
  // Whether an entry counts cannot be predicted, so it is written in any case.
  const auto offer = [&](int j, double value) {
    *next = {j, value};
    next +=
        static_cast<int>(std::abs(value) > negligible_entry) & static_cast<int>(!basis.is_basic(j));
  };

  int work = 0;
  for (const int i : weights.nonzeros()) {
    work += rows.row(i).size();
    offer(n + i, weights[i]);
  }
  if (work > fraction_for_columns * rows.nonzeros()) {
    for (int j = 0; j < n; ++j) {
      if (!basis.is_basic(j)) offer(j, program.columns().row(j).dot(weights.data()));
    }
    count_ = next - entries_.data();
    return;
  }
  for (const int i : weights.nonzeros()) rows.row(i).add_to(weights[i], sums_.data());
  if (work < n / 2) {
    for (const int i : weights.nonzeros()) {
      for (const int j : rows.row(i).indices) offer(j, std::exchange(sums_[j], 0.0));
    }
  } else {
    for (int j = 0; j < n; ++j) offer(j, std::exchange(sums_[j], 0.0));
  }
  count_ = next - entries_.data();
}

}  // namespace kelley
