// A convex function known only through the caller's answers: a sum of terms, each of which is the
// largest of the pieces that it returns at a point.
#pragma once

#include <functional>
#include <list>
#include <mutex>

#include "kelley/model/evaluation.hpp"

namespace kelley {

// The affine functions values[k] + gradients.row(k)'(z - point), all below the term. The largest
// value is the term's own. Outside the domain there is one piece, of value +infinity; where the
// term has a value but no subgradient, the gradient has infinite entries.
struct OracleAnswer {
  Vector point;
  Vector values;
  DenseMatrix gradients;

  int top() const { return static_cast<int>(std::ranges::max_element(values) - values.begin()); }
  double value() const { return values[top()]; }
};

// Calls are expensive, so the latest answers are kept: a point is not asked about twice, and each
// new answer is compared with the others for evidence against convexity.
class OracleTerm {
 public:
  // Fills in the values and gradients for the answer's point.
  using Ask = std::function<void(OracleAnswer&)>;
  // Throws, since the term at `below` is `shortfall` under its cut at `touching`.
  using Refuse = std::function<void(const Vector& touching, const Vector& below, double shortfall)>;

  OracleTerm(Ask ask, Refuse refuse) : ask_(std::move(ask)), refuse_(std::move(refuse)) {}

  std::shared_ptr<const OracleAnswer> answer_at(const Vector& x);
  // The largest entry of any subgradient so far.
  double steepest() const;
  void forget();

 private:
  using Answer = std::shared_ptr<const OracleAnswer>;

  Answer recall(const Vector& x);
  void remember(const Answer& answer);

  Ask ask_;
  Refuse refuse_;
  mutable std::mutex mutex_;   // never held while the caller's code runs
  std::list<Answer> answers_;  // the last used first
  std::ptrdiff_t numbers_ = 0;
  double steepest_ = 0.0;
};

// An anchor quotes the answers that its cut is made of, so a proof costs no call, and holds even if
// the oracle would now choose another subgradient. It is a list of records (term, share, value,
// point, gradient), and names the sum over the terms of the weighted mean of their pieces.
class Oracle final : public ConvexFunction {
 public:
  Oracle(int variable_count, std::vector<std::shared_ptr<OracleTerm>> terms);

  int term_count() const { return static_cast<int>(terms_.size()); }
  OracleTerm& term(int index) const { return *terms_[index]; }
  // Adds to an anchor the record of one piece, or the records of another anchor.
  static void quote(int term, const OracleAnswer& answer, int piece, Vector& anchor);
  void quote(const Vector& records, double fraction, Vector& anchor) const;
  // Makes a solve independent of those before it.
  void forget() const;

  double linearize(const Vector& x, double* gradient) const override;
  void anchor_at(const Vector& x, Vector& anchor) const override;
  double minorant(const Vector& anchor, double* gradient) const override;
  double add_minorant_terms(const Vector& anchor, double weight, double* terms) const override;
  bool is_oracle() const override { return true; }
  bool is_anchored_at_points() const override { return false; }
  std::optional<ConvexSum> as_sum() const override;

 private:
  std::vector<std::shared_ptr<OracleTerm>> terms_;
};

// An oracle has no coefficients to tell its size, so the final check takes that as 1. These two are
// stricter where its subgradients have all been smaller.
bool is_feasible_at_seen_size(const Evaluation& point, double feasibility);
double allowed_gap_at_seen_size(const Model& model, double objective, double gap);

}  // namespace kelley
