#include "kelley/mip/tree/incumbent.hpp"

#include "kelley/check/point_refinement.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/mip/search_gap.hpp"
#include "kelley/mip/tree/inward_step.hpp"

namespace kelley {
namespace {

// The fraction of the allowed gap that closing nodes may use. The rest absorbs rounding.
constexpr double pruning_fraction = 0.95;
// Sharpening raises the objective of a point that uses the tolerance, and a gap that it opens costs
// a second search. So up to this fraction of the gap is held back for it.
constexpr double max_reserve_fraction = 0.75;
// The fraction of the gap that a continuous solve may use, so that its bound closes its node.
constexpr double continuous_fraction = 0.1;
// The same for a point that is sharpened. The error of x goes with the square root of the gap.
constexpr double sharp_fraction = 0.01;
// A violation below this fraction of the tolerance is invisible: a thousand add up to one allowed.
constexpr double visible_fraction = 1e-3;
// A candidate is refined if its violation is no more than this fraction of its quantities.
constexpr double refinable_fraction = 1e-9;
// Fixed integers leave cones without an interior, on which the dense route can take long.
constexpr int max_dense_variables = 40;
// Enough for one run of a method, and not for the retries that a set without an interior brings.
constexpr std::int64_t brief_iterations = 100;
// How far a refused point is moved inside the lazy rows, in turn.
constexpr double lazy_margins[] = {1e-13, 1e-12, 1e-10, 1e-8};
// A point that uses more than this fraction of the tolerance is worth a second search.
constexpr double large_fraction = 0.1;

}  // namespace

void Incumbent::start(const Model& model, const Settings& settings, Monitor& monitor) {
  model_ = &model;
  settings_ = &settings;
  monitor_ = &monitor;
  has_logic_ = model.has_logic();
  choices_ = Choices(model);
  piece_solution_.reset();
  x_.clear();
  objective_ = cutoff_ = closing_bound_ = infinity;
  violation_ = not_a_number;
  sharpens_all_ = false;
  last_refused_.clear();
  lazy_rows_ = {};
  lazy_rows_.matrix.columns = model.variable_count();
  continuous_lazy_rows_ = -1;
}

void Incumbent::round(const Vector& x) {
  candidate_ = x;
  if (has_logic_) {
    extended_ = x;
    if (x.size() < choices_.extended_count()) {
      model_->clip(extended_);
      choices_.extend(extended_);
    }
    candidate_.resize(model_->variable_count());
    choices_.round(extended_, candidate_);
  }
  model_->clip(candidate_);
  for (const int j : model_->integers) candidate_[j] = std::rint(candidate_[j]) + 0.0;
}

// Returns whether it is feasible.
bool Incumbent::evaluate_candidate(const Vector& x) {
  round(x);
  evaluation_.evaluate(*model_, candidate_);
  return evaluation_.is_feasible(settings_->feasibility);
}

// With huge quantities, a point that is right to nine digits still breaks an absolute tolerance.
// Returns whether the candidate was such a point, and is now feasible.
bool Incumbent::refine_candidate() {
  if (!has_continuous() || !(evaluation_.objective() < objective_)) return false;
  const double largest = largest_magnitude(candidate_);
  // A quadratic has the square of the quantities.
  const double size = model_->constraints.empty() ? largest : largest * largest;
  if (!(evaluation_.violation() <= refinable_fraction * size)) return false;
  if (has_logic_) {
    fix_integers();
    evaluation_.evaluate(continuous_, candidate_);
  }
  if (!refine_point(settings_->feasibility, *monitor_, evaluation_)) return false;
  candidate_ = evaluation_.x();
  return !has_logic_ || evaluate_candidate(Vector(candidate_));
}

Verdict Incumbent::offer(const Vector& x) {
  if (!evaluate_candidate(x) && !refine_candidate()) return Verdict::infeasible;
  if (sharpens_all_ && evaluation_.objective() < objective_) {
    const Vector unsharpened = candidate_;
    if (!sharpen_candidate()) evaluate_candidate(unsharpened);
  }
  if (evaluation_.objective() >= objective_) return Verdict::no_better;
  if (settings_->lazy) {
    if (const Verdict verdict = ask_lazy_callback(); verdict != Verdict::improves) return verdict;
  }
  take_candidate();
  return Verdict::improves;
}

void Incumbent::adopt(const Incumbent& other) {
  sharpens_all_ = sharpens_all_ || other.sharpens_all_;
  if (!(other.objective_ < objective_)) return;
  x_ = other.x_;
  objective_ = other.objective_;
  violation_ = other.violation_;
  cutoff_ = other.cutoff_;
  closing_bound_ = other.closing_bound_;
  uses_tolerance_ = other.uses_tolerance_;
}

void Incumbent::take_candidate() {
  x_ = candidate_;
  objective_ = evaluation_.objective();
  violation_ = evaluation_.violation();
  // An objective far below its coefficients shows violations that are smaller in proportion.
  const double smallness = std::min(1.0, std::abs(objective_) / model_->objective_size);
  uses_tolerance_ = !evaluation_.is_feasible(visible_fraction * smallness * settings_->feasibility);
  // Beyond a gap of one the cutoff would not fall with the objective.
  const double gap = pruning_fraction * std::min(settings_->gap, 1.0);
  cutoff_ = closing_bound_ = objective_ - search_gap(evaluation_, model_->integers, gap);
  if (!uses_tolerance_ || sharpens_all_) return;
  const double reserve = std::min(max_reserve_fraction * gap, settings_->feasibility);
  cutoff_ = objective_ - search_gap(evaluation_, model_->integers, gap - reserve);
}

// Returns whether the candidate is now the optimum for its integers. The solution of the last
// continuous solve stays, as its point may be the one on offer.
bool Incumbent::sharpen_candidate() {
  fix_integers();
  solve_continuous(sharp_fraction, Effort::brief, sharpened_);
  return sharpened_.status == Status::optimal && evaluate_candidate(sharpened_.x) &&
         evaluation_.objective() - sharpened_.bound <=
             search_gap(evaluation_, model_->integers, settings_->gap);
}

bool Incumbent::sharpen(double bound) {
  if (sharpens_all_ || !has_continuous() || !can_solve_continuous()) return true;
  round(x_);
  if (!sharpen_candidate()) return true;
  const double objective = evaluation_.objective();
  const double allowed = search_gap(evaluation_, model_->integers, settings_->gap);
  const bool is_closed = std::abs(objective - bound) <= allowed;
  // A point that owes its closed gap to much of the tolerance is not kept.
  Evaluation held;
  held.evaluate(*model_, x_);
  const bool was_honest = objective - objective_ <= allowed &&
                          (is_closed || held.is_feasible(large_fraction * settings_->feasibility));
  if (was_honest && !is_closed) return true;
  if (settings_->lazy && collect_lazy_rows() != Verdict::improves) return true;
  take_candidate();
  sharpens_all_ = !was_honest;
  return was_honest;
}

Verdict Incumbent::show_lazy_callback(const Vector& x) {
  round(x);
  if (!settings_->lazy) return Verdict::improves;
  const int known = lazy_rows_.matrix.rows();
  const Verdict verdict = collect_lazy_rows();
  return verdict == Verdict::cut_off && lazy_rows_.matrix.rows() == known ? Verdict::infeasible
                                                                          : verdict;
}

bool Incumbent::holds_lazy_row(SparseRow row, double lower, double upper) const {
  for (int i = 0; i < lazy_rows_.matrix.rows(); ++i) {
    const SparseRow held = lazy_rows_.matrix.row(i);
    if (lazy_rows_.lower[i] == lower && lazy_rows_.upper[i] == upper &&
        std::ranges::equal(held.indices, row.indices) &&
        std::ranges::equal(held.values, row.values))
      return true;
  }
  return false;
}

bool Incumbent::breaks_lazy_row() const {
  for (int i = 0; i < lazy_rows_.matrix.rows(); ++i) {
    const SparseRow row = lazy_rows_.matrix.row(i);
    const double activity = row.dot(candidate_.data());
    const double excess = std::max(lazy_rows_.lower[i] - activity, activity - lazy_rows_.upper[i]);
    if (excess > settings_->feasibility * std::min(1.0, largest_magnitude(row.values))) return true;
  }
  return false;
}

Verdict Incumbent::ask_lazy_callback() {
  // Rows that fail to cut their point off would otherwise be asked for without end.
  if (breaks_lazy_row() || std::ranges::equal(candidate_, last_refused_))
    return Verdict::infeasible;
  const int known = lazy_rows_.matrix.rows();
  if (collect_lazy_rows() == Verdict::improves) return Verdict::improves;
  // A callback without a tolerance refuses a point on one of its rows for a rounding error.
  const Vector refused = candidate_;
  for (const double margin : lazy_margins) {
    if (breaks_lazy_row() || !step_inside(lazy_rows_, *model_, margin, candidate_)) break;
    evaluation_.evaluate(*model_, candidate_);
    if (!evaluation_.is_feasible(settings_->feasibility)) break;
    if (evaluation_.objective() >= objective_) return Verdict::no_better;
    if (collect_lazy_rows() == Verdict::improves) return Verdict::improves;
  }
  last_refused_ = refused;
  return lazy_rows_.matrix.rows() > known ? Verdict::cut_off : Verdict::infeasible;
}

Verdict Incumbent::collect_lazy_rows() {
  LinearRows rows;
  rows.matrix.columns = model_->variable_count();
  if (settings_->lazy(candidate_, rows)) return Verdict::improves;
  last_refused_ = candidate_;
  for (int i = 0; i < rows.matrix.rows(); ++i) {
    if (holds_lazy_row(rows.matrix.row(i), rows.lower[i], rows.upper[i])) continue;
    lazy_rows_.matrix.append_row(rows.matrix.row(i));
    lazy_rows_.lower.push_back(rows.lower[i]);
    lazy_rows_.upper.push_back(rows.upper[i]);
  }
  return Verdict::cut_off;
}

void Incumbent::prepare_continuous() {
  const int lazy_count = lazy_rows_.matrix.rows();
  if (std::exchange(continuous_lazy_rows_, lazy_count) == lazy_count) return;
  continuous_ = *model_;
  continuous_.integers.clear();
  continuous_.maximize = false;
  choices_.relax(continuous_);
  if (lazy_count == 0) return;
  SparseMatrix rows = continuous_.rows.to_sparse();
  rows.columns = model_->variable_count();
  for (int i = 0; i < lazy_count; ++i) {
    rows.append_row(lazy_rows_.matrix.row(i));
    continuous_.row_lower.push_back(lazy_rows_.lower[i]);
    continuous_.row_upper.push_back(lazy_rows_.upper[i]);
  }
  continuous_.rows = Matrix(std::move(rows));
  continuous_.row_names.clear();
  continuous_.measure();
}

void Incumbent::reset_continuous() {
  if (choices_.has_products()) continuous_lazy_rows_ = -1;
  prepare_continuous();
  continuous_.lower = model_->lower;
  continuous_.upper = model_->upper;
  choices_.impose(nullptr, continuous_);
}

void Incumbent::fix_integers() {
  reset_continuous();
  for (const int j : model_->integers) continuous_.lower[j] = continuous_.upper[j] = candidate_[j];
  choices_.impose(&extended_, continuous_);
}

const Solution& Incumbent::solve_with_integers_fixed(const Vector& x, Effort effort) {
  round(x);
  fix_integers();
  return solve_continuous(continuous_fraction, effort, continuous_solution_);
}

const Solution& Incumbent::solve_relaxed(Effort effort) {
  reset_continuous();
  return solve_continuous(continuous_fraction, effort, continuous_solution_);
}

const Solution& Incumbent::solve_piece(const Vector& x) {
  round(x);
  reset_continuous();
  Model piece = continuous_;
  piece.integers = model_->integers;
  choices_.impose(&extended_, piece);
  Settings wanted;
  wanted.gap = continuous_fraction * settings_->gap;
  wanted.feasibility = settings_->feasibility;
  if (piece.is_discrete()) wanted.iteration_limit = settings_->iteration_limit;
  solver_.solve(piece, wanted, *monitor_, piece_solution_);
  return piece_solution_;
}

const Solution& Incumbent::solve_continuous(double gap_fraction, Effort effort,
                                            Solution& solution) {
  Settings wanted;
  if (!continuous_.is_linear() && continuous_.variable_count() > max_dense_variables)
    wanted.method = Method::barrier;
  if (effort == Effort::brief && !continuous_.is_linear())
    wanted.iteration_limit = brief_iterations;
  wanted.gap = gap_fraction * settings_->gap;
  wanted.feasibility = settings_->feasibility;
  solver_.solve(continuous_, wanted, *monitor_, solution);
  return solution;
}

}  // namespace kelley
