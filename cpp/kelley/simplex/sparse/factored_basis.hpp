// The basic variables of a scaled program, with the factors of their columns B.
#pragma once

#include "kelley/linalg/factor/sparse_lu.hpp"
#include "kelley/simplex/scaled_program.hpp"
#include "kelley/simplex/simplex.hpp"

namespace kelley {

// A basic variable has a position, its column in B, which only exchange() and edits change.
// Invariant: the variables whose status is `basic` are those at the positions. Once
// factorised there is one for each row, and B is regular.
class FactoredBasis {
 public:
  // A state to which a basis can return without a new factorisation, if it has had none since.
  struct Snapshot {
    std::vector<int> variables;
    std::vector<double> edge_weights;
    std::int64_t factorization = -1;
    int updates = 0;
  };
  static constexpr double unknown_weight = 0.0;

  explicit FactoredBasis(const ScaledProgram& program) : program_(&program) {}

  // Each follows the same edit of the program.
  void reset();
  void add_row();
  void remove_rows(std::span<const int> positions);

  // Keeps the factors if the basic variables are the same, and says whether they are.
  bool assign(const std::vector<BasisStatus>& statuses);
  void save(Snapshot& snapshot) const;
  // The statuses must have the snapshot's basic variables.
  void restore(const Snapshot& snapshot, const std::vector<BasisStatus>& statuses);

  // Dependent or surplus columns leave, and logicals fill the gaps. Returns false if any did.
  // If it is abandoned (see watch.hpp), is_factored() says whether the old factors still serve.
  bool factorize();

  // Later factorisations give up sparsity for accuracy.
  void pivot_more_carefully();
  const std::vector<BasisStatus>& statuses() const { return statuses_; }
  bool is_factored() const { return is_factored_; }
  bool is_fresh() const { return lu_.update_count() == 0; }
  bool needs_refactorization() const;
  // The entries visited so far, roughly, with those of the rows of the tableau. It never falls.
  double work() const { return lu_.work() + tableau_work_; }

  // The column of the tableau for a variable, and the row of inverse(B) at a position.
  // `other`, if given, is solved for along with the column.
  void solve_column(int variable, IndexedVector& column, IndexedVector* other = nullptr);
  void solve_row(int position, IndexedVector& row);
  void solve(IndexedVector& x) { lu_.solve(x); }
  void solve_transposed(IndexedVector& x) { lu_.solve_transposed(x); }
  // Must follow solve_column(entering) and solve_row(position).
  void exchange(int position, int entering, double pivot, BasisStatus leaves_as);

  int size() const { return static_cast<int>(variables_.size()); }
  int variable_at(int position) const { return variables_[position]; }
  int position_of(int variable) const;
  bool is_all_logical() const;
  BasisStatus basis_status(int j) const { return statuses_[j]; }
  bool is_basic(int j) const { return statuses_[j] == BasisStatus::basic; }
  void set_nonbasic_status(int j, BasisStatus status) { statuses_[j] = status; }
  // By position, the squared norms of the rows of inverse(B): estimates, or unknown_weight.
  std::vector<double>& edge_weights() { return edge_weights_; }

 private:
  void repair(const PivotSequence& elimination);
  void append(int variable, double weight);
  template <class Renaming>
  void rename(const Renaming& new_name);

  const ScaledProgram* program_;
  std::vector<BasisStatus> statuses_;
  std::vector<int> variables_;
  std::vector<double> edge_weights_;
  SparseMatrix matrix_;
  SparseLu lu_;
  double tableau_work_ = 0.0;
  double threshold_ = 0.0;
  std::int64_t factorizations_ = 0;
  bool is_factored_ = false;
};

}  // namespace kelley
