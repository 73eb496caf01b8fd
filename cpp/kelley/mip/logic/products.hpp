// The two ways in which the search makes products with a binary convex.
#pragma once

#include <array>
#include <map>

#include "kelley/mip/formulation.hpp"
#include "kelley/model/binary_products.hpp"

namespace kelley {

// Gives each product a variable, which the functions of a formulation share. It is held to the
// product only from the sides that matter, and needs no bounds on the other factor.
class ProductVariables {
 public:
  explicit ProductVariables(Formulation& formulation) : formulation_(formulation) {}

  // A form that can be brought down to the sum of the products, and no lower.
  LinearForm overestimate(const BinaryProducts& function);
  // Appends the values of the new variables to a point that has all variables before the first.
  void extend(Vector& x) const;

 private:
  struct Product {
    int variable = -1;
    std::array<bool, 2> is_held = {false, false};  // from below, and from above
  };

  void hold(int binary, int other, int variable, double sign);

  Formulation& formulation_;
  std::map<std::pair<int, int>, Product> products_;
};

// If the only logic is in the objective: the model with enough of d (b^2 - b) added for each binary
// to make Q positive definite. It has the same values at integral points. Nothing if no moderate d
// does that, or if Q is sparse or large.
std::optional<Model> shift_binary_squares(const Model& model);

}  // namespace kelley
