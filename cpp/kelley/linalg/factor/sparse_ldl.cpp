#include "kelley/linalg/factor/sparse_ldl.hpp"

#include <atomic>
#include <numeric>
#include <ranges>
#include <system_error>
#include <thread>

#include "kelley/base/size_limits.hpp"
#include "kelley/base/watch.hpp"

namespace kelley {
namespace {

using ldl::Panel;
using ldl::PanelBuilder;
using ldl::Update;

// Most panels are too small to repay a call of count_work() each.
constexpr std::ptrdiff_t entries_counted_at_once = 1 << 16;
// A thread repays its start with about a millisecond of work.
constexpr double multiplications_per_thread = 4e6;
// A subtree is one task if it has at most this fraction of a thread's share of the work.
constexpr double task_fraction = 0.05;

double multiplications_of(const Supernode& node) {
  const double height = node.height - 0.5 * node.width;
  return 0.5 * node.width * height * height;
}

}  // namespace

void SparseLdl::analyze(const SparseMatrix& lower, int first_late, std::vector<bool> early) {
  plan_ = plan_elimination(lower, first_late, std::move(early));
  diagonals_.resize(lower.rows());
  place_panels(short_columns_.choose(plan_, diagonals_));
  short_columns_.find_targets(plan_, diagonals_);
  list_updates();
  slots_.clear();
  slots_.reserve(lower.nonzeros());
  for (int i = 0; i < lower.rows(); ++i) {
    count_work(1 + lower.row(i).size());
    for (const int j : lower.row(i).indices) {
      const auto [column, row] = std::minmax(plan_.positions[i], plan_.positions[j]);
      slots_.push_back(diagonals_[column] + ldl::depth_of(plan_, row, column));
    }
  }
  for (Vector* vector : {&pivots_.values, &pivots_.reciprocals, &pivots_.magnitudes, &permuted_})
    vector->assign(lower.rows(), 0.0);
  work_.assign(padded(max_height_) + padded(max_width_), 0.0);
  builders_.clear();
}

void SparseLdl::place_panels(const std::vector<bool>& is_short) {
  panels_.clear();
  multiplications_ = 0.0;
  max_width_ = max_height_ = 0;
  std::ptrdiff_t total = short_columns_.entry_count();
  for (std::size_t s = 0; s < is_short.size(); ++s) {
    const Supernode& node = plan_.supernodes[s];
    multiplications_ += multiplications_of(node);
    if (is_short[s]) continue;
    const std::ptrdiff_t stride = Panel::stride_of(node);
    if (node.width >= Panel::min_kernel_width) total = padded(total);
    for (int k = 0; k < node.width; ++k) diagonals_[node.first + k] = total + k * stride + k;
    total += node.width * stride;
    panels_.push_back({node, &plan_.rows[node.pattern], nullptr, stride});
    max_width_ = std::max(max_width_, node.width);
    max_height_ = std::max(max_height_, node.height);
  }
  values_.allocate(total);
  for (Panel& panel : panels_) panel.values = &values_[diagonals_[panel.first]];
}

void SparseLdl::list_updates() {
  std::vector<int> owners(plan_.owners.size());
  for (int t = 0; t < std::ssize(panels_); ++t)
    std::fill_n(&owners[panels_[t].first], panels_[t].width, t);
  const auto for_each_update = [&](const auto& visit) {
    for (int s = 0; s < std::ssize(panels_); ++s) {
      const Panel& source = panels_[s];
      count_work(source.height);
      for (int begin = source.width, end = begin; begin < source.height; begin = end) {
        const int target = owners[source.rows[begin]];
        while (end < source.height && owners[source.rows[end]] == target) ++end;
        visit(target, Update{s, begin, end});
      }
    }
  };
  parents_.assign(panels_.size(), -1);
  first_updates_.assign(panels_.size() + 2, 0);
  for_each_update([&](int target, const Update& update) {
    ++first_updates_[target + 2];
    if (parents_[update.source] < 0) parents_[update.source] = target;
  });
  std::partial_sum(first_updates_.begin(), first_updates_.end(), first_updates_.begin());
  updates_.resize(first_updates_.back());
  for_each_update(
      [&](int target, const Update& update) { updates_[first_updates_[target + 1]++] = update; });
}

void SparseLdl::load(const SparseMatrix& lower, const Vector& diagonal) {
  // Memory that is touched for the first time is slow, so even clearing it counts as work.
  for (std::ptrdiff_t at = 0; at < values_.size(); at += entries_counted_at_once) {
    const std::ptrdiff_t count = std::min(entries_counted_at_once, values_.size() - at);
    std::fill_n(values_.data() + at, count, 0.0);
    count_work(static_cast<double>(count));
  }
  for (int k = 0, count = lower.nonzeros(); k < count; ++k) values_[slots_[k]] = lower.values[k];
  for (int i = 0; i < diagonal.size(); ++i) {
    const int j = plan_.positions[i];
    values_[diagonals_[j]] = pivots_.values[j] = diagonal[i];
    pivots_.magnitudes[j] = std::abs(diagonal[i]);
  }
}

template <class Hook>
int SparseLdl::build_panel(int panel, PanelBuilder& builder, const Hook& before) {
  const Panel& target = panels_[panel];
  double entries = 1.0 * target.width * target.height;
  builder.begin(target, pivots_);
  for (const auto [source, begin, end] : updates_of(panel)) {
    before(source);
    builder.subtract(panels_[source], begin, end);
    entries += 1.0 * panels_[source].width * (panels_[source].height - begin) * (end - begin);
    if (entries > entries_counted_at_once) count_work(std::exchange(entries, 0.0));
  }
  count_work(entries);
  return builder.finish();
}

// The threads of one factorisation. They take small subtrees first, and then the panels above those
// in order. A thread waits for each source that is not finished, which some thread has in hand, so
// the panels of a dense chain overlap as in a pipeline.
class SparseLdl::Team {
 public:
  Team(SparseLdl& factors, int threads)
      : factors_(factors), threads_(threads), is_finished_(factors.panels_.size()) {
    list_tasks();
  }
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;
  // Only the calling thread is watched. If it abandons the work, so do the others.
  ~Team() {
    is_abandoned_ = true;
    for (std::thread& helper : helpers_) helper.join();
  }

