#include "kelley/search/editable_program.hpp"

#include <cmath>
#include <numeric>

#include "kelley/base/size_limits.hpp"
#include "kelley/linalg/sparse_edits.hpp"
#include "kelley/lp/simplex_answer.hpp"
#include "kelley/model/errors.hpp"
#include "kelley/model/sides.hpp"
#include "kelley/search/solver.hpp"

namespace kelley {
namespace {

// As for a Problem: with the variables, and a few indices for each, they must fit in 32 bits.
constexpr int max_rows = 1 << 28;

void check_cost(std::span<const double> cost) {
  for (int j = 0; j < std::ssize(cost); ++j) {
    if (!std::isfinite(cost[j])) refuse_entry("c", {j}, cost[j]);
  }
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
}

void EditableProgram::load_simplex() {
  simplex_ = std::make_unique<AdaptiveSimplex>();
  simplex_->reset(model_.cost, model_.lower, model_.upper);
  if (model_.row_count() > 0) simplex_->add_rows(model_.rows, model_.row_lower, model_.row_upper);
}

// An edit goes to the simplex first, and only then to the model, which is therefore never wrong.
template <class Work>
void EditableProgram::with_simplex(const Work& work) {
  try {
    if (!simplex_) load_simplex();
    work();
  } catch (...) {
    simplex_.reset();
    keep_first_rows(static_cast<int>(ids_.size()));
    throw;
  }
}

void EditableProgram::keep_first_rows(int count) {
  if (model_.rows.is_dense()) {
    model_.rows.make_dense().resize_rows(count);
  } else {
    truncate_rows(model_.rows.make_sparse(), count);
  }
  for (Vector* by_row : {&model_.row_lower, &model_.row_upper, &model_.row_sizes})
    by_row->resize(count);
}

EditableProgram::Id EditableProgram::add_rows(const Matrix& rows, std::span<const double> lower,
                                              std::span<const double> upper) {
  if (rows.rows() > max_rows - model_.row_count())
    throw ProblemError("a Simplex can hold at most " + std::to_string(max_rows) + " rows");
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
  with_simplex([&] {
    simplex_->add_rows(rows, sides.lower, sides.upper);
    store_rows(rows);
    for (int i = 0; i < rows.rows(); ++i) {
      model_.row_lower.push_back(sides.lower[i]);
      model_.row_upper.push_back(sides.upper[i]);
      model_.row_sizes.push_back(sizes[i] > 0.0 ? sizes[i] : 1.0);
    }
    ids_.resize(model_.row_count());
  });
  std::iota(ids_.end() - rows.rows(), ids_.end(), next_id_);
  return std::exchange(next_id_, next_id_ + rows.rows());
}

// The caller's rows are stored as the simplex stores its own.
void EditableProgram::store_rows(const Matrix& rows) {
  if (model_.rows.is_dense() && !simplex_->is_dense())
    model_.rows = Matrix(model_.rows.to_sparse());
  for (int i = 0; i < rows.rows(); ++i) {
    if (model_.rows.is_dense()) {
      double* row = model_.rows.make_dense().append_row();
      rows.for_each_in_row(i, [&](int j, double entry) { row[j] = entry; });
    } else {
      SparseMatrix& stored = model_.rows.make_sparse();
      rows.for_each_in_row(i, [&](int j, double entry) { stored.append_entry(j, entry); });
      check_entry_count(stored.indices.size());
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
  with_simplex([&] { simplex_->remove_rows(positions); });
  if (model_.rows.is_dense()) {
    DenseMatrix& rows = model_.rows.make_dense();
    rows.resize_rows(close_gaps(rows.rows(), positions, [&](int from, int to) {
      if (from != to) std::copy_n(rows.row(from), rows.stride(), rows.row(to));
    }));
  } else {
    erase_rows(model_.rows.make_sparse(), positions);
  }
  for (Vector* by_row : {&model_.row_lower, &model_.row_upper, &model_.row_sizes})
    erase_positions(*by_row, positions);
  erase_positions(ids_, positions);
}

void EditableProgram::set_bounds(std::span<const double> lower, std::span<const double> upper) {
  Sides& sides = new_sides_;
  sides.read("lower", lower, "upper", upper);
  with_simplex([&] {
    for (int j = 0; j < model_.variable_count(); ++j) {
      if (sides.lower[j] != model_.lower[j] || sides.upper[j] != model_.upper[j])
        simplex_->set_bounds(j, sides.lower[j], sides.upper[j]);
    }
  });
  model_.lower = sides.lower;
  model_.upper = sides.upper;
}

void EditableProgram::set_row_bounds(std::span<const Id> ids, std::span<const double> lower,
                                     std::span<const double> upper) {
  Sides& sides = new_sides_;
  sides.read("row_lower", lower, "row_upper", upper);
  const std::vector<int> positions = positions_of(ids);
  with_simplex([&] {
    for (int k = 0; k < std::ssize(positions); ++k)
      simplex_->set_row_bounds(positions[k], sides.lower[k], sides.upper[k]);
  });
  for (int k = 0; k < std::ssize(positions); ++k) {
    model_.row_lower[positions[k]] = sides.lower[k];
    model_.row_upper[positions[k]] = sides.upper[k];
  }
}

void EditableProgram::set_cost(std::span<const double> cost) {
  check_cost(cost);
  with_simplex([&] { simplex_->set_cost(cost); });
  model_.cost.assign(cost);
  model_.measure_objective();
}

const Solution& EditableProgram::solve(const Settings& settings) {
  Monitor monitor(settings);
  solution_.reset();
  std::int64_t pivots = 0;
  if (!report_crossed_bounds(model_, solution_)) {
    with_simplex([&] {
      const std::int64_t before = simplex_->pivot_count();
      simplex_->set_feasibility(settings.feasibility);
      const SimplexStatus status = simplex_->solve({&monitor, settings.iteration_limit});
      read_simplex_answer(*simplex_, status, monitor, solution_);
      pivots = simplex_->pivot_count() - before;
    });
  }
  final_check_.run(model_, settings, monitor, solution_);
  // An answer that the check refuses gets a second opinion, from a cold start.
  if (solution_.status == Status::stalled) {
    Settings remaining = settings;
    remaining.iteration_limit -= std::min(pivots, settings.iteration_limit);
    Solver().solve_within(model_, remaining, monitor, solution_);
  } else {
    solution_.statistics.method = Method::dual_simplex;
  }
  solution_.statistics.pivots += pivots;
  solution_.statistics.iterations += pivots;
  solution_.statistics.seconds = monitor.seconds();
  return solution_;
}

}  // namespace kelley
