#include "kelley/mip/cuts/integer_cuts.hpp"

#include "kelley/linalg/activity.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/mip/cuts/cut_scaling.hpp"
#include "kelley/mip/cuts/demand_path.hpp"
#include "kelley/mip/cuts/flow_network.hpp"
#include "kelley/mip/cuts/odd_sums.hpp"
#include "kelley/mip/tolerances.hpp"

namespace kelley {
namespace {

// A value this near a bound or an integer is at it.
constexpr double negligible = 1e-6;
// A weight below this fraction of the largest is noise.
constexpr double min_weight = 1e-15;
// A coefficient below this fraction of the largest would harm the LP.
constexpr double min_coefficient = 1e-6;
constexpr double min_efficacy = 1e-5;
// A cut may have this many entries, and this fraction of the variables more.
constexpr double spare_entries = 100;
constexpr double densest_fraction = 0.15;
// Of the best score in its round.
constexpr double min_score_fraction = 1e-3;
// The cosine from which two cuts count as the same.
constexpr double parallel = 0.9;
constexpr int min_tableau_rows = 10;
constexpr int longest_path = 6;
// The most rows in a path of demands, and the most variables and activities in their sum.
constexpr int longest_plan = 16;
constexpr int widest_plan = 80;
// A zero-half cut is seldom deep enough to pay for more entries.
constexpr int longest_zero_half = 100;
// A smaller LP is searched faster than its odd sums pay.
constexpr int min_rows_for_odd_sums = 30;
// A step of a path scales a row by no more than this factor, either way.
constexpr double steepest_step = 1e5;
constexpr int longest_pause = 15;  // in rounds
constexpr int rows_between_clocks = 32;

double length_of(const LinearForm& form) {
  double squares = 0.0;
  for (const double value : form.values) squares += value * value;
  return std::sqrt(squares);
}

// For each continuous variable that is off its bounds, the rows through which it could be taken
// out of a sum, equations and short ones first. Those lead along a network, so to reach the
// capacities of its arcs, the rows with a fractional integer have to be put before them.
std::vector<std::vector<std::pair<int, double>>> find_exits(const CutSource& source,
                                                            const RowAggregation& aggregation,
                                                            const std::vector<char>& is_integer,
                                                            bool seeks_capacities) {
  const int count = static_cast<int>(source.x.size());
  std::vector<std::pair<double, int>> order;
  for (int i = 0; i < std::ssize(source.rows); ++i) {
    const CutSource::Row& row = source.rows[i];
    if (row.is_derived || aggregation.distance(count + i) > negligible) continue;
    const bool is_equation = row.sides.lower == row.sides.upper;
    const bool is_sought =
        seeks_capacities && std::ranges::any_of(row.entries.indices, [&](int j) {
          return is_integer[j] != 0 && distance_to_integer(source.x[j]) > negligible;
        });
    const double rank = row.entries.size() + (is_equation ? 0.0 : count);
    order.emplace_back(is_sought ? row.entries.size() - count : rank, i);
  }
  std::ranges::sort(order);
  std::vector<std::vector<std::pair<int, double>>> exits(count);
  for (const auto& [rank, i] : order) {
    const SparseRow row = source.rows[i].entries;
    for (int k = 0; k < row.size(); ++k) {
      const int j = row.indices[k];
      if (is_integer[j] == 0 && aggregation.distance(j) > negligible)
        exits[j].emplace_back(i, row.values[k]);
    }
  }
  return exits;
}

// A row that is not on the path, and the weight with which it cancels the variable of the sum that
// is most urgent. The row is -1 if no variable with a positive urgency has one.
template <class Urgency>
std::pair<int, double> find_step(const RowAggregation& aggregation,
                                 const std::vector<std::vector<std::pair<int, double>>>& exits,
                                 const std::vector<int>& path, const Urgency& urgency) {
  std::pair<int, double> step = {-1, 0.0};
  double highest = 0.0;
  for (const int j : aggregation.support()) {
    if (j >= std::ssize(exits) || aggregation.coefficient(j) == 0.0 || urgency(j) <= highest)
      continue;
    for (const auto& [i, value] : exits[j]) {
      const double weight = -aggregation.coefficient(j) / value;
      if (std::ranges::count(path, i) > 0 || std::abs(weight) > steepest_step ||
          std::abs(weight) < 1.0 / steepest_step) {
        continue;
      }
      step = {i, weight};
      highest = urgency(j);
      break;
    }
  }
  return step;
}

}  // namespace

// Most models lack the structure that such a separator needs, so until it has found a cut, each
// failure doubles its pause.
template <class Separator>
void IntegerCuts::run_if_due(Schedule& schedule, const Separator& separator) {
  if (++schedule.waited <= schedule.pause) return;
  const std::size_t others = candidates_.size();
  separator();
  schedule.has_cut = candidates_.size() > others;
  schedule.has_ever_cut = schedule.has_ever_cut || schedule.has_cut;
  schedule.pause = schedule.has_ever_cut ? 0 : std::min(2 * schedule.pause + 1, longest_pause);
  schedule.waited = 0;
}

void IntegerCuts::separate(const CutSource& source, Simplex& simplex, int max_cuts,
                           Monitor& monitor, std::vector<LinearForm>& cuts) {
  candidates_.clear();
  RowAggregation aggregation(source, is_integer_, implications_);
  cut_implied_bounds(source);
  cut_cliques(source);
  const Exits exits = find_exits(source, aggregation, is_integer_, false);
  seeks_capacities_ = !seeks_capacities_;
  cut_paths(source, aggregation,
            seeks_capacities_ ? find_exits(source, aggregation, is_integer_, true) : exits,
            monitor);
  run_if_due(demand_paths_, [&] { cut_demand_paths(source, aggregation, exits, monitor); });
  run_if_due(network_, [&] { cut_network(source, aggregation, monitor); });
  if (std::ssize(source.rows) >= min_rows_for_odd_sums)
    run_if_due(odd_sums_, [&] { cut_odd_sums(source, aggregation, max_cuts); });
  const std::size_t others = candidates_.size();
  cut_tableau_rows(source, aggregation, simplex, std::min(max_cuts, tableau_rows_), monitor);
  // Rows of the tableau are costly, and on some models give nothing but dense cuts.
  tableau_rows_ = min_tableau_rows + 2 * static_cast<int>(candidates_.size() - others);
  select(max_cuts, cuts);
}

// Returns whether the cut is kept.
bool IntegerCuts::propose(const char* family, const CutSource& source,
                          std::optional<LinearForm> cut) {
  if (!cut || !prepare_cut(*cut, source.lower, source.upper)) return false;
  cut->erase_if([&](int j, double value) {
    if (std::abs(value) >= min_coefficient) return false;
    cut->constant += min_term(value, j, source.lower, source.upper);
    return true;
  });
  const double max_entries =
      spare_entries + densest_fraction * static_cast<double>(source.x.size());
  if (!std::isfinite(cut->constant) || cut->is_constant() || cut->size() > max_entries)
    return false;
  planted_.check_cut(family, *cut, source.lower, source.upper);
  const double violation = cut->at(source.x);
  const double length = length_of(*cut);
  if (violation < min_efficacy * length) return false;
  // Entries at their bounds do not resist the cut, but every entry slows the LP.
  double squares = 0.0;
  for (int k = 0; k < cut->size(); ++k) {
    const int j = cut->indices[k];
    const double end = cut->values[k] > 0.0 ? source.lower[j] : source.upper[j];
    if (std::abs(source.x[j] - end) > negligible) squares += cut->values[k] * cut->values[k];
  }
  const double score =
      violation / std::sqrt(std::max(squares, negligible)) / std::sqrt(cut->size());
  candidates_.push_back({std::move(*cut), length, score});
  return true;
}

void IntegerCuts::cut_tableau_rows(const CutSource& source, RowAggregation& aggregation,
                                   Simplex& simplex, int max_cuts, Monitor& monitor) {
  std::vector<std::pair<double, int>> order;
  for (int j = 0; j < source.x.size(); ++j) {
    if (is_integer_[j] != 0 && distance_to_integer(source.x[j]) >= min_fraction &&
        simplex.variable_status(j) == BasisStatus::basic) {
      order.emplace_back(-distance_to_integer(source.x[j]), j);
    }
  }
  std::ranges::sort(order);
  if (std::ssize(order) > max_cuts) order.resize(max_cuts);
  Vector weights;
  for (const auto& [rank, j] : order) {
    if (monitor.stop_reason()) return;
    simplex.tableau_weights(j, weights);
    const double minimum = min_weight * largest_magnitude(weights);
    aggregation.clear();
    for (int i = 0; i < std::ssize(source.rows); ++i) {
      if (std::abs(weights[i]) > minimum) aggregation.add(i, weights[i]);
    }
    for (const double sign : {1.0, -1.0}) propose("a Gomory cut", source, aggregation.cut(sign));
  }
}

// From each tight row, adds further rows so as to cancel the continuous variable that is farthest
// from its bounds, until the sum gives a cut.
void IntegerCuts::cut_paths(const CutSource& source, RowAggregation& aggregation,
                            const Exits& exits, Monitor& monitor) {
  const int count = static_cast<int>(source.x.size());
  const char* const family = "a mixed-integer rounding or cover cut";
  std::vector<int> path;
  const auto extend = [&] {
    return find_step(aggregation, exits, path, [&](int j) { return aggregation.distance(j); });
  };
  for (int first = 0; first < std::ssize(source.rows); ++first) {
    if (first % rows_between_clocks == 0 && monitor.stop_reason()) return;
    if (source.rows[first].is_derived || aggregation.distance(count + first) > negligible) continue;
    aggregation.clear();
    path.clear();
    for (std::pair step = {first, 1.0}; step.first >= 0; step = extend()) {
      aggregation.add(step.first, step.second);
      path.push_back(step.first);
      const bool cuts_above = propose(family, source, aggregation.cut(1.0));
      const bool cuts_below = propose(family, source, aggregation.cut(-1.0));
      if (cuts_above || cuts_below || std::ssize(path) == longest_path) break;
    }
  }
}

// From each tight row with a switched inflow, follows the largest outflow to the rows it serves.
void IntegerCuts::cut_demand_paths(const CutSource& source, RowAggregation& aggregation,
                                   const Exits& exits, Monitor& monitor) {
  const int count = static_cast<int>(source.x.size());
  const auto is_partly_open = [&](int j) {
    return aggregation.opening(j) > negligible && aggregation.opening(j) < 1.0 - negligible;
  };
  const auto outflow = [&](int j) { return aggregation.coefficient(j) * aggregation.distance(j); };
  DemandPath stages(source, aggregation);
  std::vector<int> path;
  for (int first = 0; first < std::ssize(source.rows); ++first) {
    if (first % rows_between_clocks == 0 && monitor.stop_reason()) return;
    const CutSource::Row& row = source.rows[first];
    if (row.is_derived || aggregation.distance(count + first) > negligible ||
        std::ranges::none_of(row.entries.indices, is_partly_open)) {
      continue;
    }
    for (const double sign : {1.0, -1.0}) {
      aggregation.clear();
      stages.clear();
      path.clear();
      for (std::pair step = {first, sign}; step.first >= 0 && std::ssize(path) < longest_plan;
           step = find_step(aggregation, exits, path, outflow)) {
        aggregation.add(step.first, step.second);
        path.push_back(step.first);
        if (std::ssize(aggregation.support()) > widest_plan) break;
        if (stages.add_stage()) propose("a path inequality", source, stages.cut());
      }
    }
  }
}

void IntegerCuts::cut_network(const CutSource& source, RowAggregation& aggregation,
                              Monitor& monitor) {
  FlowNetwork(source, aggregation, is_integer_).find_starved_sets(monitor, [&] {
    if (!propose("the flow cover of a set of nodes", source, aggregation.cut_flow()))
      propose("the rounding of a set of nodes", source, aggregation.cut(1.0));
  });
}

void IntegerCuts::cut_odd_sums(const CutSource& source, RowAggregation& aggregation, int max_cuts) {
  const int count = static_cast<int>(source.x.size());
  for (const std::vector<int>& rows : find_odd_sums(source, aggregation, max_cuts)) {
    aggregation.clear();
    for (const int i : rows) {
      const bool is_at_upper =
          source.rows[i].sides.upper - source.rows[i].entries.dot(source.x.data()) <=
          aggregation.distance(count + i) + negligible;
      aggregation.add(i, is_at_upper ? 0.5 : -0.5);
    }
    std::optional<LinearForm> cut = aggregation.cut(1.0);
    if (cut && cut->size() <= longest_zero_half) propose("a zero-half cut", source, std::move(cut));
  }
}

// If a literal implies x <= u, then x <= upper - (upper - u) * literal.
void IntegerCuts::cut_implied_bounds(const CutSource& source) {
  for (int literal = 0; literal < implications_.literal_count(); ++literal) {
    const double value = source.x[variable_of(literal)];
    if (implications_.of(literal).empty() || distance_to_integer(value) <= negligible) continue;
    const double truth = value_of(literal) ? value : 1.0 - value;
    const auto try_side = [&](int j, double sign, double implied, double otherwise) {
      const double drop = sign * (otherwise - implied);
      if (!(drop > 0.0 && drop < infinity)) return;
      if (sign * (source.x[j] - otherwise) + drop * truth <= min_efficacy * drop) return;
      propose("an implied bound cut", source,
              combine({{j}, {sign}, -sign * otherwise}, drop, indicator_of(literal)));
    };
    for (const auto& [j, lower, upper] : implications_.of(literal)) {
      try_side(j, 1.0, upper, source.upper[j]);
      try_side(j, -1.0, lower, source.lower[j]);
    }
  }
}

// Grows a set of literals that exclude each other from each fractional one, the truest first.
void IntegerCuts::cut_cliques(const CutSource& source) {
  constexpr std::int64_t max_checks = 200'000;
  const auto truth = [&](int literal) {
    const double value = source.x[variable_of(literal)];
    return value_of(literal) ? value : 1.0 - value;
  };
  std::int64_t checks = 0;
  std::vector<int> neighbors;
  std::vector<int> clique;
  for (int literal = 0; literal < implications_.literal_count() && checks < max_checks; ++literal) {
    if (implications_.of(literal).empty() || distance_to_integer(truth(literal)) <= negligible)
      continue;
    neighbors.clear();
    double reachable = truth(literal);
    for (const auto& [j, lower, upper] : implications_.of(literal)) {
      if (is_integer_[j] == 0 || lower != upper || source.lower[j] != 0.0 || source.upper[j] != 1.0)
        continue;
      neighbors.push_back(literal_of(j, lower == 0.0));
      reachable += truth(neighbors.back());
    }
    if (reachable < 1.0 + min_fraction) continue;
    std::ranges::stable_sort(neighbors, std::greater{}, truth);
    clique.assign(1, literal);
    double total = truth(literal);
    for (const int other : neighbors) {
      if (truth(other) <= negligible && total < 1.0 + min_fraction) break;
      checks += std::ssize(clique);
      if (!std::ranges::all_of(clique,
                               [&](int member) { return implications_.conflict(member, other); }))
        continue;
      clique.push_back(other);
      total += truth(other);
    }
    if (total < 1.0 + min_fraction) continue;
    LinearForm cut = LinearForm::of_constant(-1.0);
    for (const int member : clique) cut.add(1.0, indicator_of(member));
    propose("a clique cut", source, std::move(cut));
  }
}

void IntegerCuts::select(int max_cuts, std::vector<LinearForm>& cuts) {
  std::ranges::stable_sort(candidates_, std::greater{}, &Candidate::score);
  std::vector<Candidate*> chosen;
  Vector dense(std::ssize(is_integer_));
  for (Candidate& candidate : candidates_) {
    if (std::ssize(chosen) == max_cuts ||
        candidate.score < min_score_fraction * candidates_.front().score)
      break;
    candidate.cut.row().add_to(1.0 / candidate.length, dense.data());
    const bool is_new = std::ranges::none_of(chosen, [&](const Candidate* other) {
      return other->cut.row().dot(dense.data()) > parallel * other->length;
    });
    for (const int j : candidate.cut.indices) dense[j] = 0.0;
    if (is_new) chosen.push_back(&candidate);
  }
  for (Candidate* candidate : chosen) cuts.push_back(std::move(candidate->cut));
}

}  // namespace kelley
