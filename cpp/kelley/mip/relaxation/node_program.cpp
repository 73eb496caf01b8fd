#include "kelley/mip/relaxation/node_program.hpp"

namespace kelley {
namespace {

// The size of the pool is in entries, of twelve bytes; a cut's own record counts as so many more.
constexpr std::int64_t entries_per_record = 12;
constexpr std::int64_t largest_pool = 6'000'000;
constexpr std::size_t max_recallable = 1000;
// Cuts have a largest coefficient near one.
constexpr double min_recalled_violation = 1e-3;

// A warm start packs the basis statuses of the variables and base rows two bits each. The ids of
// the tight cuts follow, doubled, and plus one for an upper side. An id may since have passed to
// another cut, which only makes the basis a worse start.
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
  const int id = pool_.insert({std::move(form), sides, source});
  ++cuts_added_;
  if (source == Source::integrality) recallable_.push_back(id);
  activate(id);
}

void NodeProgram::activate(int id) {
  Row& cut = pool_[id];
  cut.position = row_count();
  pool_.use(id);
  active_.push_back(id);
  methods_.add_row(cut.form.row(), cut.sides.lower, cut.sides.upper);
}

// Forgets the older half of the cuts that are aside.
void NodeProgram::trim_pool() {
  std::vector<int> aside;
  for (const int id : pool_.ids(Place::aside)) aside.push_back(id);
  std::ranges::stable_sort(aside, {}, [&](int id) { return pool_.age(id); });
  for (const int id : std::span(aside).subspan(aside.size() / 2)) pool_.forget(id);
  std::erase_if(recallable_, [&](int id) { return pool_.place(id) == Place::forgotten; });
  pool_size_ = 0;
  for (const int id : pool_.ids(Place::aside))
    pool_size_ += pool_[id].form.size() + entries_per_record;
}

int NodeProgram::recall_violated(const Vector& x, int max_cuts) {
  if (recallable_.size() > 2 * max_recallable) {
    std::ranges::stable_sort(recallable_, {}, [&](int id) { return pool_.age(id); });
    recallable_.resize(max_recallable);
  }
  std::vector<std::pair<double, int>> violated;
  for (const int id : recallable_) {
    if (pool_.place(id) != Place::aside) continue;
    const Row& cut = pool_[id];
    const double violation = cut.form.at(x) - cut.sides.upper;
    if (violation > min_recalled_violation)
      violated.emplace_back(-violation / std::sqrt(cut.form.size()), id);
  }
  std::ranges::sort(violated);
  if (std::ssize(violated) > max_cuts) violated.resize(max_cuts);
  for (const auto& [score, id] : violated) activate(id);
  return static_cast<int>(violated.size());
}

void NodeProgram::age_cuts() {
  pool_.next_round();
  for (const int id : active_) {
    if (!is_slack(id) || pool_[id].source == Source::lazy) pool_.use(id);
  }
}

void NodeProgram::retire_cuts(int age, int min_cuts) {
  positions_.clear();
  for (const int id : active_) {
    if (pool_.age(id) >= age && is_slack(id)) positions_.push_back(pool_[id].position);
  }
  if (std::ssize(positions_) >= std::max(min_cuts, 1)) retire_listed();
}

bool NodeProgram::retire_integrality_cuts() {
  positions_.clear();
  for (const int id : active_) {
    if (pool_[id].source == Source::integrality) positions_.push_back(pool_[id].position);
  }
  retire_listed();
  return !positions_.empty();
}

void NodeProgram::retire_listed() {
  methods_.remove_rows(positions_);
  for (const int position : positions_) pool_.set_aside(active_[position - base_count_]);
  std::erase_if(active_, [&](int id) { return pool_.place(id) == Place::aside; });
  for (int k = 0; k < std::ssize(active_); ++k) pool_[active_[k]].position = base_count_ + k;
}

void NodeProgram::save(WarmStart& start) {
  simplex().get_basis(basis_);
  const int variables = static_cast<int>(basis_.variables.size());
  const int count = variables + base_count_;
  start.values.clear();
  start.indices.assign(count / statuses_per_word + 1, 0);
  for (int k = 0; k < count; ++k) {
    const BasisStatus status = k < variables ? basis_.variables[k] : basis_.rows[k - variables];
    start.indices[k / statuses_per_word] |= static_cast<int>(status) << 2 * (k % statuses_per_word);
  }
  for (const int id : active_) {
    const BasisStatus status = basis_.rows[pool_[id].position];
    if (status != BasisStatus::basic)
      start.indices.push_back(2 * id + (status == BasisStatus::at_upper ? 1 : 0));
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
    const int id = code / 2;
    if (pool_.place(id) == Place::forgotten) continue;
    if (pool_.place(id) == Place::aside) activate(id);
    pool_.use(id);
    basis_.rows.resize(row_count());
    basis_.rows[pool_[id].position] = code % 2 != 0 ? BasisStatus::at_upper : BasisStatus::at_lower;
  }
  simplex().set_basis(basis_);
}

}  // namespace kelley
