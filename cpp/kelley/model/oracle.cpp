#include "kelley/model/oracle.hpp"

#include <numeric>

#include "kelley/linalg/products.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

// Each new answer meets every kept one, so time bounds their number as well as memory does.
constexpr std::size_t min_kept = 8;
constexpr std::size_t max_kept = 512;
constexpr std::ptrdiff_t max_numbers = 250'000;
// An oracle often solves a problem of its own, or works in single precision. A value may fall below
// a cut by this fraction of the terms of the comparison before that is evidence against convexity.
constexpr double oracle_error = 5e-7;

// The places in a record of an anchor.
constexpr int term_place = 0;
constexpr int share_place = 1;
constexpr int value_place = 2;
constexpr int point_place = 3;

int record_length(int variable_count) { return point_place + 2 * variable_count; }

std::ptrdiff_t numbers_in(const OracleAnswer& answer) {
  return (answer.values.size() + 1) * (answer.point.size() + 1);
}

// How far the other's value is below a piece of the answer, or 0 if errors explain it. `step` leads
// from one point to the other, after it is multiplied by `sign`.
double shortfall(const OracleAnswer& answer, const OracleAnswer& other, const Vector& step,
                 double sign) {
  const double value = other.value();
  for (int k = 0; k < answer.values.size(); ++k) {
    const double* gradient = answer.gradients.row(k);
    const double excess = answer.values[k] + sign * dot(step, gradient) - value;
    if (!(excess > tolerance::convexity && excess < infinity)) continue;
    double terms = std::abs(answer.values[k]) + std::abs(value);
    double hidden_terms = 0.0;
    for (int j = 0; j < step.size(); ++j) {
      terms += std::abs(gradient[j] * step[j]);
      hidden_terms += std::abs(gradient[j] * answer.point[j]);
    }
    if (excess > oracle_error * terms + tolerance::convexity * hidden_terms) return excess;
  }
  return 0.0;
}

// At most 1.
double seen_size(const ConvexFunction& function) {
  if (!function.is_oracle()) return 1.0;
  const auto& oracle = static_cast<const Oracle&>(function);
  double steepest = 0.0;
  for (int t = 0; t < oracle.term_count(); ++t) steepest += oracle.term(t).steepest();
  return steepest > 0.0 ? std::min(steepest, 1.0) : 1.0;
}

}  // namespace

std::shared_ptr<const OracleAnswer> OracleTerm::answer_at(const Vector& x) {
  if (Answer known = recall(x)) return known;
  const auto answer = std::make_shared<OracleAnswer>();
  answer->point = x;
  ask_(*answer);
  remember(answer);
  return answer;
}

OracleTerm::Answer OracleTerm::recall(const Vector& x) {
  const std::scoped_lock lock(mutex_);
  const auto found = std::ranges::find_if(
      answers_, [&](const Answer& answer) { return std::ranges::equal(answer->point, x); });
  if (found == answers_.end()) return nullptr;
  answers_.splice(answers_.begin(), answers_, found);
  return answers_.front();
}

void OracleTerm::remember(const Answer& answer) {
  std::unique_lock lock(mutex_);
  const auto compare = [&](const Answer& touching, const Answer& below, const Vector& step,
                           double sign) {
    const double excess = shortfall(*touching, *below, step, sign);
    if (excess == 0.0) return;
    const Vector points[] = {touching->point, below->point};
    lock.unlock();
    refuse_(points[0], points[1], excess);
  };
  Vector step;
  for (const Answer& earlier : answers_) {
    step = answer->point;
    add_scaled(-1.0, earlier->point.data(), step);
    compare(earlier, answer, step, 1.0);
    compare(answer, earlier, step, -1.0);
  }
  const double* gradient = answer->gradients.row(answer->top());
  const double steepest = largest_magnitude(std::span(gradient, answer->point.size()));
  if (steepest < infinity) steepest_ = std::max(steepest_, steepest);
  answers_.push_front(answer);
  numbers_ += numbers_in(*answer);
  while (answers_.size() > (numbers_ > max_numbers ? min_kept : max_kept)) {
    numbers_ -= numbers_in(*answers_.back());
    answers_.pop_back();
  }
}

double OracleTerm::steepest() const {
  const std::scoped_lock lock(mutex_);
  return steepest_;
}

void OracleTerm::forget() {
  const std::scoped_lock lock(mutex_);
  answers_.clear();
  numbers_ = 0;
  steepest_ = 0.0;
}

Oracle::Oracle(int variable_count, std::vector<std::shared_ptr<OracleTerm>> terms)
    : ConvexFunction(Kind::oracle), terms_(std::move(terms)) {
  support_.resize(variable_count);
  std::iota(support_.begin(), support_.end(), 0);
}