  // Returns how many pivots were repaired.
  int run() {
    helpers_.reserve(threads_);
    try {
      for (int k = 1; k < threads_ && has_room_for_thread(); ++k)
        helpers_.emplace_back([this, k] { help(factors_.builders_[k]); });
    } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer threads will do
    }
    work(factors_.builders_[0]);
    for (int panel = 0; panel < std::ssize(is_finished_); ++panel) wait_for(panel);
    return repaired_;
  }

 private:
  struct Task {
    int first;
    int last;
  };

  // The panels of a subtree are consecutive, and end with its root.
  void list_tasks() {
    const std::vector<int>& parents = factors_.parents_;
    const auto count = static_cast<int>(parents.size());
    std::vector<double> work(count);
    for (int t = 0; t < count; ++t) {
      work[t] += multiplications_of(factors_.panels_[t]);
      if (parents[t] >= 0) work[parents[t]] += work[t];
    }
    const double max_work = task_fraction * factors_.multiplications_ / threads_;
    for (int t = 0, first = 0; t < count; ++t) {
      if (work[t] <= max_work && parents[t] >= 0 && work[parents[t]] <= max_work) continue;
      if (work[t] <= max_work) tasks_.push_back({first, t});
      first = t + 1;
    }
    for (int t = 0; t < count; ++t) {
      if (work[t] > max_work) tasks_.push_back({t, t});
    }
  }

  void help(PanelBuilder& builder) {
    prepare_for_exceptions();
    const Watch watch([this] { return is_abandoned_.load(); });
    try {
      work(builder);
    } catch (const Abandoned&) {
      return;
    }
  }

  void work(PanelBuilder& builder) {
    for (std::size_t task = next_task_++; task < tasks_.size(); task = next_task_++) {
      for (int panel = tasks_[task].first; panel <= tasks_[task].last; ++panel) {
        if (const int repaired =
                factors_.build_panel(panel, builder, [this](int source) { wait_for(source); }))
          repaired_ += repaired;
        is_finished_[panel].store(true, std::memory_order_release);
      }
    }
  }

  // Waiting counts as work, so that it too can be abandoned.
  void wait_for(int panel) const {
    while (!is_finished_[panel].load(std::memory_order_acquire)) {
      std::this_thread::yield();
      count_work(entries_counted_at_once);
    }
  }

  SparseLdl& factors_;
  int threads_;
  std::vector<Task> tasks_;
  std::vector<std::atomic<bool>> is_finished_;
  std::atomic<std::size_t> next_task_ = 0;
  std::atomic<int> repaired_ = 0;
  std::atomic<bool> is_abandoned_ = false;
  std::vector<std::thread> helpers_;
};

void SparseLdl::factorize(const SparseMatrix& lower, const Vector& diagonal, int threads) {
  const double useful = std::min(1.0 * threads, multiplications_ / multiplications_per_thread);
  threads = std::max(1, static_cast<int>(useful));
  if (threads > 1)
    threads = std::clamp(static_cast<int>(std::thread::hardware_concurrency()), 1, threads);
  while (std::ssize(builders_) < threads)
    builders_.emplace_back(panels_.empty() ? 0 : lower.rows(), max_width_, max_height_);
  load(lower, diagonal);
  std::ranges::fill(work_, 0.0);  // a solve that overflowed must leave nothing in the padding
  repaired_pivots_ = short_columns_.factorize(values_.data(), pivots_);
  if (threads > 1) {
    repaired_pivots_ += Team(*this, threads).run();
    return;
  }
  for (int panel = 0; panel < std::ssize(panels_); ++panel)
    repaired_pivots_ += build_panel(panel, builders_[0], [](int) {});
}

void SparseLdl::solve(Vector& x) {
  count_work(static_cast<double>(values_.size()));
  double* const y = permuted_.data();
  for (int i = 0; i < x.size(); ++i) y[plan_.positions[i]] = x[i];
  short_columns_.solve_forward(values_.data(), y);
  for (const Panel& panel : panels_) panel.solve_forward(y, work_.data());
  for (int j = 0; j < x.size(); ++j) y[j] *= pivots_.reciprocals[j];
  for (const Panel& panel : std::views::reverse(panels_)) panel.solve_backward(y, work_.data());
  short_columns_.solve_backward(values_.data(), y);
  for (int i = 0; i < x.size(); ++i) x[i] = y[plan_.positions[i]];
}

}  // namespace kelley
