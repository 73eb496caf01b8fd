#include "kelley/mip/relaxation/node_program.hpp"

namespace kelley {
namespace {

// The size of the pool is in entries, of twelve bytes; a cut's own record counts as so many more.
constexpr std::int64_t entries_per_record = 12;
constexpr std::int64_t largest_pool = 6'000'000;
constexpr std::size_t max_recalled = 1000;
// Cuts have a largest coefficient near one.
constexpr double min_recalled_violation = 1e-3;

// A warm start packs the basis statuses of the variables and base rows two bits each. The names of
// the tight cuts follow, doubled, and plus one for an upper side.
constexpr int statuses_per_word = 15;

}  // namespace

NodeProgram::NodeProgram(const Formulation& formulation)
    : formulation_(formulation),
      base_count_(formulation.linear.row_count()),
      methods_(formulation.linear, static_cast<int>(formulation.nonlinear.size())),
      lower_(formulation.linear.lower),
      upper_(formulation.linear.upper) {}

SparseRow NodeProgram::row(int i) const {
  return i < base_count_ ? formulation_.rows().row(i) : cut_at(i).form.row();
}

Interval NodeProgram::sides(int i) const {
  if (i >= base_count_) return cut_at(i).sides;
  return {formulation_.linear.row_lower[i], formulation_.linear.row_upper[i]};
}

void NodeProgram::set_bounds(int j, double lower, double upper) {
  if (lower == lower_[j] && upper == upper_[j]) return;
  lower_[j] = lower;
  upper_[j] = upper;
  methods_.set_bounds(j, lower, upper);
}

void NodeProgram::add(LinearForm form, Interval sides, Source source) {
  if (pool_size_ > largest_pool) trim_pool();
  pool_size_ += form.size() + entries_per_record;
  form.constant = 0.0;
  const int slot = static_cast<int>(pool_.size());
  pool_.push_back({std::move(form), sides, source, next_name_++});
  if (source == Source::integrality) recalled_.push_back(slot);
  activate(slot);
}

void NodeProgram::activate(int slot) {
  Cut& cut = pool_[slot];
  cut.position = row_count();
  cut.age = 0;
  cut.last_use = clock_;
  active_.push_back(slot);
  methods_.add_row(cut.form.row(), cut.sides.lower, cut.sides.upper);
}

// Forgets the half of the retired cuts that has been out of use for longest.
void NodeProgram::trim_pool() {
  std::vector<std::int64_t> uses;
  uses.reserve(pool_.size());
  for (const Cut& cut : pool_) uses.push_back(cut.last_use);
  std::ranges::nth_element(uses, uses.begin() + std::ssize(uses) / 2);
  const std::int64_t median = uses[uses.size() / 2];
  std::erase_if(pool_, [&](const Cut& cut) { return cut.position < 0 && cut.last_use <= median; });
  pool_size_ = 0;
  recalled_.clear();
  for (int slot = 0; slot < std::ssize(pool_); ++slot) {
    const Cut& cut = pool_[slot];
    if (cut.position >= 0) active_[cut.position - base_count_] = slot;
    if (cut.position < 0) pool_size_ += cut.form.size() + entries_per_record;
    if (cut.source == Source::integrality) recalled_.push_back(slot);
  }
}

int NodeProgram::recall_violated(const Vector& x, int maximum) {
  if (recalled_.size() > 2 * max_recalled) {
    std::ranges::stable_sort(recalled_, std::greater{},
                             [&](int slot) { return pool_[slot].last_use; });
    recalled_.resize(max_recalled);
  }
  std::vector<std::pair<double, int>> violated;
  for (const int slot : recalled_) {
    const Cut& cut = pool_[slot];
    if (cut.position >= 0) continue;
    const double violation = cut.form.at(x) - cut.sides.upper;
    if (violation > min_recalled_violation)
      violated.emplace_back(-violation / std::sqrt(cut.form.size()), slot);
  }
  std::ranges::sort(violated);
  if (std::ssize(violated) > maximum) violated.resize(maximum);
  for (const auto& [score, slot] : violated) activate(slot);
  return static_cast<int>(violated.size());
}

void NodeProgram::age_cuts() {
  ++clock_;
  for (const int slot : active_) {
    Cut& cut = pool_[slot];
    const bool is_slack = simplex().row_status(cut.position) == BasisStatus::basic;
    cut.age = is_slack && cut.source != Source::lazy ? cut.age + 1 : 0;
    if (!is_slack) cut.last_use = clock_;
  }
}

void NodeProgram::retire_cuts(int age, int minimum) {
  positions_.clear();
  for (const int slot : active_) {
    const Cut& cut = pool_[slot];
    if (cut.age >= age && simplex().row_status(cut.position) == BasisStatus::basic)
      positions_.push_back(cut.position);
  }
  if (std::ssize(positions_) >= std::max(minimum, 1)) retire_listed();
}

bool NodeProgram::retire_integrality_cuts() {
  positions_.clear();
  for (const int slot : active_) {
    if (pool_[slot].source == Source::integrality) positions_.push_back(pool_[slot].position);
  }
  retire_listed();
  return !positions_.empty();
}

void NodeProgram::retire_listed() {
  methods_.remove_rows(positions_);
  for (const int position : positions_) pool_[active_[position - base_count_]].position = -1;
  std::erase_if(active_, [&](int slot) { return pool_[slot].position < 0; });
  for (int k = 0; k < std::ssize(active_); ++k) pool_[active_[k]].position = base_count_ + k;
}

void NodeProgram::save(WarmStart& start) {
  simplex().get_basis(basis_);
  const int variables = static_cast<int>(basis_.variables.size());
  const int count = variables + base_count_;
  start.values.clear();
  start.indices.assign(count / statuses_per_word + 1, 0);
  for (int k = 0; k < count; ++k) {
    const BasisStatus basis_status =
        k < variables ? basis_.variables[k] : basis_.rows[k - variables];
    start.indices[k / statuses_per_word] |= static_cast<int>(basis_status)
                                            << 2 * (k % statuses_per_word);
  }
  for (const int slot : active_) {
    const BasisStatus basis_status = basis_.rows[pool_[slot].position];
    if (basis_status != BasisStatus::basic)
      start.indices.push_back(2 * pool_[slot].name +
                              (basis_status == BasisStatus::at_upper ? 1 : 0));
  }
}

void NodeProgram::restore(const WarmStart& start) {
  const int variables = simplex().variable_count();
  const int count = variables + base_count_;
  basis_.variables.resize(variables);
  basis_.rows.assign(row_count(), BasisStatus::basic);
  for (int k = 0; k < count; ++k) {
    const int bits = start.indices[k / statuses_per_word] >> 2 * (k % statuses_per_word) & 3;
    (k < variables ? basis_.variables[k] : basis_.rows[k - variables]) =
        static_cast<BasisStatus>(bits);
  }
  for (const int code : std::span(start.indices).subspan(count / statuses_per_word + 1)) {
    const auto cut = std::ranges::lower_bound(pool_, code / 2, {}, &Cut::name);
    if (cut == pool_.end() || cut->name != code / 2) continue;
    if (cut->position < 0) activate(static_cast<int>(cut - pool_.begin()));
    cut->age = 0;
    basis_.rows.resize(row_count());
    basis_.rows[cut->position] = code % 2 != 0 ? BasisStatus::at_upper : BasisStatus::at_lower;
  }
  simplex().set_basis(basis_);
}

}  // namespace kelley