void Oracle::quote(int term, const OracleAnswer& answer, int piece, Vector& anchor) {
  const int count = static_cast<int>(answer.point.size());
  anchor.resize(anchor.size() + record_length(count));
  double* record = anchor.end() - record_length(count);
  record[term_place] = term;
  record[share_place] = 1.0;
  record[value_place] = answer.values[piece];
  std::ranges::copy(answer.point, record + point_place);
  std::copy_n(answer.gradients.row(piece), count, record + point_place + count);
}

void Oracle::quote(const Vector& records, double fraction, Vector& anchor) const {
  const auto first = anchor.size();
  anchor.resize(first + records.size());
  std::ranges::copy(records, anchor.begin() + first);
  for (auto at = first; at < anchor.size(); at += record_length(support_size()))
    anchor[at + share_place] *= fraction;
}

void Oracle::forget() const {
  for (const auto& term : terms_) term->forget();
}

double Oracle::linearize(const Vector& x, double* gradient) const {
  const Vector point(std::span(x.data(), support_size()));
  std::fill_n(gradient, padded(support_size()), 0.0);
  double sum = 0.0;
  for (int t = 0; t < term_count() && sum < infinity; ++t) {
    const auto answer = terms_[t]->answer_at(point);
    sum += answer->value();
    kernels().add_scaled(1.0, answer->gradients.row(answer->top()), gradient, support_size());
  }
  return sum;
}

void Oracle::anchor_at(const Vector& x, Vector& anchor) const {
  const Vector point(std::span(x.data(), support_size()));
  anchor.clear();
  for (int t = 0; t < term_count(); ++t) {
    const auto answer = terms_[t]->answer_at(point);
    quote(t, *answer, answer->top(), anchor);
    if (answer->value() == infinity) return;
  }
}

double Oracle::minorant(const Vector& anchor, double* gradient) const {
  const int count = support_size();
  std::fill_n(gradient, padded(count), 0.0);
  const int length = record_length(count);
  if (anchor.size() % length != 0) return -infinity;
  Vector totals(term_count());
  for (const double* record = anchor.begin(); record < anchor.end(); record += length)
    totals[static_cast<int>(record[term_place])] += record[share_place];
  if (!(std::ranges::min(totals) > 0.0)) return -infinity;
  double constant = 0.0;
  for (const double* record = anchor.begin(); record < anchor.end(); record += length) {
    const double fraction = record[share_place] / totals[static_cast<int>(record[term_place])];
    const double* point = record + point_place;
    const double* slopes = point + count;
    for (int j = 0; j < count; ++j) gradient[j] += fraction * slopes[j];
    constant +=
        fraction * (record[value_place] - std::transform_reduce(point, slopes, slopes, 0.0));
  }
  return std::isfinite(constant) ? constant : -infinity;
}

double Oracle::add_minorant_terms(const Vector& anchor, double weight, double* terms) const {
  const int count = support_size();
  Vector magnitudes = anchor;
  for (double& entry : magnitudes) entry = std::abs(entry);
  // Each record then stands for its value at the origin with all of its terms positive.
  for (auto at = point_place; at + 2 * count <= magnitudes.size(); at += record_length(count)) {
    for (int j = 0; j < count; ++j) magnitudes[at + j] *= -1.0;
  }
  Vector gradient(count);
  const double constant = minorant(magnitudes, gradient.data());
  for (int j = 0; j < count; ++j) terms[j] += weight * gradient[j];
  return weight * std::abs(constant);
}

std::optional<ConvexSum> Oracle::as_sum() const {
  if (term_count() == 1) return std::nullopt;
  ConvexSum sum;
  sum.linear.assign(support_size(), 0.0);
  for (const auto& term : terms_)
    sum.terms.push_back(std::make_shared<Oracle>(support_size(), std::vector{term}));
  return sum;
}

bool is_feasible_at_seen_size(const Evaluation& point, double feasibility) {
  if (!point.is_feasible(feasibility)) return false;
  const Model& model = point.model();
  for (int i = 0; i < model.constraint_count(); ++i) {
    if (point.constraint_value(i) > feasibility * seen_size(*model.constraints[i])) return false;
  }
  return true;
}

double allowed_gap_at_seen_size(const Model& model, double objective, double gap) {
  const double allowed = allowed_gap(model, objective, gap);
  if (!model.curved_objective) return allowed;
  const double size = std::max(seen_size(*model.curved_objective), largest_magnitude(model.cost));
  return std::min(allowed, gap * std::max(size, std::abs(objective)));
}

}  // namespace kelley
