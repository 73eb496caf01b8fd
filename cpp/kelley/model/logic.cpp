#include "kelley/model/logic.hpp"

#include "kelley/linalg/products.hpp"
#include "kelley/model/drift.hpp"
#include "kelley/model/errors.hpp"
#include "kelley/model/problem_data.hpp"

namespace kelley {

double Logic::minorant(const Vector& /*anchor*/, double* gradient) const {
  std::fill_n(gradient, padded(support_size()), 0.0);
  return -infinity;
}

OrderedSet::OrderedSet(std::vector<int> members, int width)
    : members_(std::move(members)), width_(width) {
  support_ = members_;
  std::ranges::sort(support_);
}

// Windows are compared by the members that they do not share, as a sum could lose a small one.
int OrderedSet::best_window(const Vector& x) const {
  int best = 0;
  for (int window = 1; window < window_count(); ++window) {
    double gain = 0.0;
    for (int k = 0; k < width_; ++k) {
      if (!is_in_window(window + k, best)) gain += std::abs(x[members_[window + k]]);
      if (!is_in_window(best + k, window)) gain -= std::abs(x[members_[best + k]]);
    }
    if (gain > 0.0) best = window;
  }
  return best;
}

double OrderedSet::linearize(const Vector& x, double* gradient) const {
  std::fill_n(gradient, padded(support_size()), 0.0);
  const int window = best_window(x);
  double outside = 0.0;
  for (int k = 0; k < support_size(); ++k) {
    if (!is_in_window(k, window)) outside = std::max(outside, std::abs(x[members_[k]]));
  }
  return outside;
}

bool OrderedSet::holds_along(const Vector& x, const Vector& ray) const {
  int first = -1;
  for (int k = 0; k < support_size(); ++k) {
    if (x[members_[k]] == 0.0 && ray[members_[k]] == 0.0) continue;
    if (first < 0) first = k;
    if (!is_in_window(k, first)) return false;
  }
  return true;
}

Indicator::Indicator(int variable, int when, SparseRow row, Interval sides)
    : variable_(variable), when_(when), sides_(sides) {
  if (sides_.lower <= -tolerance::infinite_bound) sides_.lower = -infinity;
  if (sides_.upper >= tolerance::infinite_bound) sides_.upper = infinity;
  for (int k = 0; k < row.size(); ++k) {
    if (row.values[k] == 0.0) continue;
    indices_.push_back(row.indices[k]);
    values_.push_back(row.values[k]);
  }
  support_ = indices_;
  local_ = values_;
  const auto place = std::ranges::lower_bound(support_, variable);
  if (place == support_.end() || *place != variable) {
    local_.insert(local_.begin() + (place - support_.begin()), 0.0);
    support_.insert(place, variable);
  }
  if (!values_.empty()) size_ = largest_magnitude(values_);
}

std::shared_ptr<Indicator> Indicator::of_batch(std::vector<std::shared_ptr<const Logic>> members) {
  auto batch = std::make_shared<Indicator>(0, 1, SparseRow(), Interval());
  batch->members_ = std::move(members);
  return batch;
}

std::shared_ptr<const Logic> Indicator::member(std::ptrdiff_t index) const {
  return members_.empty() ? nullptr : members_[index];
}

void Indicator::check(const Model& model, int index) const {
  const auto refuse = [&](const std::string& cause) {
    throw ProblemError(model.describe_function(index) + " is an indicator " + cause);
  };
  if (!std::ranges::binary_search(model.integers, variable_))
    refuse("on " + model.describe_variable(variable_) + ", which is not an integer");
  if (!std::ranges::all_of(values_, [](double value) { return std::isfinite(value); }))
    refuse("with a coefficient that is not finite");
  if (!(sides_.lower < tolerance::infinite_bound && sides_.upper > -tolerance::infinite_bound))
    refuse("with a side that is NaN, or is infinite and met by no value");
}

double Indicator::linearize(const Vector& x, double* gradient) const {
  std::fill_n(gradient, padded(support_size()), 0.0);
  if (x[variable_] != when_) return -infinity;
  const double activity = row().dot(x.data());
  const bool is_above = activity - sides_.upper >= sides_.lower - activity;
  for (int k = 0; k < support_size(); ++k) gradient[k] = is_above ? local_[k] : -local_[k];
  return is_above ? activity - sides_.upper : sides_.lower - activity;
}

double Indicator::violation(const Vector& x, double value) const {
  if (sides_.lower != sides_.upper) return value;
  double terms = 0.0;
  for (int k = 0; k < row().size(); ++k) terms += std::abs(values_[k] * x[indices_[k]]);
  return value <= 2.0 * std::numeric_limits<double>::epsilon() * terms ? 0.0 : value;
}

double Indicator::size_in_unit(int k, double unit) const {
  const double term = coefficient_size(k) * unit;
  const double side = std::min(std::abs(sides_.lower), std::abs(sides_.upper));
  return side > 0.0 ? std::clamp(side, tolerance::min_unit * term, term) : term;
}

bool Indicator::holds_along(const Vector& x, const Vector& ray) const {
  const double distance = x[variable_] - when_;
  if (distance != 0.0 && distance * ray[variable_] >= 0.0) return true;
  if (ray[variable_] != 0.0) return false;
  Drift drift;
  for (int k = 0; k < row().size(); ++k) drift.add(values_[k] * ray[indices_[k]]);
  return !(drift.rises() && sides_.upper < infinity) &&
         !(drift.falls() && sides_.lower > -infinity);
}

const char* name_of_discrete_part(const Model& model) {
  for (int i = model.first_function(); i < model.constraint_count(); ++i) {
    if (const Logic* logic = as_logic(model.function(i))) return logic->name();
  }
  return "integer variables";
}

bool logic_holds_along(const Model& model, const Vector& x, const Vector& ray) {
  for (int i = model.first_function(); i < model.constraint_count(); ++i) {
    const Logic* logic = as_logic(model.function(i));
    if (logic != nullptr && !logic->holds_along(x, ray)) return false;
  }
  return true;
}

void load_logic(const ProblemData& data, std::ptrdiff_t member, Model& model) {
  for (int i = 0; i < model.constraint_count(); ++i) {
    const auto* ready = std::get_if<std::shared_ptr<const ConvexFunction>>(&data.constraints[i]);
    if (ready == nullptr || !(*ready)->is_logical()) continue;
    if (auto own = as_logic(**ready)->member(member)) model.constraints[i] = std::move(own);
    as_logic(*model.constraints[i])->check(model, i);
  }
}

}  // namespace kelley
