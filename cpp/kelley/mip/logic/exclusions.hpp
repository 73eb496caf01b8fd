// Sets of the first kind that overlap, as one graph whose edges join the variables that exclude
// each other.
//
// Each variable has one selector, without which it is zero. Raising it turns all of its neighbours
// off, and a clique of the graph gives a row that is stronger than those of its sets.
#pragma once

#include "kelley/mip/formulation.hpp"
#include "kelley/model/logic.hpp"

namespace kelley {

class Exclusions {
 public:
  Exclusions() = default;
  // The selectors are numbered from `first`, in the order of variables().
  Exclusions(std::vector<const OrderedSet*> sets, int first);

  const std::vector<int>& variables() const { return variables_; }  // ascending
  int selector(int k) const { return first_ + k; }

  // Cliques that cover the sets, each as the row that allows one of its selectors.
  void add_rows(Formulation& formulation) const;
  // Raises the selector of each nonzero variable that is the largest in all of its sets.
  void extend(Vector& x) const;
  // Sets each selector to its variable's share of the mass in its sets. `masses` are by variable.
  void weigh_selectors(const Vector& masses, Vector& extended) const;

 private:
  std::int64_t grow(std::vector<int>& clique, std::vector<int>& links) const;

  std::vector<const OrderedSet*> sets_;
  int first_ = 0;
  std::vector<int> variables_;
  std::vector<std::vector<int>> members_;  // by set: positions in variables_, ascending
  std::vector<std::vector<int>> sets_of_;  // by such a position
};

}  // namespace kelley
