#include "kelley/mip/reformulate/big_m.hpp"

#include "kelley/linalg/products.hpp"
#include "kelley/mip/tolerances.hpp"

namespace kelley {
namespace {

// A function is maximised over a box by its vertices, so over few arguments only.
constexpr int max_varying_arguments = 3;
// A coefficient changes by at least this fraction, or not at all; a new one must be at least the
// second fraction of its row's largest.
constexpr double min_shrinkage_of_m = 1e-3;
constexpr double min_new_entry = 0.05;
// Only a row this short takes in a further binary, or is bounded with the help of another.
constexpr int longest_row = 8;
constexpr int max_helpers = 30;

// The part of a slack that is worth taking where the binary has this coefficient.
double usable(double slack, double coefficient, double magnitude) {
  const double size = std::abs(coefficient);
  if (!(slack > min_shrinkage_of_m * size) || slack == infinity) return 0.0;
  // A coefficient is better gone than tiny, but no more than the slack may be taken from it.
  if (slack >= size && slack - size <= tolerance::activity * magnitude) return size;
  return std::abs(slack - size) < tolerance::integrality * size ? 0.0 : slack;
}

}  // namespace

BigM::BigM(Formulation& formulation, bool adds_entries)
    : formulation_(formulation),
      adds_entries_(adds_entries),
      evaluator_(formulation),
      rows_(formulation.linear.row_count()),
      columns_(formulation.rows().transposed()),
      limited_by_(formulation.linear.variable_count()) {
  const Model& linear = formulation.linear;
  const std::vector<char> is_integer = formulation.integer_mask();
  for (int i = 0; i < linear.row_count(); ++i) {
    const bool has_upper = linear.row_upper[i] < infinity;
    if (has_upper == (linear.row_lower[i] > -infinity)) continue;
    Inequality& row = rows_[i];
    row.sign = has_upper ? 1.0 : -1.0;
    row.form = LinearForm::of_row(formulation.rows().row(i),
                                  -(has_upper ? linear.row_upper : linear.row_lower)[i]);
    row.form.scale(row.sign);
    row.is_mixed = std::ranges::any_of(row.form.indices, [&](int j) { return is_integer[j] == 0; });
  }
  for (int c = 0; c < std::ssize(formulation.nonlinear); ++c) {
    const NonlinearConstraint& constraint = formulation.nonlinear[c];
    if (!constraint.scale.is_constant() || !constraint.off_point.empty() || constraint.is_oracle())
      continue;
    for (const int j : constraint.limit.indices) limited_by_[j].push_back(c);
  }
}

void BigM::finish() {
  Model& linear = formulation_.linear;
  SparseMatrix matrix;
  matrix.columns = linear.variable_count();
  for (int i = 0; i < std::ssize(rows_); ++i) {
    const Inequality& row = rows_[i];
    matrix.append_row(row.sign == 0.0 ? formulation_.rows().row(i) : row.form.row());
    if (row.sign == 0.0) continue;
    linear.row_lower[i] = -infinity;
    linear.row_upper[i] = -row.form.constant;
  }
  linear.rows = Matrix(std::move(matrix));
}

void BigM::shrink(int literal, const Domain& domain) {
  const int binary = variable_of(literal);
  for (const int i : columns_.row(binary).indices) shrink_row(rows_[i], literal, domain);
  for (const int c : limited_by_[binary])
    shrink_nonlinear(formulation_.nonlinear[c], literal, domain);
  if (!adds_entries_) return;
  // The rows that this alternative switches off by ruling the others out.
  for (const Domain::Change& change : domain.changes_since(0)) {
    if (!domain.is_integer(change.variable) || !domain.is_fixed(change.variable)) continue;
    for (const int i : columns_.row(change.variable).indices) {
      if (rows_[i].is_mixed && rows_[i].form.size() < longest_row)
        shrink_row(rows_[i], literal, domain);
    }
  }
}

void BigM::shrink_row(Inequality& row, int literal, const Domain& domain) {
  if (row.sign == 0.0 || std::exchange(row.last_literal, literal) == literal) return;
  const double slack = -highest(row, literal, domain);
  const double coefficient = row.form.coefficient(variable_of(literal));
  if (coefficient == 0.0 && !(slack > min_new_entry * largest_magnitude(row.form.values))) return;
  const double magnitude = std::abs(row.form.constant) + std::abs(coefficient);
  const double taken = usable(slack, coefficient, magnitude);
  if (taken == 0.0) return;
  // The rounding of the big M must tighten the row neither where the literal is true, through the
  // slack, nor where it is false, through the constant.
  const double constant = row.form.constant;
  const double where_false = value_of(literal) ? constant : constant + coefficient;
  const double left = std::abs(coefficient) - taken;
  const double slack_error = distance_to_integer(taken) == 0.0
                                 ? 0.0
                                 : cancellation_error(2.0 * magnitude, left, row.form.values);
  const double side_error = distance_to_integer(where_false) == 0.0
                                ? 0.0
                                : cancellation_error(magnitude, where_false, row.form.values);
  row.form.add(taken - slack_error, indicator_of(literal));
  row.form.constant -= side_error;
}

// A bound on the form over the box. Any multiple of another inequality may be taken off first, and
// the best multiple cancels a variable.
double BigM::highest(const Inequality& row, int literal, const Domain& domain) {
  const auto top = [&](const LinearForm& form) {
    work_ += form.size();
    return form.range(domain.lower(), domain.upper()).upper;
  };
  double maximum = top(row.form);
  const SparseRow helpers = columns_.row(variable_of(literal));
  if (!row.is_mixed || row.form.size() > longest_row || helpers.size() > max_helpers)
    return maximum;
  for (const int i : helpers.indices) {
    const LinearForm& helper = rows_[i].form;
    if (!rows_[i].is_mixed || helper.size() > longest_row || &rows_[i] == &row) continue;
    const auto is_shared = [&](int j) {
      return !domain.is_fixed(j) && row.form.coefficient(j) != 0.0;
    };
    work_ += helper.size();
    if (std::ranges::count_if(helper.indices, is_shared) < 2) continue;
    for (int k = 0; k < helper.size(); ++k) {
      const double multiple = row.form.coefficient(helper.indices[k]) / helper.values[k];
      // A steep multiple would magnify the helper's rounding into slack that is not there.
      const bool is_benign = multiple * largest_magnitude(helper.values) <=
                             tolerance::benign_cancellation * largest_magnitude(row.form.values);
      if (multiple > 0.0 && is_benign && is_shared(helper.indices[k]))
        maximum = std::min(maximum, top(combine(row.form, -multiple, helper)));
    }
  }
  return maximum;
}

void BigM::shrink_nonlinear(NonlinearConstraint& constraint, int literal, const Domain& domain) {
  work_ += constraint.limit.size() + std::ssize(constraint.arguments);
  const double minimum = constraint.limit.range(domain.lower(), domain.upper()).lower;
  const double coefficient = constraint.limit.coefficient(variable_of(literal));
  const double magnitude = std::abs(minimum) + std::abs(coefficient);
  constraint.limit.add(-usable(minimum - highest(constraint, domain), coefficient, magnitude),
                       indicator_of(literal));
}

// The maximum of the constraint's left side over the box; +infinity if that is too costly.
double BigM::highest(const NonlinearConstraint& constraint, const Domain& domain) {
  std::vector<Interval> ranges;
  std::vector<int> varying;
  double squares = 0.0;
  for (const LinearForm& argument : constraint.arguments) {
    const Interval range = argument.range(domain.lower(), domain.upper());
    if (range.upper - range.lower == infinity) return infinity;
    if (range.lower < range.upper) varying.push_back(static_cast<int>(ranges.size()));
    ranges.push_back(range);
    squares += std::max(range.lower * range.lower, range.upper * range.upper);
  }
  if (constraint.kind == ConstraintKind::squares) return squares / constraint.scale.constant;
  if (!constraint.function || std::ssize(varying) > max_varying_arguments) return infinity;
  Vector vertex;
  for (const Interval& range : ranges) vertex.push_back(range.lower);
  double maximum = -infinity;
  for (int corner = 0; corner < 1 << varying.size(); ++corner) {
    for (int bit = 0; bit < std::ssize(varying); ++bit) {
      const Interval& range = ranges[varying[bit]];
      vertex[varying[bit]] = (corner >> bit & 1) != 0 ? range.upper : range.lower;
    }
    maximum = std::max(maximum, evaluator_.value(constraint, vertex));
  }
  return maximum;
}

}  // namespace kelley
