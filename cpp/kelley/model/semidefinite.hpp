// The constraint that S(x) = F0 + the sum of x[j] Fj is positive semidefinite, as the convex
// function g(x) = minus the least eigenvalue of S(x).
#pragma once

#include "kelley/linalg/spectral/square.hpp"
#include "kelley/model/conic_function.hpp"

namespace kelley {

// The affine map has a row for each entry of the triangle of S (see square.hpp). A dual vector is
// the triangle of a matrix Z with its entries off the diagonal doubled, so that z's = trace(ZS).
//
// An anchor is any number of vectors v, one after another, each as long as the order. It names the
// cut -sum(v'S(x)v) / sum(v'v), whose Z is semidefinite however the vectors were found.
class Semidefinite final : public ConicFunction {
 public:
  // A solve holds some twenty dense matrices of the order, which is 2.6 GB at this one.
  static constexpr int max_order = 4000;

  Semidefinite() : ConicFunction(Kind::semidefinite) {}
  // The map is local to the support, and finite.
  Semidefinite(int order, std::vector<int> support, AffineMap map);
  // From a map over all of the variables, with a row for each entry of the whole matrix, by rows.
  // Null constants are zero. It takes the symmetric part.
  void assign_whole(int order, const SparseMatrix& rows, const double* constants);

  int order() const { return order_; }
  const AffineMap& map() const { return map_; }

  double coefficient_size(int k) const override { return column_sizes_[k]; }
  double count_nonzeros() const override { return map_.rows.rows() + map_.rows.nonzeros(); }
  double value(const Vector& x) const override;
  double linearize(const Vector& x, double* gradient) const override;
  void anchor_at(const Vector& x, Vector& anchor) const override;
  double minorant(const Vector& anchor, double* gradient) const override;
  double add_minorant_terms(const Vector& anchor, double weight, double* terms) const override;
  Recession recession(const Vector& direction) const override;

  // The least eigenvalue says little of rows that are far smaller than the others. This measures
  // each row beside its own diagonal entry, given typical values of the support's variables.
  double violation_by_rows(const Vector& x, const Vector& units) const;
  // Whether a value this far below zero is more than rounding beside the largest entry.
  bool is_clearly_inside(const Vector& x, double value) const;

  void write_affine_map(AffineMap& map) const override { map = map_; }
  Vector center() const override;
  std::shared_ptr<ConicFunction> over(std::vector<int> support,
                                      const AffineMap& map) const override;
  int unit_group(int /*row*/) const override { return 0; }
  Vector dual_vector(const Vector& anchor) const override;
  void append_tangents(int index, const Vector& z, std::vector<Tangent>& tangents) const override;
  DualNeighborhood neighborhood(const Vector& z) const override;
  void append_first_anchors(std::vector<Vector>& anchors) const override;
  void append_further_anchors(const Vector& x, std::vector<Vector>& anchors) const override;

  // An entry of the triangle that is not always zero.
  struct Entry {
    int row;
    int column;
    int index;
  };
  const std::vector<Entry>& entries() const { return entries_; }

 private:
  void measure();
  void find_blocks();
  // Calls visit(indices, matrix) for each diagonal block of S(x), which it may overwrite.
  template <class Visitor>
  void for_each_block(const Vector& x, const Visitor& visit) const;
  double diagonal_terms(int i, const Vector& x, const Vector& units) const;
  double find_least(const Vector& x, Vector* vector) const;
  // The anchor's vectors as columns, scaled to a total square of one.
  void read_anchor(const Vector& anchor, DenseMatrix& factor) const;

  int order_ = 0;
  AffineMap map_;
  std::vector<Entry> entries_;
  std::vector<std::vector<int>> blocks_;  // the indices of each diagonal block, ascending
  Vector column_sizes_;
};

inline const Semidefinite* as_semidefinite(const ConvexFunction& function) {
  return function.kind() == ConvexFunction::Kind::semidefinite
             ? static_cast<const Semidefinite*>(&function)
             : nullptr;
}

inline bool has_semidefinite(const std::vector<std::shared_ptr<const ConvexFunction>>& functions) {
  return std::ranges::any_of(
      functions, [](const auto& function) { return as_semidefinite(*function) != nullptr; });
}

}  // namespace kelley
