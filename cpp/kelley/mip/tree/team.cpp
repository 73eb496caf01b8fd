#include "kelley/mip/tree/team.hpp"

#include <future>

#include "kelley/base/size_limits.hpp"

namespace kelley {
namespace {

// A shift is this fraction of the leader's effort so far, within these limits. Shorter ones leave
// threads waiting for each other, and longer ones leave them with stale points and poor nodes.
constexpr std::int64_t shifts_per_search = 32;
constexpr std::int64_t shortest_shift = 500'000;
constexpr std::int64_t longest_shift = 4'000'000;
// It also has room for so many average nodes, and is so much longer if a neighbourhood is due.
constexpr std::int64_t min_shift_nodes = 30;
constexpr std::int64_t neighborhood_shifts = 4;

// Each tree puts this many of its best nodes up for dealing. It puts up the larger number if it has
// so many times more than another.
constexpr std::size_t usual_deal = 4;
constexpr std::size_t largest_deal = 2000;
constexpr std::size_t max_imbalance = 4;

// Each thread holds a copy of the LP, and more would mostly wait for nodes.
constexpr int max_team_size = 32;
constexpr std::chrono::milliseconds time_between_polls(10);

}  // namespace

struct Team::Helper {
  Helper(const Tree& leader, std::size_t memory, const std::atomic<bool>& is_stopped)
      : settings(settings_of(leader.problem_, is_stopped)),
        monitor(settings),
        solver(leader.problem_.incumbent->solver().another()),
        incumbent(*solver),
        relaxation(leader.options_->make_relaxation(*solver, monitor)) {
    incumbent.start(leader.problem_.incumbent->model(), settings, monitor);
    incumbent.adopt(*leader.problem_.incumbent);
    SearchProblem problem = leader.problem_;
    problem.relaxation = relaxation.get();
    problem.incumbent = &incumbent;
    problem.settings = &settings;
    problem.monitor = &monitor;
    options.memory = memory;
    tree.join(leader, problem, options, statistics);
  }

  // Only the calling thread may reach the caller's code.
  static Settings settings_of(const SearchProblem& problem, const std::atomic<bool>& is_stopped) {
    Settings wanted;
    wanted.gap = problem.settings->gap;
    wanted.feasibility = problem.settings->feasibility;
    Settings own = problem.monitor->nested_settings(wanted);
    own.interrupted = [&is_stopped] { return is_stopped.load(); };
    return own;
  }

