// One factor of the cone K that holds the slacks s, while its dual cone holds the multipliers z.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "kelley/linalg/products.hpp"
#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley::barrier {

// The scaling H, a positive semidefinite matrix with Hz = s. It is never formed, as its small
// eigenvalues would drown in the rounding of its large ones. Each block has a well-conditioned
// matrix D, its turn, and writes its rows of
//
//   D H D' = diag(weights) + axis axis'.
//
// The axis is zero unless the block says that it has one. It keeps a large cone sparse.
struct Scaling {
  Vector weights;
  Vector axes;
};

// Slacks and multipliers, or changes in them, for all of the rows.
struct Pair {
  Vector s;
  Vector z;
};

// A linear map of a cone's first few rows, which keeps the cone.
struct Frame {
  int rows = 0;
  std::array<std::array<double, 3>, 3> map = {};
};

// A block reads and writes only its own rows. Each kind has a reset(), which gives it those rows
// and leaves it as new, but for its memory.
class ConeBlock {
 public:
  virtual ~ConeBlock() = default;

  // On the central path s'z = degree * mu.
  virtual int degree() const = 0;
  // How far s must move along the cone's centre line to be inside; negative if it is inside.
  virtual double shortfall(const Vector& s) const = 0;
  // Moves s until it is `margin` inside, and gives z its value on the central path.
  virtual void center(double margin, double mu, Pair& point) const = 0;

  // How many of the first rows of D are not those of the identity.
  virtual int turned_rows() const { return 0; }
  // An axis has no entry in the turned rows.
  virtual bool has_axis() const { return false; }

  // Writes H at an interior point. The methods below are valid for that point afterwards.
  virtual void scale(const Pair& point, Scaling& scaling) = 0;
  // One of the turned rows of D, with an entry for each row of the block.
  virtual const double* turn(int /*row*/) const { return nullptr; }
  // In place: z becomes D'z, and s becomes inverse(D) s.
  virtual void turn_back(Pair& /*change*/) const {}
  // The right side of ds + H dz = -target that leads to the central path at mu, allowing for the
  // second-order effect of the predicted step.
  virtual void aim(const Pair& point, double mu, const Pair& predicted, Vector& target) const = 0;
  // The longest step, up to `limit`, that stays in the cones.
  virtual double longest_step(const Pair& point, const Pair& step, double limit) const = 0;
  // Whether a point is inside in floating point, and close enough to the path to go on from.
  virtual bool admits(const Pair& point, double mu) const = 0;

  // For a block that takes no dual damping in a DualSettling. The face is what is left of z without
  // its eigenvalues below `least`. A retraction moves z onto it, and takes the place of scale(),
  // with an H that lets z change by a fraction of itself. The sizes are those of z's entries.
  virtual bool settles_itself() const { return false; }
  virtual void choose_face(const Vector& /*z*/, double /*least*/) {}
  virtual void retract(Vector& /*z*/, double /*z_size*/, double /*balance*/) {}
  virtual void write_sizes(const Vector& /*z*/, Vector& /*sizes*/) const {}

  // Turns the sizes of its rows into the factors that scale them. Only a scaling that keeps
  // the cone will do, and for most cones that is one factor for all rows.
  virtual void share_factors(std::span<double> sizes, double (*factor_of)(double)) const {
    std::ranges::fill(sizes, factor_of(largest_magnitude(sizes)));
  }

  // Many cones are the same set in other units of their first few rows, such as p * 1000 and q /
  // 1000 in a product pq. A block keeps those of like size, so that none is lost in another's
  // rounding. Its rows are the frame times the rows of its function.
  virtual Frame frame() const { return {}; }
  // Before the start, from typical sizes of those rows of the function.
  virtual void balance(const std::array<double, 3>& /*sizes*/) {}
  // Returns whether the frame has changed. If so, it has moved the point into the new one.
  virtual bool rebalance(Pair& /*point*/) { return false; }

  int first() const { return first_; }
  int size() const { return size_; }

 protected:
  void place(int first, int size) {
    first_ = first;
    size_ = size;
  }
  // Rows within this ratio of each other are left as they are.
  static bool is_lopsided(double ratio) {
    return ratio > 0.0 && ratio < infinity && std::max(ratio, 1.0 / ratio) > 1e3;
  }

  int first_ = 0;
  int size_ = 0;
};

using ConeBlocks = std::vector<ConeBlock*>;

}  // namespace kelley::barrier
