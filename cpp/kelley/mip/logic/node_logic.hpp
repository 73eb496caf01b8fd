// The logical constraints at a node: which of them its box enforces, and where to branch on those
// that its solution breaks.
#pragma once

#include "kelley/mip/domain.hpp"
#include "kelley/mip/logic/choices.hpp"
#include "kelley/mip/variable_map.hpp"

namespace kelley {

// Points and boxes are in the variables of the formulation.
class NodeLogic {
 public:
  // The arguments outlive the search. The map leads to extended points, and the conditional rows
  // are bounds. A model that is searched in its own variables has no map, and no selectors.
  void start(const Model& model, std::span<const ConditionalRow> conditionals,
             const Choices& choices, const VariableMap* map);

  // Propagation skips small changes. This makes each enforced bound exact, as it is in the LP.
  void enforce(Domain& domain) const;

  // An LP has no reason to keep a selector in step with its members. This gives each the value that
  // they call for, so that a set is split only if they break it.
  void align_selectors(const Domain& domain, Vector& x);
  // Where x is integral in the release of a conditional row, and yet breaks that row, makes a
  // variable of the release fractional.
  void expose_broken_rows(const Domain& domain, Vector& x) const;

  // A variable whose split decides more of the logic, by preference one that can block the ray,
  // which may be empty. It is -1 once the box leaves each constraint one alternative.
  int find_open_choice(const Domain& domain, const Vector& ray) const;

 private:
  const Model* model_ = nullptr;
  std::span<const ConditionalRow> conditionals_;
  const Choices* choices_ = nullptr;
  const VariableMap* map_ = nullptr;
  Vector units_;  // of the entries of an extended point
  Vector extended_;
};

}  // namespace kelley