  Settings settings;
  Monitor monitor;
  std::unique_ptr<Subsolver> solver;
  Incumbent incumbent;
  std::unique_ptr<Relaxation> relaxation;
  TreeOptions options;
  Statistics statistics;
  Tree tree;
};

Team::Team(Tree& leader) : leader_(leader), trees_{&leader} {
  const int size = std::min(leader.problem_.settings->threads, max_team_size);
  const std::size_t memory = leader.options_->memory / size;
  leader.open_.limit(memory);
  while (std::ssize(trees_) < size && !leader.problem_.monitor->stop_reason()) {
    helpers_.push_back(std::make_unique<Helper>(leader, memory, is_stopped_));
    trees_.push_back(&helpers_.back()->tree);
  }
}

Team::~Team() = default;

TreeEnd Team::run() {
  Statistics& statistics = *leader_.statistics_;
  const auto is_busy = [&] { return std::ranges::any_of(trees_, &Tree::has_nodes); };
  while (is_busy() && !leader_.problem_.monitor->stop_reason(statistics.nodes)) {
    const std::int64_t known_nodes = statistics.nodes;
    deal_nodes();
    work(plan_shifts());
    share_findings();
    report(known_nodes);
  }
  const TreeEnd end = is_busy() ? TreeEnd::stopped : TreeEnd::exhausted;
  for (const auto& helper : helpers_) {
    leader_.lowest_closed_ = std::min(leader_.lowest_closed_, helper->tree.bound());
    leader_.has_refused_leaf_ = leader_.has_refused_leaf_ || helper->tree.has_refused_leaf();
    helper->relaxation->add_counts(statistics);
  }
  return end;
}

// In the order of their bounds, so that each tree gets some of the best. The poorest goes first.
void Team::deal_nodes() {
  const auto count_of = [](const Tree* tree) { return tree->open_.size() + tree->has_node_; };
  const std::size_t fewest = count_of(std::ranges::min(trees_, {}, count_of));
  std::vector<std::pair<OpenNode, Tree*>> pool;
  for (Tree* tree : trees_) {
    const std::size_t count = count_of(tree) > max_imbalance * fewest ? largest_deal : usual_deal;
    // Past its memory a tree goes depth first, which dealing would undo.
    if (tree->open_.is_full() && fewest > 0) continue;
    tree->open_.end_plunge();
    for (std::size_t k = 0; k < count && !tree->open_.empty(); ++k)
      pool.emplace_back(tree->open_.pop(), tree);
  }
  std::ranges::stable_sort(pool, {}, [](const auto& entry) { return entry.first.bound; });
  std::vector<Tree*> takers = trees_;
  std::ranges::stable_sort(takers, {}, count_of);
  for (std::size_t k = 0; k < pool.size(); ++k) {
    auto& [node, owner] = pool[k];
    Tree* const taker = takers[k % takers.size()];
    if (taker != owner) node.has_start = false;
    taker->open_.prepare() = std::move(node);
    taker->open_.push(false);
  }
}

// The trees that have nodes divide what is left of the limit on nodes.
std::vector<Shift> Team::plan_shifts() const {
  const std::int64_t effort = leader_.effort();
  std::int64_t length =
      std::max(std::clamp(effort / shifts_per_search, shortest_shift, longest_shift),
               effort / (leader_.nodes_ / min_shift_nodes + shifts_per_search));
  const bool has_neighborhood = leader_.heuristics_.wants_neighborhood();
  if (has_neighborhood) length *= neighborhood_shifts;
  std::int64_t nodes = leader_.problem_.settings->iteration_limit - leader_.statistics_->nodes;
  std::int64_t busy = std::ranges::count_if(trees_, &Tree::has_nodes);
  std::vector<Shift> shifts;
  for (const Tree* tree : trees_) {
    const std::int64_t share = tree->has_nodes() ? nodes / busy-- : 0;
    nodes -= share;
    shifts.push_back({length, share, true, has_neighborhood});
  }
  return shifts;
}

// If no thread can be started, the calling one works the shift in its place, to the same result.
void Team::work(const std::vector<Shift>& shifts) {
  Monitor& monitor = *leader_.problem_.monitor;
  std::vector<std::future<void>> running;  // each waits for its thread as it goes
  try {
    running.reserve(trees_.size());
    for (std::size_t k = 1; k < trees_.size(); ++k) {
      running.push_back(std::async(std::launch::async | std::launch::deferred, [&, k] {
        prepare_for_exceptions();
        trees_[k]->run(shifts[k]);
      }));
    }
    leader_.run(shifts.front());
    for (std::future<void>& shift : running) {
      do {
        if (monitor.stop_reason()) is_stopped_ = true;
      } while (shift.wait_for(time_between_polls) == std::future_status::timeout);
      shift.get();
    }
  } catch (...) {
    is_stopped_ = true;
    throw;
  }
}

void Team::share_findings() {
  Incumbent& best = *leader_.problem_.incumbent;
  for (const auto& helper : helpers_) {
    best.adopt(helper->incumbent);
    leader_.brancher_.adopt(helper->tree.brancher_);
    leader_.statistics_->nodes += std::exchange(helper->statistics.nodes, 0);
  }
  for (const auto& helper : helpers_) {
    helper->incumbent.adopt(best);
    helper->tree.brancher_.adopt(leader_.brancher_);
  }
  for (Tree* tree : trees_) tree->solver_.catch_up();
}

// Each node of the shift is reported, with the state at its end.
void Team::report(std::int64_t known_nodes) {
  Monitor& monitor = *leader_.problem_.monitor;
  if (!monitor.is_watched()) return;
  Progress progress = leader_.progress();
  for (const auto& helper : helpers_) {
    Statistics counts;
    helper->relaxation->add_counts(counts);
    progress.cuts += counts.cuts;
    progress.bound = std::min(progress.bound, helper->tree.bound());
  }
  for (std::int64_t node = known_nodes + 1; node <= leader_.statistics_->nodes; ++node) {
    progress.iteration = progress.nodes = node;
    monitor.report(progress);
    if (monitor.stop_reason() == Status::interrupted) return;
  }
}

}  // namespace kelley
