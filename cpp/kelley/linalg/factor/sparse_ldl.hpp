// A = LDL' for a sparse quasi-definite matrix: its rows split into a positive definite and a
// negative definite block, so the factors exist in every order and need no pivoting.
#pragma once

#include "kelley/linalg/factor/panel.hpp"
#include "kelley/linalg/factor/short_columns.hpp"

namespace kelley {

// A matrix is given as its diagonal, and `lower`, the entries to the left of it. The short columns
// go first, and the rest is left-looking over dense panels. Eigen's works an entry at a time,
// cannot repair a pivot, and cannot be interrupted. Each method counts its work (see watch.hpp).
class SparseLdl {
 public:
  // See plan_elimination. The diagonal entry of a late row may be zero, and counts as positive.
  void analyze(const SparseMatrix& lower, int first_late, std::vector<bool> early);
  // `lower` has the pattern that was analysed. A pivot that is lost in the rounding of its terms is
  // replaced by a larger one of the right sign. Each panel takes its updates in a fixed order, so
  // the factors are the same for any number of threads.
  void factorize(const SparseMatrix& lower, const Vector& diagonal, int threads = 1);
  // x becomes inverse(LDL') x. Valid after a factorisation that has finished.
  void solve(Vector& x);
  int repaired_pivots() const { return repaired_pivots_; }

  // Valid after analyze(): the entries of L, and the multiplications that find them.
  double entry_count() const { return static_cast<double>(values_.size()); }
  double multiplications() const { return multiplications_; }

 private:
  class Team;

  void place_panels(const std::vector<bool>& is_short);
  void list_updates();
  void load(const SparseMatrix& lower, const Vector& diagonal);
  std::span<const ldl::Update> updates_of(int panel) const {
    return {updates_.data() + first_updates_[panel], updates_.data() + first_updates_[panel + 1]};
  }
  // Calls before(source) ahead of each update, and returns how many pivots it repaired.
  template <class Hook>
  int build_panel(int panel, ldl::PanelBuilder& builder, const Hook& before);

  Elimination plan_;
  ldl::ShortColumns short_columns_;
  std::vector<ldl::Panel> panels_;
  std::vector<ldl::Update> updates_;  // by target, and then by source
  std::vector<std::ptrdiff_t> first_updates_;
  std::vector<int> parents_;               // the first panel that each updates, or -1
  std::vector<std::ptrdiff_t> diagonals_;  // in values_, of each column
  std::vector<std::ptrdiff_t> slots_;      // in values_, of the entries of `lower`
  double multiplications_ = 0.0;
  int max_width_ = 0;
  int max_height_ = 0;

  Vector values_;
  ldl::Pivots pivots_;
  int repaired_pivots_ = 0;
  std::vector<ldl::PanelBuilder> builders_;  // one for each thread
  Vector work_;
  Vector permuted_;
};

}  // namespace kelley
