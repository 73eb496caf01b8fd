// Small groups of binaries that only choose which rows the continuous variables have to satisfy,
// as "left of, right of, above or below" does for two boxes.
//
// With a big M, the fractions of such binaries say little: they can be fractional while the point
// satisfies one alternative outright, and then no branch on them raises the bound. What says more
// is by how much the point misses the nearest alternative of each child. That only steers the
// branching, and so needs no proof.
#pragma once

#include <array>
#include <cstdint>

#include "kelley/mip/domain.hpp"

namespace kelley {

class Disjunctions {
 public:
  // The model outlives this.
  void find(const Model& model);
  void clear() { group_of_.clear(); }

  bool has(int j) const { return !group_of_.empty() && group_of_[j] >= 0; }
  // Takes the point and the box to which the next distances refer. Both outlive those calls.
  void look_at(const Vector& x, const Domain& domain);
  // For a binary that this has: how far x is from the children "down" and "up", in units of the
  // big M. A child without an alternative is at the distance one.
  std::array<double, 2> distances(int j);

 private:
  // The values of a group's binaries, a bit for each.
  using Pattern = std::uint32_t;

  struct Group {
    std::vector<int> binaries;
    std::vector<int> rows;              // those that also have continuous variables
    std::vector<Pattern> alternatives;  // that the other rows allow
    std::vector<double> units;          // by row: one over its largest M
    std::vector<double> shifts;         // by alternative and row: what the binaries contribute
    std::vector<double> misses;         // by alternative, at the point of `visit`
    std::int64_t visit = -1;
  };

  void add_group(std::vector<int> binaries, std::span<const int> rows);
  void measure(Group& group) const;

  const Model* model_ = nullptr;
  std::vector<Group> groups_;
  std::vector<int> group_of_;  // by variable, or -1
  const Vector* x_ = nullptr;
  const Domain* domain_ = nullptr;
  std::int64_t visit_ = 0;
};

}  // namespace kelley
