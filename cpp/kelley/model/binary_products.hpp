// A quadratic whose Q is indefinite only through its binaries: it is convex once they are fixed.
#pragma once

#include <map>

#include "kelley/model/logic.hpp"
#include "kelley/model/quadratic.hpp"

namespace kelley {

// Where the binaries are 0 or 1, whole() equals convex_part() plus the products.
class BinaryProducts final : public Logic {
 public:
  // `is_binary` is local to the support, and `rest` is Q without the lines of the binaries.
  BinaryProducts(std::shared_ptr<const Quadratic> whole, std::span<const char> is_binary,
                 const QuadraticForm& rest);

  const std::shared_ptr<const Quadratic>& whole() const { return whole_; }
  const std::shared_ptr<Quadratic>& convex_part() const { return convex_part_; }
  // Each is value * x[row] * x[column], for a binary row and another column.
  const std::vector<Triplet>& products() const { return products_; }
  const std::vector<int>& binaries() const { return binaries_; }  // those with an entry in Q
  // The convex function that is left where the binaries have their values in x.
  Quadratic fixed_at(const Vector& x) const;

  const char* name() const override { return "products with a binary"; }
  void check(const Model& model, int index) const override;
  // A ray is judged after fix_products().
  bool holds_along(const Vector& /*x*/, const Vector& /*ray*/) const override { return true; }
  double linearize(const Vector& x, double* gradient) const override {
    return whole_->linearize(x, gradient);
  }

 private:
  std::shared_ptr<const Quadratic> whole_;
  std::shared_ptr<Quadratic> convex_part_;
  std::vector<Triplet> products_;
  std::vector<int> binaries_;
};

// Puts what is left of the model's products at x into a copy of it: in place of the objective, or
// after its rows or constraints.
void fix_products(const Model& model, const Vector& x, Model& copy);

// Whether a form has passed for semidefinite only beside its largest entry, as the product of a
// binary and a variable of huge size does. Valid once no negative curvature was found.
bool hides_products(const QuadraticForm& form);

// The quadratics of a loader that are to be loaded as BinaryProducts.
class IndefiniteQuadratics {
 public:
  // Remembers the function of this index, and returns true, if its form is semidefinite without its
  // binaries. They must be binary in this member, or with -1 in all members.
  bool accept(const ProblemData& data, std::ptrdiff_t member, int index,
              const std::vector<int>& support, const QuadraticForm& form);
  void forget(int index) { accepted_.erase(index); }

  // A loader refills plain quadratics, so each load lies between these two.
  void unwrap(Model& model) const;
  void wrap(Model& model) const;

 private:
  struct Split {
    std::vector<char> is_binary;
    QuadraticForm rest;
  };
  std::map<int, Split> accepted_;
};

}  // namespace kelley
