// Constraints that are convex only once a choice is made: special ordered sets and indicators.
//
// A model holds them among its convex constraints, so that each has a number and a name, and the
// final check measures it like the others. They have no cuts, and only the tree takes such a model.
#pragma once

#include <cmath>

#include "kelley/base/interval.hpp"
#include "kelley/model/model.hpp"

namespace kelley {

class Logic : public ConvexFunction {
 public:
  // In the plural, for messages.
  virtual const char* name() const = 0;
  // Throws ProblemError unless this makes sense as the model's function of this index.
  virtual void check(const Model& /*model*/, int /*index*/) const {}
  // What takes its place in a member of a batch, or null if the members share it.
  virtual std::shared_ptr<const Logic> member(std::ptrdiff_t /*index*/) const { return nullptr; }
  // Whether it goes on holding from a point where it holds, all along the ray.
  virtual bool holds_along(const Vector& x, const Vector& ray) const = 0;

  // A direction alone decides nothing: see logic_holds_along().
  Recession recession(const Vector& /*direction*/) const final { return Recession::clear; }
  double minorant(const Vector& anchor, double* gradient) const final;
  double add_minorant_terms(const Vector&, double, double*) const final { return 0.0; }

 protected:
  Logic() : ConvexFunction(Kind::logic) {}
};

// The members that are not exactly zero lie in one window of `width` neighbours.
class OrderedSet final : public Logic {
 public:
  // The members are distinct, and in their order.
  OrderedSet(std::vector<int> members, int width);

  const std::vector<int>& members() const { return members_; }
  int width() const { return width_; }
  // Window k starts at member k.
  int window_count() const { return std::max(support_size() - width_ + 1, 1); }
  bool is_in_window(int position, int window) const {
    return position >= window && position < window + width_;
  }
  // The first of the windows that leave the least of x outside.
  int best_window(const Vector& x) const;

  const char* name() const override { return "SOS constraints"; }
  bool holds_along(const Vector& x, const Vector& ray) const override;
  // The largest magnitude outside the best window.
  double linearize(const Vector& x, double* gradient) const override;
  // As with integers, the search rounds a point, so none of that is tolerated.
  double violation(const Vector& /*x*/, double /*value*/) const override { return infinity; }

 private:
  std::vector<int> members_;
  int width_;
};

// If the integer x[variable] has the value `when`, then sides.lower <= row x <= sides.upper.
class Indicator final : public Logic {
 public:
  // The indices of the row ascend.
  Indicator(int variable, int when, SparseRow row, Interval sides);
  // One that stands for these, in the members of a batch.
  static std::shared_ptr<Indicator> of_batch(std::vector<std::shared_ptr<const Logic>> members);

  int variable() const { return variable_; }
  int when() const { return when_; }
  SparseRow row() const { return {indices_, values_}; }  // without zeros
  Interval sides() const { return sides_; }

  const char* name() const override { return "indicator constraints"; }
  void check(const Model& model, int index) const override;
  std::shared_ptr<const Logic> member(std::ptrdiff_t index) const override;
  bool holds_along(const Vector& x, const Vector& ray) const override;
  // How far the row is outside its sides, or -infinity where it need not hold.
  double linearize(const Vector& x, double* gradient) const override;
  // The following give the row the tolerance of a row of the model (see evaluation.cpp).
  double violation(const Vector& x, double value) const override;
  double coefficient_size(int k) const override { return std::abs(local_[k]); }
  double size_in_unit(int k, double unit) const override;

 private:
  int variable_;
  int when_;
  std::vector<int> indices_;
  std::vector<double> values_;
  std::vector<double> local_;  // the row, over the support
  Interval sides_;
  std::vector<std::shared_ptr<const Logic>> members_;
};

// Null unless the function is of that class.
template <class Kind = Logic>
const Kind* as_logic(const ConvexFunction& function) {
  return function.is_logical() ? dynamic_cast<const Kind*>(&function) : nullptr;
}

// What makes a discrete model so, for messages: its first logical constraint, or its integers.
const char* name_of_discrete_part(const Model& model);

bool logic_holds_along(const Model& model, const Vector& x, const Vector& ray);

// Completes a member of a batch whose other data are loaded, and checks its logical constraints.
struct ProblemData;
void load_logic(const ProblemData& data, std::ptrdiff_t member, Model& model);

}  // namespace kelley
