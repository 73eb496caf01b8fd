// Turns the objective and the nonlinear rows of a file into convex functions.
#pragma once

#include "kelley/io/assembly.hpp"
#include "kelley/io/convexity/mixed_factors.hpp"
#include "kelley/io/convexity/norm_lifting.hpp"
#include "kelley/io/convexity/simplifier.hpp"
#include "kelley/io/convexity/sum_lifting.hpp"

namespace kelley::io {

class CurvedRows {
 public:
  // The result must hold the variables and the linear rows, from which signs are inferred.
  // `entries` are the linear terms of all of the file's rows.
  CurvedRows(const FileModel& file, const SparseMatrix& entries, Assembly& result);

  // Places the objective and these rows, and then what lifted parts and domains need.
  void place(const std::vector<int>& rows);

 private:
  // Multiplied out if it is a polynomial, and otherwise a value of the algebra.
  struct Body {
    std::optional<Polynomial> polynomial;
    AffineForm value;
  };

  Body make_body(Polynomial polynomial, int formula, Interval sides, const std::string& name);
  Body body_of_row(int row);
  void place_objective(const Body& body);
  void count_uses(const Body& body);
  void place_row(int row, const Body& body);
  bool has_only_binary_products(const Body& body) const;
  Body excess_of(const Body& body, double sign, double side) const;
  std::shared_ptr<const ConvexFunction> make_function(const Body& excess, int row);
  void place_inequality(int row, const Body& body, double sign, double side);
  bool is_implied(const Body& body, double sign, double side) const;
  bool place_definition(int row, const Body& body);
  void place_spare_variables();
  void place_norm(const std::vector<AffineForm>& members, int variable);
  void place_sum(const AffineForm& sum, int variable);
  void add_variable(Interval bounds, const char* name);
  const char* row_name(const char* name) const { return file_.row_names.empty() ? "" : name; }
  void place_domain_rows();

  const FileModel& file_;
  const SparseMatrix& entries_;
  Assembly& result_;
  std::vector<Interval> box_;
  Algebra algebra_;
  Simplifier simplifier_;
  SpareVariables spares_;
  NormLifting norms_;
  SumLifting sums_;
  std::optional<RowSigns> row_signs_;  // built when first needed
  // For each variable, the number of rows that hold it; a nonlinear use counts as several.
  std::vector<int> uses_;
  std::size_t copied_operations_ = 0;
};

}  // namespace kelley::io
