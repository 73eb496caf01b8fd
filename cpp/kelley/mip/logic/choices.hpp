// The choices that a model's logical constraints leave, as binaries for the tree to branch on.
//
// Each constraint has alternatives in an order: a set has its windows, and an indicator has its
// variable below, at or above its value. Its selector k is one if the choice is beyond alternative
// k, so a branch on a selector splits the alternatives in two, as Beale and Tomlin split a set. An
// indicator on a binary needs no selectors, nor does a product with one. Sets of the first kind
// that overlap have selectors of another kind (see exclusions.hpp).
//
// An extended point has the model's variables, and then the selectors.
#pragma once

#include "kelley/mip/logic/exclusions.hpp"

namespace kelley {

class Choices {
 public:
  Choices() = default;
  // The model outlives this.
  explicit Choices(const Model& model);

  int extended_count() const { return extended_count_; }
  bool has_selectors() const { return extended_count_ > variable_count_; }
  bool has_products() const { return !product_binaries_.empty(); }
  // Whether this entry of an extended point is a selector of a set.
  bool is_of_set(int j) const { return j >= variable_count_ && j < end_of_sets_; }
  // The entries of an extended point that say which alternatives hold.
  std::vector<int> deciding_variables() const;

  // To a formulation that has just the model's variables.
  void add_selectors(Formulation& formulation) const;
  void add_conditional_rows(Formulation& formulation) const;

  // Appends to a point of the model the selectors of the alternatives that it is nearest to.
  void extend(Vector& x) const;
  // Sets each selector of a set to the share of the members' magnitudes that it would lose at zero,
  // among those that it decides. It is fractional exactly if both branches cut the point off, and
  // NaN if neither does. Members count in these units, and as zero if they are rounding error.
  void weigh_selectors(const Vector& units, Vector& extended) const;
  // Sets the members outside the chosen windows to zero in a point of the model.
  void round(const Vector& extended, Vector& x) const;

  // Takes the logical constraints out of a copy of the model, and appends a free row for each
  // indicator. That leaves a relaxation, unless the objective has products.
  void relax(Model& copy) const;
  // Restricts such a copy to the chosen alternatives, or with null to none. Its bounds only narrow.
  // With products, this can be done to each copy only once.
  void impose(const Vector* extended, Model& relaxed) const;

 private:
  // The selectors of one constraint.
  struct Selectors {
    int first;
    int count;

    int choice(const Vector& extended) const;
    // One if the choice is from `low` to `high`, and otherwise zero.
    LinearForm is_within(int low, int high) const;
  };

  // Calls visit(variable) for each member of a set that the selectors hold at zero.
  template <class Visitor>
  void for_each_zero(const Vector& extended, const Visitor& visit) const;

  const Model* model_ = nullptr;
  int variable_count_ = 0;
  int row_count_ = 0;
  int extended_count_ = 0;
  int end_of_sets_ = 0;
  std::vector<std::pair<const OrderedSet*, Selectors>> sets_;
  std::vector<std::pair<const Indicator*, Selectors>> indicators_;
  Exclusions exclusions_;
  std::vector<int> product_binaries_;
};

}  // namespace kelley
