#include "kelley/search/editable_program.hpp"

#include <cmath>
#include <numeric>

#include "kelley/model/errors.hpp"
#include "kelley/model/sides.hpp"
#include "kelley/search/simplex_answer.hpp"
#include "kelley/search/solver.hpp"

namespace kelley {
namespace {

void check_cost(std::span<const double> cost) {
  for (int j = 0; j < std::ssize(cost); ++j) {
    if (!std::isfinite(cost[j])) refuse_entry("c", {j}, cost[j]);
  }
}

template <class Sequence>
void erase_positions(Sequence& sequence, const std::vector<int>& positions) {
  int kept = 0;
  for (int i = 0, next = 0; i < std::ssize(sequence); ++i) {
    if (next < std::ssize(positions) && positions[next] == i) {
      ++next;
    } else {
      sequence[kept++] = sequence[i];
    }
  }
  sequence.resize(kept);
}

}  // namespace

void EditableProgram::Sides::read(const char* lower_name, std::span<const double> given_lower,
                                  const char* upper_name, std::span<const double> given_upper) {
  read_sides(lower_name, given_lower, -infinity, lower);
  read_sides(upper_name, given_upper, infinity, upper);
}

EditableProgram::EditableProgram(std::span<const double> cost, std::span<const double> lower,
                                 std::span<const double> upper) {
  check_cost(cost);
  Sides& sides = new_sides_;
  sides.read("lower", lower, "upper", upper);
  model_.cost.assign(cost);
  model_.lower = sides.lower;
  model_.upper = sides.upper;
  model_.rows.make_dense().allocate(0, model_.variable_count());
  model_.measure();
  simplex_.reset(model_.cost, model_.lower, model_.upper);
}

EditableProgram::Id EditableProgram::add_rows(const Matrix& rows, std::span<const double> lower,
                                              std::span<const double> upper) {
  Sides& sides = new_sides_;
  sides.read("row_lower", lower, "row_upper", upper);
  Vector& sizes = new_sizes_;
  sizes.assign(rows.rows(), 0.0);
  for (int i = 0; i < rows.rows(); ++i) {
    rows.for_each_in_row(i, [&](int j, double entry) {
      if (!std::isfinite(entry)) refuse_entry("A", {i, j}, entry);
      sizes[i] = std::max(sizes[i], std::abs(entry));
    });
  }
  simplex_.add_rows(rows, sides.lower, sides.upper);
  store_rows(rows);
  for (int i = 0; i < rows.rows(); ++i) {
    model_.row_lower.push_back(sides.lower[i]);
    model_.row_upper.push_back(sides.upper[i]);
    model_.row_sizes.push_back(sizes[i] > 0.0 ? sizes[i] : 1.0);
    ids_.push_back(next_id_++);
  }
  return next_id_ - rows.rows();
}

// The caller's rows are stored as the simplex stores its own.
void EditableProgram::store_rows(const Matrix& rows) {
  if (model_.rows.is_dense() && !simplex_.is_dense()) model_.rows = Matrix(model_.rows.to_sparse());
  for (int i = 0; i < rows.rows(); ++i) {
    if (model_.rows.is_dense()) {
      double* row = model_.rows.make_dense().append_row();
      rows.for_each_in_row(i, [&](int j, double entry) { row[j] = entry; });
    } else {
      SparseMatrix& stored = model_.rows.make_sparse();
      rows.for_each_in_row(i, [&](int j, double entry) { stored.append_entry(j, entry); });
      stored.finish_row();
    }
  }
}

std::vector<int> EditableProgram::positions_of(std::span<const Id> ids) const {
  std::vector<int> positions;
  for (const Id id : ids) {
    const auto found = std::ranges::lower_bound(ids_, id);
    if (found == ids_.end() || *found != id)
      throw ProblemError("ids holds " + std::to_string(id) + ", which is not the id of a row");
    positions.push_back(static_cast<int>(found - ids_.begin()));
  }
  return positions;
}

void EditableProgram::remove_rows(std::span<const Id> ids) {
  std::vector<int> positions = positions_of(ids);
  std::ranges::sort(positions);
  positions.erase(std::unique(positions.begin(), positions.end()), positions.end());
  simplex_.remove_rows(positions);
  const Matrix old_rows = model_.rows;
  std::vector<int> kept(model_.row_count());
  std::iota(kept.begin(), kept.end(), 0);
  erase_positions(kept, positions);
  if (old_rows.is_dense()) {
    DenseMatrix& rows = model_.rows.make_dense();
    rows.resize_rows(0);
    for (const int i : kept) std::copy_n(old_rows.dense().row(i), rows.stride(), rows.append_row());
  } else {
    SparseMatrix& rows = model_.rows.make_sparse();
    rows.clear(model_.variable_count());
    for (const int i : kept) rows.append_row(old_rows.sparse().row(i));
  }
  for (Vector* by_row : {&model_.row_lower, &model_.row_upper, &model_.row_sizes})
    erase_positions(*by_row, positions);
  erase_positions(ids_, positions);
}

void EditableProgram::set_bounds(std::span<const double> lower, std::span<const double> upper) {
  Sides& sides = new_sides_;
  sides.read("lower", lower, "upper", upper);
  for (int j = 0; j < model_.variable_count(); ++j) {
    if (sides.lower[j] != model_.lower[j] || sides.upper[j] != model_.upper[j])
      simplex_.set_bounds(j, sides.lower[j], sides.upper[j]);
  }
  model_.lower = sides.lower;
  model_.upper = sides.upper;
}

void EditableProgram::set_row_bounds(std::span<const Id> ids, std::span<const double> lower,
                                     std::span<const double> upper) {
  Sides& sides = new_sides_;
  sides.read("row_lower", lower, "row_upper", upper);
  const std::vector<int> positions = positions_of(ids);
  for (int k = 0; k < std::ssize(positions); ++k) {
    simplex_.set_row_bounds(positions[k], sides.lower[k], sides.upper[k]);
    model_.row_lower[positions[k]] = sides.lower[k];
    model_.row_upper[positions[k]] = sides.upper[k];
  }
}

void EditableProgram::set_cost(std::span<const double> cost) {
  check_cost(cost);
  model_.cost.assign(cost);
  model_.measure_objective();
  simplex_.set_cost(cost);
}

const Solution& EditableProgram::solve(const Settings& settings) {
  Monitor monitor(settings);
  solution_.reset();
  const std::int64_t pivots_before = simplex_.pivot_count();
  if (!report_crossed_bounds(model_, solution_)) {
    simplex_.set_feasibility(settings.feasibility);
    read_simplex_answer(simplex_, simplex_.solve({&monitor, settings.iteration_limit}), monitor,
                        solution_);
  }
  final_check_.run(model_, settings, solution_);
  // An answer that the check refuses gets a second opinion, from a cold start.
  if (solution_.status == Status::stalled) {
    Solver().solve_within(model_, settings, monitor, solution_);
  } else {
    solution_.statistics.method = Method::dual_simplex;
  }
  solution_.statistics.pivots += simplex_.pivot_count() - pivots_before;
  solution_.statistics.iterations += simplex_.pivot_count() - pivots_before;
  solution_.statistics.seconds = monitor.seconds();
  return solution_;
}

}  // namespace kelley
