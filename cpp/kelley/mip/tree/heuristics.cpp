#include "kelley/mip/tree/heuristics.hpp"

#include "kelley/mip/tolerances.hpp"

namespace kelley {
namespace {

// Fractions of the work of the search.
constexpr double jumping_fraction = 0.03;
constexpr double learning_fraction = 0.04;
constexpr double short_row_learning_fraction = 0.3;
constexpr double rounding_fraction = 0.1;
constexpr double diving_fraction = 0.03;
constexpr double neighborhood_fraction = 0.07;
// What a continuous solve is charged.
constexpr std::int64_t completion_work = 600;
// One dive may take this much work beyond that of the root.
constexpr std::int64_t spare_dive_work = 2000;
// A search that ends soon by itself is not held up by a neighbourhood.
constexpr std::int64_t neighborhood_deposit = 200;
// After a longer first pass of the root, one is searched at once: the second has to know the gap.
constexpr std::int64_t long_root_work = 2000;
// One neighbourhood may take this much work, and this fraction of all work so far.
constexpr std::int64_t spare_neighborhood_work = 1000;
constexpr double single_neighborhood_fraction = 0.03;
constexpr double linked_neighborhood_fraction = 0.01;  // these are many, and adapt their size

// A smaller model has its first dive soon enough.
constexpr int min_entries_for_early_jumps = 5000;
// How often a run of jumps may read the rows' entries, before the first LP and after it.
constexpr std::int64_t early_jump_passes = 100;
constexpr std::int64_t late_jump_passes = 300;
// The same for the learning search before the first LP, and the most work that this may come to.
constexpr std::int64_t early_learning_passes = 200;
constexpr std::int64_t max_early_learning = 500;
constexpr int short_row_length = 6;  // on average
constexpr int kinds_in_turn = 6;

}  // namespace

void Heuristics::start(NodeSolver& solver, const Brancher& brancher, NeighborhoodSearch search) {
  solver_ = &solver;
  brancher_ = &brancher;
  search_ = std::move(search);
  jumper_.reset();
  learner_.reset();
  known_ceiling_ = jumped_ceiling_ = infinity;
  jumps_ = learnings_ = roundings_ = dives_ = neighborhoods_ = {};
  boxes_.start(solver);
  root_work_ = 0;
  trial_.reduced_costs.clear();
}

std::int64_t Heuristics::credit(const Record& record, double fraction) const {
  const double success =
      (1.0 + 4.0 * record.successes) / (1.0 + 0.25 * (record.calls - record.excused_calls));
  const double urgency = lacks_point() ? 4.0 : std::clamp(success, 0.25, 2.0);
  const auto searching = static_cast<double>(solver_->relaxation().work() - dives_.work);
  return static_cast<std::int64_t>(std::ceil(fraction * urgency * searching)) -
         (record.work - record.excused_work);
}

// Jumps and the learning search hardly heed the objective, so their point is no reason to try less
// hard.
bool Heuristics::lacks_point() const { return solver_->ceiling() == jumped_ceiling_; }

void Heuristics::run_early() {
  if (!search_ || !solver_->best_x().empty()) return;
  const Model& model = solver_->model();
  const int entries = model.rows.sparse().nonzeros();
  if (entries < min_entries_for_early_jumps) return;
  const Vector origin(model.variable_count());
  jump(origin, early_jump_passes);
  if (suits_learning() && is_all_integer())
    search_by_learning(
        origin, std::min(early_learning_passes * entries / pivot_cost(model), max_early_learning));
}

void Heuristics::jump(const Vector& start, std::int64_t passes) {
  const Model& model = solver_->model();
  if (!jumper_)
    jumper_.emplace(model, solver_->root_lower(), solver_->root_upper(), solver_->feasibility());
  const std::int64_t before = jumper_->work();
  if (jumper_->run(start, passes * model.rows.sparse().nonzeros(), solver_->monitor())) {
    solver_->offer(jumper_->x());
    solver_->complete(jumper_->x());
    jumps_.work += completion_work;
    jumped_ceiling_ = solver_->ceiling();
  }
  jumps_.work += 1 + (jumper_->work() - before) / pivot_cost(model);
  ++jumps_.calls;
}

bool Heuristics::is_all_integer() const {
  return std::ssize(solver_->model().integers) == solver_->model().variable_count();
}

// Propagation says little about continuous variables, and without steps of the objective it cannot
// tell a better point from the incumbent. Such a model gets only its first point this way.
bool Heuristics::suits_learning() const {
  return search_ && (solver_->best_x().empty() || (solver_->has_steps() && is_all_integer()));
}

// Short rows of integers propagate far and give short nogoods, so there it gets more of the work.
// With continuous variables a neighbourhood finds better points, and is tried first.
void Heuristics::learn_if_due(const Vector& x, std::int64_t room) {
  const SparseMatrix& rows = solver_->model().rows.sparse();
  const bool has_short_rows = rows.nonzeros() <= short_row_length * std::int64_t{rows.rows()};
  const double fraction =
      is_all_integer() && has_short_rows ? short_row_learning_fraction : learning_fraction;
  if ((is_all_integer() || neighborhoods_.calls > 0) && room > 0 &&
      is_due(learnings_, fraction, neighborhood_deposit))
    search_by_learning(x, std::min(credit(learnings_, fraction), room));
}

// Goes on from each better point that it finds.
void Heuristics::search_by_learning(const Vector& x, std::int64_t work) {
  if (!learner_) learner_.emplace(*solver_);
  const Model& model = solver_->model();
  const double first_ceiling = solver_->ceiling();
  std::int64_t max_work = learnings_.work + work;
  for (bool goes_on = true; goes_on;) {
    const double ceiling = solver_->ceiling();
    const std::int64_t before = learner_->work();
    // The calls start in turn from the incumbent and from the relaxation's point.
    const bool is_fresh = ceiling == first_ceiling && learnings_.calls % 2 == 1;
    const Vector& guide = is_fresh || solver_->best_x().empty() ? x : solver_->best_x();
    const LearningSearch::End end =
        learner_->run(guide, (max_work - learnings_.work) * pivot_cost(model));
    learnings_.work +=
        1 + (learner_->work() - before + model.rows.sparse().nonzeros()) / pivot_cost(model);
    if (end == LearningSearch::End::exhausted) solver_->exhaust();
    if (end == LearningSearch::End::assigned) {
      solver_->complete(learner_->x());
      if (!is_all_integer()) learnings_.work += completion_work;
    }
    // A better point earns more work, for as long as the tree has had as much.
    max_work = std::max(max_work, std::min(learnings_.work + work, solver_->relaxation().work()));
    goes_on = solver_->ceiling() < ceiling && suits_learning() && learnings_.work < max_work;
  }
  ++learnings_.calls;
  if (solver_->ceiling() < first_ceiling) ++learnings_.successes;
  if (first_ceiling == jumped_ceiling_) jumped_ceiling_ = solver_->ceiling();
}

bool Heuristics::wants_neighborhood() const {
  return search_ && is_due(neighborhoods_, neighborhood_fraction, neighborhood_deposit);
}

void Heuristics::run(const NodeSolution& solution, bool is_root, std::int64_t room) {
  if (solver_->style().rounds && is_due(roundings_, rounding_fraction)) round(solution.x);
  if (!solver_->style().dives) return;
  const bool is_first = dives_.calls == 0;
  if (is_root)
    root_work_ =
        std::max(root_work_, solver_->relaxation().work() - dives_.work - brancher_->strong_work());
  const auto is_open = [&] { return solution.bound < solver_->cutoff(); };
  fractional_ = solver_->fractional();
  if (is_first) {
    solver_->offer(solution.x);
    if (is_open()) dive(solution, Rule::largest);
    if (is_open() && lacks_point()) dive(solution, Rule::nearest);
  } else if (is_due(dives_, diving_fraction)) {
    dive(solution, static_cast<Rule>(dives_.calls % (lacks_point() ? 3 : 4)));
  }
  if (search_ && solver_->best_x().empty() &&
      is_due(jumps_, jumping_fraction, neighborhood_deposit))
    jump(solution.x, late_jump_passes);
  note_new_point();
  const bool is_long = root_work_ > long_root_work;
  if ((!is_first || is_long) && wants_neighborhood())
    search_neighborhoods(solution, is_root && !is_first && is_long ? 2 : 1, room);
  if (suits_learning() && is_open()) learn_if_due(solution.x, room);
  if (!lacks_point()) known_ceiling_ = solver_->ceiling();
  solver_->set_fractional(fractional_);
}

// A point from elsewhere has new neighbourhoods, so the failures so far count half. The search for
// the first one is not held against them at all.
void Heuristics::note_new_point() {
  if (lacks_point() || solver_->ceiling() == known_ceiling_) return;
  Record& record = neighborhoods_;
  const bool is_first = known_ceiling_ == infinity;
  record.excused_calls += (is_first ? 1.0 : 0.5) * (record.calls - record.excused_calls);
  if (is_first) record.excused_work = record.work;
}

void Heuristics::round(const Vector& x) {
  Domain& domain = solver_->domain();
  const double ceiling = solver_->ceiling();
  const int mark = domain.mark();
  round_all(x);
  const bool is_whole =
      std::ranges::all_of(solver_->model().integers, [&](int j) { return domain.is_fixed(j); });
  trial_.x = x;
  for (const int j : solver_->model().integers) trial_.x[j] = domain.lower()[j];
  domain.undo(mark);
  if (is_whole && !solver_->is_last_completed(trial_.x)) {
    solver_->complete(trial_.x);
    roundings_.work += completion_work;
  }
  ++roundings_.calls;
  if (solver_->ceiling() < ceiling) ++roundings_.successes;
}

void Heuristics::dive(const NodeSolution& solution, Rule rule) {
  Relaxation& relaxation = solver_->relaxation();
  const double ceiling = solver_->ceiling();
  const int mark = solver_->domain().mark();
  const std::int64_t work = relaxation.work();
  relaxation.save(start_);
  trial_.x = solution.x;
  trial_.bound = solution.bound;
  solver_->set_fractional(fractional_);
  descend(rule);
  solver_->domain().undo(mark);
  relaxation.restore(start_);
  dives_.work += relaxation.work() - work + 1;
  ++dives_.calls;
  if (solver_->ceiling() < ceiling) ++dives_.successes;
}

// Rounds one variable after another, and tries the other side of one that closes the box.
void Heuristics::descend(Rule rule) {
  Domain& domain = solver_->domain();
  const std::int64_t max_work = solver_->relaxation().work() + root_work_ + spare_dive_work;
  Finding finding = Finding::fractional;
  for (int steps = 0; finding == Finding::fractional && !solver_->monitor().stop_reason();
       ++steps) {
    double bound = trial_.bound;
    if (solver_->relaxation().work() + steps > max_work) {
      round_all(trial_.x);
      finding = solver_->solve(NodeRequest::Purpose::dive, bound, trial_);
      break;
    }
    const auto [j, prefers_up] = pick(rule);
    const double value = trial_.x[j];
    const int mark = domain.mark();
    for (const bool is_up : {prefers_up, !prefers_up}) {
      domain.undo(mark);
      bound = -infinity;
      finding = domain.branch(j, value, is_up)
                    ? solver_->solve(NodeRequest::Purpose::dive, bound, trial_)
                    : Finding::closed;
      if (finding != Finding::closed) break;
    }
  }
  if (finding == Finding::stuck) solver_->complete(trial_.x);
}

std::pair<int, bool> Heuristics::pick(Rule rule) const {
  std::pair<int, bool> best = {solver_->fractional().front(), true};
  double min_cost = infinity;
  for (const int j : solver_->fractional()) {
    const double fraction = trial_.x[j] - std::floor(trial_.x[j]);
    bool is_up = rule == Rule::largest || fraction > 0.5;
    if (rule == Rule::guided) is_up = solver_->best_x()[j] > trial_.x[j];
    double cost = is_up ? 1.0 - fraction : fraction;
    if (rule == Rule::pseudocost) {
      const double down = fraction * brancher_->pseudocost(j, false);
      const double up = (1.0 - fraction) * brancher_->pseudocost(j, true);
      is_up = fraction > 0.7 || (fraction > 0.3 && up < down);
      cost = is_up ? up - down : down - up;
    }
    if (cost < min_cost) {
      min_cost = cost;
      best = {j, is_up};
    }
  }
  return best;
}

// Fixes as many integers as propagation allows: first those off their lower bound, which decide
// most, and the least fractional first.
void Heuristics::round_all(const Vector& x) {
  Domain& domain = solver_->domain();
  order_ = solver_->model().integers;
  std::ranges::stable_sort(order_, {}, [&](int j) {
    return distance_to_integer(x[j]) - (std::rint(x[j]) > domain.lower()[j] ? 1.0 : 0.0);
  });
  for (const int j : order_) {
    const int mark = domain.mark();
    const double value = std::clamp(std::rint(x[j]), domain.lower()[j], domain.upper()[j]);
    if (!domain.restrict(j, value, value) || !domain.propagate()) domain.undo(mark);
    if (solver_->monitor().stop_reason()) return;
  }
}

// A better point has new neighbourhoods, so the search goes on until so many have failed, and
// for a turn of the kinds beyond that if there is credit.
void Heuristics::search_neighborhoods(const NodeSolution& solution, int failures,
                                      std::int64_t room) {
  while ((failures > 0 || (failures > -kinds_in_turn && wants_neighborhood())) && room > 0 &&
         solution.bound < solver_->cutoff() && !solver_->monitor().stop_reason()) {
    const Record before = neighborhoods_;
    search_neighborhood(solution, room);
    room -= neighborhoods_.work - before.work;
    // Points that each gain little must not keep the tree waiting, least of all a short one.
    const bool is_overdrawn = neighborhoods_.work + long_root_work > solver_->relaxation().work();
    if (neighborhoods_.successes == before.successes || is_overdrawn) --failures;
  }
}

void Heuristics::search_neighborhood(const NodeSolution& solution, std::int64_t room) {
  using Kind = Neighborhoods::Kind;
  constexpr std::array<Kind, kinds_in_turn> turn = {Kind::rounded, Kind::agreeing, Kind::linked,
                                                    Kind::linked,  Kind::agreeing, Kind::linked};
  Kind kind = turn[neighborhoods_.calls % kinds_in_turn];
  if (solver_->best_x().empty()) {
    kind = neighborhoods_.calls % 2 == 1 && boxes_.has_unbounded() ? Kind::central : Kind::rounded;
  } else if (lacks_point() && neighborhoods_.calls % 3 != 2) {
    kind = Kind::rounded;
  }
  ++neighborhoods_.calls;
  const std::int64_t choosing = boxes_.choose(kind, solution);
  const double ceiling = solver_->ceiling();
  const double fraction =
      (kind == Kind::linked ? linked_neighborhood_fraction : single_neighborhood_fraction) *
      static_cast<double>(solver_->relaxation().work());
  const std::int64_t allowed = std::min<std::int64_t>(
      root_work_ / 2 + spare_neighborhood_work + std::llrint(fraction), room);
  const NeighborhoodCost cost = search_(boxes_.lower(), boxes_.upper(), allowed);
  const std::int64_t spent = 1 + (choosing + cost.entries) / pivot_cost(solver_->model());
  neighborhoods_.work += spent;
  // A box that was far too small says little about the next one.
  if (cost.is_exhausted && 4 * spent < allowed) neighborhoods_.excused_calls += 0.5;
  solver_->catch_up();
  if (solver_->ceiling() < ceiling) {
    ++neighborhoods_.successes;
  } else {
    boxes_.adapt(kind, cost.is_exhausted);
  }
}

}  // namespace kelley
