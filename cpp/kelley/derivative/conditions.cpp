#include "kelley/derivative/conditions.hpp"

#include "kelley/derivative/member_rows.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/errors.hpp"
#include "kelley/model/nonsymmetric_cone.hpp"
#include "kelley/model/semidefinite.hpp"
#include "kelley/model/spare_anchors.hpp"

namespace kelley::derivative {
namespace {

// A Newton step towards the optimum takes an open pair's product to zero. The multiplier keeps more
// than this fraction exactly if it is the slack that gives way (Tapia's indicator).
constexpr double kept_by_held = 0.5;
// It keeps nearly all or nothing, unless the decision is close.
constexpr double close_margin = 0.45;
// Times the tolerance for noise, this is some units in the last place.
constexpr double borrowed_terms = 1e-3;

[[noreturn]] void refuse_function(const Model& model, int index) {
  throw ProblemError(model.describe_function(index) +
                     " is not a quadratic or a cone, so there is no gradient");
}

std::unique_ptr<Frame> make_frame(const Model& model, int index, int& variables) {
  const ConvexFunction& function = model.function(index);
  if (function.as_quadratic() != nullptr) return make_quadratic_frame();
  if (const Cone* cone = function.as_cone())
    return make_second_order_frame(cone->dimension(), variables++);
  if (const Semidefinite* matrix = as_semidefinite(function))
    return make_semidefinite_frame(matrix->order());
  if (const auto* cone = dynamic_cast<const NonsymmetricCone*>(&function))
    return make_nonsymmetric_frame(cone->shape().is_exponential());
  refuse_function(model, index);
}

signed char nearer_side(double value, double lower, double upper) {
  return value - lower <= upper - value ? 1 : -1;
}

}  // namespace

Conditions::Conditions(const Model& model, const Plan& plan)
    : plan_(&plan), variables_(model.variable_count()), rows_(model.row_count()) {
  if (model.curved_objective && model.curved_objective->as_quadratic() == nullptr)
    refuse_function(model, objective_index);
  int size = variables_;
  int pairs = variables_ + rows_;
  std::ptrdiff_t entries = 1 + rows_;
  sides_.resize(pairs);
  parts_.reserve(model.constraints.size());
  for (int i = 0; i < model.constraint_count(); ++i) {
    parts_.push_back({make_frame(model, i, size), entries, pairs});
    entries += parts_.back().frame->dual_size();
    pairs += parts_.back().frame->pair_count();
  }
  pairs_.resize(pairs);
  z_.assign(entries, 0.0);
  system_.lists_all = plan.lists_all;
  system_.is_fixed.resize(size);
}

template <class Visitor>
void Conditions::for_each_in_row(int i, const Visitor& visit) const {
  if (!plan_->sparse_rows) return model_->rows.for_each_in_row(i, visit);
  const SparseRow row = plan_->sparse_rows->row(i);
  for (int k = 0; k < row.size(); ++k) visit(row.indices[k], row.values[k]);
}

bool Conditions::start(const Model& model, const Answers& answers, std::ptrdiff_t member) {
  model_ = &model;
  read_answer(answers, member);
  measure(Stage::first);
  bool is_decided = true;
  for (Pair& pair : line_pairs()) is_decided &= pair.decide_at_sight();
  if (!is_decided && !dismiss_weak_lines()) return false;
  settle_frames();
  list_lines();
  measure_bounds(Stage::first);
  if (!std::ranges::all_of(bound_pairs(), &Pair::decide_at_sight)) return false;
  if (hold_bounds()) linearize_settled();
  return true;
}

// The multiplier of a row or a cone has no terms of its own to be small beside. So this weighs it
// in each variable's reduced cost. Returns whether that leaves no pair open.
bool Conditions::dismiss_weak_lines() {
  list_lines();
  for (Pair& pair : line_pairs()) {
    if (pair.hold != Hold::open) continue;
    const SparseRow form = system_.forms.row(pair.line);
    const double limit = tolerance::lopsided * pair.slack / (pair.slack_terms * pair.dual);
    for (int k = 0; k < form.size(); ++k) {
      if (std::abs(form.values[k]) > limit * cost_terms_[form.indices[k]]) return false;
    }
    pair.hold = Hold::free;
  }
  return true;
}

void Conditions::read_answer(const Answers& answers, std::ptrdiff_t member) {
  const double sign = model_->maximize ? -1.0 : 1.0;
  x_.assign(std::span(answers.x.member(member), variables_));
  z_.assign(z_.size(), 0.0);
  for (int i = 0; i < rows_; ++i) z_[1 + i] = sign * answers.row_duals.member(member)[i];
  if (!parts_.empty()) {
    Multipliers multipliers{.rows = {}, .constraints = {}, .tangents = std::move(tangents_)};
    multipliers.constraints.swap(work_);
    multipliers.constraints.allocate(model_->constraint_count());
    for (int i = 0; i < model_->constraint_count(); ++i)
      multipliers.constraints[i] = sign * answers.constraint_duals.member(member)[i];
    clear_tangents(multipliers.tangents);
    answers.read_tangents(member, multipliers.tangents);
    std::erase_if(multipliers.tangents, [](auto& cut) { return cut.function == objective_index; });
    for (const auto& [i, weight, anchor] : multipliers.tangents) {
      if (i < 0 || i >= model_->constraint_count() || !parts_[i].frame->fits(anchor))
        throw ProblemError("the result is that of another problem");
    }
    multipliers.list_tangents(*model_, x_, [](int) { return true; });
    for (const auto& [i, weight, anchor] : multipliers.tangents)
      parts_[i].frame->add_cut(model_->function(i), weight, anchor, &z_[parts_[i].first_entry]);
    multipliers.constraints.swap(work_);
    tangents_ = std::move(multipliers.tangents);
  }
  given_x_ = x_;
  given_z_ = z_;
}

void Conditions::open() {
  x_ = given_x_;
  z_ = given_z_;
  measure(Stage::first);
  std::ranges::for_each(line_pairs(), &Pair::open);
  list_lines();
  widen_cost_terms();
  measure_bounds(Stage::first);
  for (int j = 0; j < variables_; ++j) {
    Pair& pair = pairs_[j];
    pair.open();
    system_.is_fixed[j] = static_cast<char>(pair.is_held());
    if (pair.hold == Hold::open) system_.diagonal[j] = pair.dual / pair.slack;
  }
}

void Conditions::decide(const SaddleVector& step) {
  decided_holds_.resize(pairs_.size());
  doubts_.clear();
  for (int p = 0; p < std::ssize(pairs_); ++p) {
    const Pair& pair = pairs_[p];
    decided_holds_[p] = pair.hold;
    if (pair.hold != Hold::open) continue;
    const double kept = p < variables_
                            ? -sides_[p] * step.top[p] / pair.slack
                            : 1.0 - step.bottom[pair.line] / system_.lines[pair.line].dual;
    decided_holds_[p] = kept > kept_by_held ? Hold::held : Hold::free;
    if (const double margin = std::abs(kept - kept_by_held); margin < close_margin)
      doubts_.push_back({margin, p});
  }
  std::ranges::sort(doubts_, {}, &Doubt::margin);
  decided_sides_ = sides_;
}

void Conditions::return_to_decision(int overturned) {
  x_ = given_x_;
  z_ = given_z_;
  sides_ = decided_sides_;
  for (std::size_t p = 0; p < pairs_.size(); ++p) pairs_[p].hold = decided_holds_[p];
  if (overturned >= 0)
    pairs_[overturned].hold = pairs_[overturned].is_held() ? Hold::free : Hold::held;
  settle_frames();
  hold_bounds();
  linearize_settled();
}

bool Conditions::review() {
  measure(Stage::reviewed);
  list_lines();
  measure_bounds(Stage::reviewed);
  bool has_flipped = false;
  for (Pair& pair : pairs_) has_flipped |= pair.flip();
  if (!has_flipped) return false;
  settle_frames();
  hold_bounds();
  linearize_settled();
  return true;
}

void Conditions::linearize_settled() {
  measure(Stage::settled);
  list_lines();
}

void Conditions::settle_frames() {
  for (const Part& part : parts_) part.frame->settle(&pairs_[part.first_pair]);
}

// Fixes the variables whose bounds are held, and returns whether that moved any.
bool Conditions::hold_bounds() {
  bool has_moved = false;
  for (int j = 0; j < variables_; ++j) {
    system_.is_fixed[j] = static_cast<char>(pairs_[j].is_held());
    if (!pairs_[j].is_held()) continue;
    const double bound = sides_[j] > 0 ? model_->lower[j] : model_->upper[j];
    has_moved |= std::abs(x_[j] - bound) > tolerance::noise * std::abs(bound);
    x_[j] = bound;
  }
  return has_moved;
}

// Only a review looks at what has no multiplier.
void Conditions::measure(Stage stage) {
  measure_rows(stage);
  for (int i = 0; i < model_->constraint_count(); ++i) {
    Part& part = parts_[i];
    const std::span pairs(&pairs_[part.first_pair], part.frame->pair_count());
    const std::span z(&z_[part.first_entry], part.frame->dual_size());
    if (stage == Stage::first) std::ranges::fill(pairs, Pair());
    const bool is_needed = system_.lists_all || stage == Stage::reviewed ||
                           std::ranges::any_of(pairs, &Pair::is_held) ||
                           (stage == Stage::first && largest_magnitude(z) > 0.0);
    if (is_needed)
      part.frame->measure(model_->function(i), x_, z.data(), stage != Stage::first, pairs.data());
  }
}

void Conditions::measure_rows(Stage stage) {
  const Model& model = *model_;
  has_measured_equations_ = stage != Stage::first;
  if (stage == Stage::reviewed) model.rows.multiply(x_, work_);
  for (int i = 0; i < rows_; ++i) {
    Pair& pair = pairs_[variables_ + i];
    signed char& side = sides_[variables_ + i];
    const double lower = model.row_lower[i];
    const double upper = model.row_upper[i];
    const double dual = z_[1 + i];
    if (stage == Stage::first) {
      side = dual >= 0.0 ? 1 : -1;
      pair = lower == upper
                 ? Pair{.slack = 0.0, .slack_terms = 0.0, .dual = side * dual, .hold = Hold::equal}
                 : Pair();
      if (dual == 0.0 || lower == upper || std::isinf(side > 0 ? lower : upper)) continue;
    } else if (!pair.is_held()) {
      pair = {};
      if (stage == Stage::settled || (lower <= work_[i] && work_[i] <= upper)) continue;
      side = nearer_side(work_[i], lower, upper);
    }
    measure_row(i);
  }
}

void Conditions::measure_row(int i) {
  const double side = sides_[variables_ + i];
  double activity = -(side > 0 ? model_->row_lower[i] : model_->row_upper[i]);
  double terms = std::abs(activity);
  for_each_in_row(i, [&](int j, double entry) {
    activity += entry * x_[j];
    terms += std::abs(entry) * std::max(std::abs(x_[j]), std::abs(given_x_[j]));
  });
  Pair& pair = pairs_[variables_ + i];
  pair.slack = side * activity;
  pair.slack_terms = terms;
  pair.dual = side * z_[1 + i];
  pair.dual_terms = std::max(std::abs(z_[1 + i]), std::abs(given_z_[1 + i]));
}

// The line of a row is the row itself, whichever side it is about.
Line Conditions::line_of_row(int i) const {
  Line line = pairs_[variables_ + i].to_line();
  line.dual = line.is_off() ? 0.0 : z_[1 + i];
  line.offset *= sides_[variables_ + i];
  return line;
}

void Conditions::list_rows() {
  SparseMatrix& forms = system_.forms;
  const bool keeps_forms = plan_->lists_all && plan_->shares_rows && !system_.lines.empty();
  if (keeps_forms) {
    forms.starts.resize(rows_ + 1);
    forms.indices.resize(forms.nonzeros());
    forms.values.resize(forms.nonzeros());
    system_.lines.resize(rows_);
    for (int i = 0; i < rows_; ++i) {
      pairs_[variables_ + i].line = i;
      system_.lines[i] = line_of_row(i);
    }
    return;
  }
  forms.clear(system_.size());
  system_.lines.clear();

  for (int i = 0; i < rows_; ++i) {
    Pair& pair = pairs_[variables_ + i];
    pair.line = -1;
    if (pair.hold == Hold::free && !plan_->lists_all) continue;
    for_each_in_row(i, [&](int j, double entry) { forms.append_entry(j, entry); });
    pair.line = system_.finish_line(line_of_row(i));
  }
}

// A bound's multiplier is its variable's reduced cost.
void Conditions::measure_bounds(Stage stage) {
  for (int j = 0; j < variables_; ++j) {
    Pair& pair = pairs_[j];
    const double lower = model_->lower[j];
    const double upper = model_->upper[j];
    if (stage == Stage::first) {
      pair.hold = lower == upper ? Hold::equal : Hold::free;
      sides_[j] = reduced_costs_[j] >= 0.0 ? 1 : -1;
    } else if (pair.hold == Hold::free) {
      sides_[j] = nearer_side(x_[j], lower, upper);
    }
    const double bound = sides_[j] > 0 ? lower : upper;
    pair.slack = sides_[j] * (x_[j] - bound);
    pair.slack_terms = std::abs(bound) + std::max(std::abs(x_[j]), std::abs(given_x_[j]));
    pair.dual = std::isinf(bound) ? 0.0 : sides_[j] * reduced_costs_[j];
    pair.dual_terms = cost_terms_[j];
  }
}

void Conditions::list_lines() {
  const Model& model = *model_;
  list_rows();
  system_.curvatures.clear();
  system_.diagonal.assign(system_.size(), 0.0);
  std::fill(system_.is_fixed.begin() + variables_, system_.is_fixed.end(), 1);
  if (model.curved_objective)
    system_.curvatures.push_back({model.curved_objective->as_quadratic(), 1.0});
  const auto is_on = [](const Pair& pair) { return pair.hold != Hold::free; };
  is_curved_ = false;
  for (int i = 0; i < model.constraint_count(); ++i) {
    Part& part = parts_[i];
    Pair* const pairs = &pairs_[part.first_pair];
    const bool has_line_on = std::any_of(pairs, pairs + part.frame->pair_count(), is_on);
    is_curved_ |= has_line_on;
    part.first_line = has_line_on || system_.lists_all ? system_.line_count() : -1;
    if (part.first_line >= 0) part.frame->add_lines(model.function(i), pairs, system_);
  }
  find_reduced_costs();
}

void Conditions::find_reduced_costs() {
  reduced_costs_ = model_->cost;
  reduced_costs_.resize(system_.size());
  cost_terms_.allocate(system_.size());
  for (int j = 0; j < system_.size(); ++j) cost_terms_[j] = std::abs(reduced_costs_[j]);
  if (const ConvexFunction* objective = model_->curved_objective.get()) {
    work_.allocate(objective->support_size());
    objective->linearize(x_, work_.data());
    const Vector& diagonal = objective->as_quadratic()->form().diagonal();
    for (int k = 0; k < work_.size(); ++k) {
      const int j = objective->support()[k];
      reduced_costs_[j] += work_[k];
      cost_terms_[j] += std::abs(work_[k]) + std::abs(diagonal[k] * x_[j]);
    }
  }
  for (int r = 0; r < system_.line_count(); ++r) {
    const double dual = system_.lines[r].dual;
    if (dual == 0.0) continue;
    const SparseRow form = system_.forms.row(r);
    for (int k = 0; k < form.size(); ++k) {
      reduced_costs_[form.indices[k]] -= dual * form.values[k];
      cost_terms_[form.indices[k]] += std::abs(dual * form.values[k]);
    }
  }
}

// A reduced cost may have no terms but multipliers that are themselves rounding errors. Those come
// from the terms of their lines' other variables, so a little of these is counted too.
void Conditions::widen_cost_terms() {
  work_ = cost_terms_;
  for (int r = 0; r < system_.line_count(); ++r) {
    if (system_.lines[r].dual == 0.0) continue;
    const SparseRow form = system_.forms.row(r);
    double worth = 0.0;
    double terms = 0.0;
    for (int k = 0; k < form.size() && form.indices[k] < variables_; ++k) {
      worth += work_[form.indices[k]] * std::abs(x_[form.indices[k]]);
      terms += std::abs(form.values[k] * x_[form.indices[k]]);
    }
    for (int k = 0; k < form.size() && terms > 0.0; ++k)
      cost_terms_[form.indices[k]] += borrowed_terms * worth / terms * std::abs(form.values[k]);
  }
}

// The step is (dx, -dz). A spare variable has no cost, so its equation holds by construction.
bool Conditions::find_residual(SaddleVector& side, double accuracy) {
  bool is_needed = false;
  side.top.assign(system_.size(), 0.0);
  for (int j = 0; j < variables_; ++j) {
    if (system_.is_fixed[j] != 0) continue;
    side.top[j] = -reduced_costs_[j];
    is_needed |= std::abs(reduced_costs_[j]) > accuracy * cost_terms_[j];
  }
  side.bottom.allocate(system_.line_count());
  for (int r = 0; r < system_.line_count(); ++r) {
    const Line& line = system_.lines[r];
    side.bottom[r] = line.is_off() ? 0.0 : -(line.offset + line.compliance * line.dual);
    is_needed |= std::abs(side.bottom[r]) > accuracy * line.terms;
  }
  if (!is_needed || std::exchange(has_measured_equations_, true)) return is_needed;
  for (int i = 0; i < rows_; ++i) {
    const Pair& pair = pairs_[variables_ + i];
    if (pair.hold != Hold::equal) continue;
    measure_row(i);
    system_.lines[pair.line] = line_of_row(i);
    side.bottom[pair.line] = -system_.lines[pair.line].offset;
  }
  return true;
}

// Each change is weighed by what it is multiplied by in the Lagrangian, which removes its unit.
double Conditions::relative_size(const SaddleVector& step) const {
  double change = 0.0;
  double whole = std::numeric_limits<double>::min();
  for (int j = 0; j < variables_; ++j) {
    change += std::abs(step.top[j]) * cost_terms_[j];
    whole += std::max(std::abs(x_[j]), std::abs(given_x_[j])) * cost_terms_[j];
  }
  for (int r = 0; r < system_.line_count(); ++r) {
    const Line& line = system_.lines[r];
    if (line.is_off()) continue;
    change += std::abs(step.bottom[r]) * line.terms;
    whole += std::abs(line.dual) * line.terms;
  }
  return change / whole;
}

void Conditions::move(const SaddleVector& step) {
  for (int j = 0; j < variables_; ++j) x_[j] += step.top[j];
  coordinates_.allocate(system_.line_count());
  for (int r = 0; r < system_.line_count(); ++r)
    coordinates_[r] = system_.lines[r].dual -= step.bottom[r];
  combine(coordinates_, z_.data());
}

void Conditions::combine(const Vector& coordinates, double* entries) {
  entries[0] = 0.0;
  for (int i = 0; i < rows_; ++i) {
    const int line = pairs_[variables_ + i].line;
    entries[1 + i] = line < 0 ? 0.0 : coordinates[line];
  }
  for (const Part& part : parts_) {
    if (part.first_line < 0) {
      std::fill_n(entries + part.first_entry, part.frame->dual_size(), 0.0);
    } else {
      part.frame->combine(coordinates.data() + part.first_line, entries + part.first_entry);
    }
  }
}

void Conditions::write(const SaddleVector& adjoint, const double* slopes, const Adjoints& adjoints,
                       std::ptrdiff_t member) {
  const MemberRows rows(adjoints, member);
  std::copy_n(x_.data(), padded(variables_), rows.x);
  std::fill(std::copy_n(adjoint.top.data(), variables_, rows.u), rows.u + padded(variables_), 0.0);

  coordinates_.allocate(system_.line_count());
  for (int r = 0; r < system_.line_count(); ++r) coordinates_[r] = system_.lines[r].dual;
  combine(coordinates_, rows.duals);
  rows.duals[0] = model_->maximize ? -1.0 : 1.0;
  for (int r = 0; r < system_.line_count(); ++r) coordinates_[r] = -adjoint.bottom[r];
  combine(coordinates_, rows.responses);
  for (int i = 0; i < adjoints.exponent_count; ++i) {
    const Part& part = parts_[i];
    rows.exponents[i] = part.first_line < 0
                            ? 0.0
                            : part.frame->exponent_slope(model_->function(i), adjoint.top,
                                                         coordinates_.data() + part.first_line);
  }

  // Of two equal sides, the one that the multiplier presses on takes the whole gradient.
  const auto write_sides = [&](int p, double slope, double dual, double& lower, double& upper) {
    const bool is_lower = pairs_[p].hold == Hold::equal ? dual >= 0.0 : sides_[p] > 0;
    lower = pairs_[p].is_held() && is_lower ? slope : 0.0;
    upper = pairs_[p].is_held() && !is_lower ? slope : 0.0;
  };
  for (int i = 0; i < rows_; ++i) {
    write_sides(variables_ + i, -rows.responses[1 + i], rows.duals[1 + i], rows.row_lower[i],
                rows.row_upper[i]);
  }
  work_.assign(system_.size(), 0.0);
  if (std::ranges::any_of(bound_pairs(), &Pair::is_held)) system_.multiply_top(adjoint, work_);
  for (int j = 0; j < variables_; ++j) {
    write_sides(j, slopes[j] - work_[j], reduced_costs_[j], rows.lower[j], rows.upper[j]);
  }
}

}  // namespace kelley::derivative
