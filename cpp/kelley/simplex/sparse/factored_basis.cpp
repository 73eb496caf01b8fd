#include "kelley/simplex/sparse/factored_basis.hpp"

#include "kelley/linalg/sparse_edits.hpp"

namespace kelley {
namespace {

// The threshold of the LU: a pivot is at least this fraction of the largest entry of its column.
// It starts at the first value, and rises towards the second when the simplex stalls.
constexpr double usual_threshold = 0.1;
constexpr double strictest_threshold = 0.9;
// The cost of recomputing values and reduced costs with new factors, for each entry of [A I].
constexpr double work_per_entry = 3.0;
// The cost of the ratio test and the new reduced costs, for each entry of a row of the tableau.
constexpr double work_per_tableau_entry = 5.0;

}  // namespace

void FactoredBasis::reset() {
  statuses_.assign(program_->structural_count(), BasisStatus::at_lower);
  variables_.clear();
  edge_weights_.clear();
  threshold_ = usual_threshold;
  is_factored_ = false;
}

void FactoredBasis::append(int variable, double weight) {
  statuses_[variable] = BasisStatus::basic;
  variables_.push_back(variable);
  edge_weights_.push_back(weight);
  is_factored_ = false;
}

// Renames the variable at each position, and closes the positions whose new name is negative.
template <class Renaming>
void FactoredBasis::rename(const Renaming& new_name) {
  int kept = 0;
  for (int position = 0; position < size(); ++position) {
    const int name = new_name(position);
    if (name < 0) continue;
    variables_[kept] = name;
    edge_weights_[kept++] = edge_weights_[position];
  }
  is_factored_ = is_factored_ && kept == size();
  variables_.resize(kept);
  edge_weights_.resize(kept);
}

// A row with a basic logical has no part in the other rows of the inverse, so their weights stay.
void FactoredBasis::add_row() {
  statuses_.emplace_back();
  append(program_->variable_count() - 1, unknown_weight);
}

void FactoredBasis::remove_rows(std::span<const int> positions) {
  const int n = program_->structural_count();
  rename([&](int position) {
    const int j = variables_[position];
    if (j < n) return j;
    const auto next = std::ranges::lower_bound(positions, j - n);
    if (next != positions.end() && *next == j - n) return -1;
    return j - static_cast<int>(next - positions.begin());
  });
  erase_positions(statuses_, positions, n);
  is_factored_ = false;
}

bool FactoredBasis::assign(const std::vector<BasisStatus>& statuses) {
  const int old_size = size();
  rename([&](int position) {
    return statuses[variables_[position]] == BasisStatus::basic ? variables_[position] : -1;
  });
  const int kept = size();
  for (int j = 0; j < std::ssize(statuses); ++j) {
    if (statuses[j] == BasisStatus::basic && !is_basic(j)) append(j, unknown_weight);
  }
  statuses_ = statuses;
  return kept == old_size && kept == size();
}

void FactoredBasis::save(Snapshot& snapshot) const {
  snapshot.variables = variables_;
  snapshot.edge_weights = edge_weights_;
  snapshot.factorization = factorizations_;
  snapshot.updates = lu_.update_count();
}

void FactoredBasis::restore(const Snapshot& snapshot, const std::vector<BasisStatus>& statuses) {
  statuses_ = statuses;
  variables_ = snapshot.variables;
  edge_weights_ = snapshot.edge_weights;
  is_factored_ = snapshot.factorization == factorizations_;
  if (is_factored_) lu_.rewind(snapshot.updates);
}

bool FactoredBasis::factorize() {
  for (bool is_intact = true;; is_intact = false) {
    matrix_.clear(program_->row_count());
    for (const int j : variables_) {
      const SparseRow column = program_->columns().row(j);
      for (int k = 0; k < column.size(); ++k)
        matrix_.append_entry(column.indices[k], column.values[k]);
      matrix_.finish_row();
    }
    const PivotSequence& elimination = lu_.factorize(matrix_, threshold_);
    ++factorizations_;
    is_factored_ = elimination.rank() == size() && size() == program_->row_count();
    if (is_factored_) return is_intact;
    repair(elimination);
  }
}

void FactoredBasis::repair(const PivotSequence& elimination) {
  rename([&](int position) {
    if (elimination.step_of_column[position] >= 0) return variables_[position];
    statuses_[variables_[position]] = BasisStatus::at_lower;
    return -1;
  });
  for (int i = 0; i < program_->row_count(); ++i) {
    if (elimination.step_of_row[i] < 0) append(program_->structural_count() + i, unknown_weight);
  }
}

void FactoredBasis::pivot_more_carefully() {
  threshold_ = std::min(2.0 * threshold_, strictest_threshold);
}

bool FactoredBasis::needs_refactorization() const {
  return lu_.needs_refactorization(work_per_entry * program_->columns().nonzeros());
}

void FactoredBasis::solve_column(int variable, IndexedVector& column, IndexedVector* other) {
  const SparseRow entries = program_->columns().row(variable);
  column.clear();
  for (int k = 0; k < entries.size(); ++k) column.insert(entries.indices[k], entries.values[k]);
  if (other != nullptr) {
    lu_.solve_both(column, *other);
  } else {
    lu_.solve(column, SparseLu::Keep::for_update);
  }
}

void FactoredBasis::solve_row(int position, IndexedVector& row) {
  row.clear();
  row.insert(position, 1.0);
  lu_.solve_transposed(row, SparseLu::Keep::for_update);
  const double entries = program_->rows().nonzeros();
  const double visited = entries * row.count() / size();
  const double results = std::min(visited, 1.0 * program_->structural_count());
  tableau_work_ += visited + work_per_tableau_entry * results;
}

void FactoredBasis::exchange(int position, int entering, double pivot, BasisStatus leaves_as) {
  lu_.replace_column(position, pivot);
  statuses_[variables_[position]] = leaves_as;
  statuses_[entering] = BasisStatus::basic;
  variables_[position] = entering;
}

int FactoredBasis::position_of(int variable) const {
  return static_cast<int>(std::ranges::find(variables_, variable) - variables_.begin());
}

bool FactoredBasis::is_all_logical() const {
  return size() == program_->row_count() &&
         std::ranges::all_of(variables_, [&](int j) { return j >= program_->structural_count(); });
}

}  // namespace kelley
