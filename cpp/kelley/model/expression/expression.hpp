// A convex function made of sums, products, powers, exp, log and abs.
#pragma once

#include "kelley/model/convex_function.hpp"
#include "kelley/model/expression/derivatives.hpp"
#include "kelley/model/expression/tangent_record.hpp"

namespace kelley::expression {

// If its convexity is proved, so is that of each term of its outermost sum, everywhere.
//
// If it is assumed, then only within a box. Outside, the function goes on along its tangent at the
// nearest point of the box, so that every cut is one from within.
class Expression final : public ConvexFunction {
 public:
  struct Assumption {
    std::vector<Interval> box;  // local to the support
    std::string name;           // for the error
  };

  // The graph is as extract() gives it. One that breaks its invariants throws ProblemError.
  Expression(std::vector<int> support, Graph graph, std::optional<Assumption> assumption);

  const Graph& graph() const { return graph_; }
  const std::optional<Assumption>& assumption() const { return assumption_; }
  // Looks for evidence against an assumption at points of the box, and throws NonconvexError.
  void probe() const;

  double value(const Vector& x) const override;
  double linearize(const Vector& x, double* gradient) const override;
  void append_curvature(const Vector& x, double weight,
                        std::vector<Triplet>& entries) const override;
  double minorant(const Vector& anchor, double* gradient) const override;
  double add_minorant_terms(const Vector& anchor, double weight, double* terms) const override;
  bool recedes(const Vector& direction) const override;
  std::optional<ConvexSum> as_sum() const override;
  bool is_assumed_convex() const override { return assumption_.has_value(); }

 private:
  void check_graph() const;
  // It lasts until the next call.
  std::span<const double> nearest_in_box(const Vector& local) const;
  double linearize_locally(const Vector& local, double* gradient) const;
  // Returns whether the point is in the domain. If so, the thread's sweep is differentiated there.
  bool append_local_curvature(const Vector& local, double weight,
                              std::vector<Triplet>& entries) const;
  std::shared_ptr<ConvexFunction> make_term(const Term& term) const;

  Graph graph_;
  std::optional<Assumption> assumption_;
  mutable TangentRecord record_;
  // Built on first use: it may be dense, and a method that only cuts never asks for it.
  mutable std::once_flag has_pattern_;
  mutable std::unique_ptr<HessianPattern> pattern_;
};

// Whether multiplying the sum's squares out would lose digits that a tolerance can see.
bool loses_digits_as_polynomial(const Graph& graph, const AffineForm& form);

}  // namespace kelley::expression
