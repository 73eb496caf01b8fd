// A convex function that is at most zero exactly where an affine map s = Mx + m lies in a cone K.
//
// Each vector z of the dual cone names the cut -z's, whose weight is z'center(). This is all that
// the barrier method and the refinement of a proof need to know of a cone.
#pragma once

#include "kelley/model/convex_function.hpp"
#include "kelley/model/solution.hpp"

namespace kelley {

// s = rows x + constants, with x local to the function's support.
struct AffineMap {
  SparseMatrix rows;
  Vector constants;
};

// The surroundings of a vector z of the dual cone.
struct DualNeighborhood {
  double depth;   // of z inside the dual cone; zero on its boundary
  Vector normal;  // the gradient of the depth
  Vector sizes;   // a change of z[r] is small if it is small beside sizes[r]
};

class ConicFunction : public ConvexFunction {
 public:
  // Overwrites the map, and reuses its memory.
  virtual void write_affine_map(AffineMap& map) const = 0;
  AffineMap affine_map() const {
    AffineMap map;
    write_affine_map(map);
    return map;
  }
  // The direction inside K along which the function measures: s + g(x) center() is on its boundary.
  virtual Vector center() const = 0;
  // The same cone over another map, whose anchors name the same dual vectors.
  virtual std::shared_ptr<ConicFunction> over(std::vector<int> support,
                                              const AffineMap& map) const = 0;
  // The rows that have the same number here are in the same units.
  virtual int unit_group(int row) const { return row; }

  // The dual vector of weight one whose cut is the anchor's.
  virtual Vector dual_vector(const Vector& anchor) const = 0;
  // The reverse: appends tangents that add up to the cut of z, raised into the dual cone if need
  // be.
  virtual void append_tangents(int index, const Vector& z,
                               std::vector<Tangent>& tangents) const = 0;
  virtual DualNeighborhood neighborhood(const Vector& z) const = 0;

  // For a cone that one cut describes poorly: anchors to begin with, and anchors besides that of
  // anchor_at() whose cuts the point violates.
  virtual void append_first_anchors(std::vector<Vector>& /*anchors*/) const {}
  virtual void append_further_anchors(const Vector& /*x*/, std::vector<Vector>& /*anchors*/) const {
  }

  const ConicFunction* as_conic() const final { return this; }
  bool has_edges() const override { return true; }
  bool is_anchored_at_points() const final { return false; }

 protected:
  using ConvexFunction::ConvexFunction;
};

}  // namespace kelley
