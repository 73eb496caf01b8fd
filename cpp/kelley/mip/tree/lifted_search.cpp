#include "kelley/mip/tree/lifted_search.hpp"

#include "kelley/mip/reformulate/cliques.hpp"
#include "kelley/mip/reformulate/components.hpp"
#include "kelley/mip/reformulate/lifting.hpp"
#include "kelley/mip/reformulate/presolve.hpp"
#include "kelley/mip/reformulate/probing.hpp"
#include "kelley/mip/reformulate/scaling.hpp"
#include "kelley/mip/reformulate/symmetry.hpp"
#include "kelley/mip/relaxation/conic_relaxation.hpp"
#include "kelley/mip/relaxation/linear_relaxation.hpp"
#include "kelley/model/watched.hpp"

namespace kelley {
namespace {

// The work that probing may take, in passes over the rows.
constexpr int probing_effort = 200;
constexpr int brief_probing_effort = 20;

constexpr int max_restarts = 5;
// Presolving costs so much for each entry of the rows, and probing and cutting what is left so
// much, in the units of pivot_cost().
constexpr std::int64_t presolve_cost = 12;
constexpr std::int64_t root_cost = 80;

// A formulation, its map to the user's variables, and what is known about it.
struct Stage {
  Formulation formulation;
  VariableMap map;
  std::vector<LinearForm> cuts;
  Implications implications;
};

bool is_plain(const Formulation& formulation) {
  return formulation.nonlinear.empty() && formulation.conditionals.empty();
}

std::array<int, 3> shape_of(const Formulation& formulation) {
  const Model& linear = formulation.linear;
  return {linear.variable_count(), linear.row_count(), formulation.rows().nonzeros()};
}

class LiftedSearch {
 public:
  LiftedSearch(Incumbent& incumbent, const Settings& settings, Monitor& monitor,
               Statistics& statistics, const SquareRoots& roots)
      : incumbent_(incumbent),
        settings_(settings),
        monitor_(monitor),
        statistics_(statistics),
        roots_(roots) {}

  // Presolve may fix an integer at a value that its rows allow only within their tolerance. If the
  // user's model then refuses a leaf, another value might have served, and so has to be searched.
  SearchResult run() {
    keeps_all_points_ = static_cast<bool>(settings_.lazy);
    const SearchResult result = search();
    if (!is_in_doubt_) return result;
    if (result.end != TreeEnd::exhausted) return {result.end, -infinity};
    keeps_all_points_ = true;
    return search();
  }

 private:
  SearchResult search() {
    Stage stage;
    const auto build = [&] {
      stage.formulation = formulate(incumbent_.model(), roots_);
      if (!settings_.lazy) break_symmetry(stage.formulation, monitor_);
    };
    if (!run_watched(monitor_, build)) return {TreeEnd::stopped, -infinity};
    stage.map = VariableMap::leading(incumbent_.choices().extended_count(),
                                     stage.formulation.linear.variable_count());
    TreeOptions options;
    Tree tree;
    for (int restarts = 0; prepare(stage, probing_effort, restarts == 0) && split(stage);
         ++restarts) {
      if (monitor_.stop_reason()) return {TreeEnd::stopped, options.known_bound};
      if (ConicRelaxation::suits(stage.formulation)) {
        ConicRelaxation relaxation(stage.formulation);
        options.may_restart = false;
        options.search_neighborhood = nullptr;
        options.make_relaxation = [&](Subsolver&, Monitor&) {
          return std::make_unique<ConicRelaxation>(stage.formulation);
        };
        const TreeEnd end = search_tree(tree, stage, relaxation, options);
        return {end, tree.bound()};
      }
      LinearRelaxation relaxation(stage.formulation, stage.implications, monitor_, false);
      relaxation.inherit(std::move(stage.cuts));
      options.may_restart = restarts < max_restarts;
      options.search_neighborhood = [&](const Vector& lower, const Vector& upper,
                                        std::int64_t work) {
        return search_neighborhood(narrowed(stage, relaxation, lower, upper), work);
      };
      options.make_relaxation = [&](Subsolver&, Monitor& monitor) {
        auto another = std::make_unique<LinearRelaxation>(stage.formulation, stage.implications,
                                                          monitor, false);
        another->inherit(relaxation.root_cuts());
        return another;
      };
      const TreeEnd end = search_tree(tree, stage, relaxation, options);
      if (end != TreeEnd::restart) return {end, tree.bound()};
      options.known_bound = tree.bound();
      options.lowest_closed = tree.lowest_closed();
      stage = narrowed(stage, relaxation, tree.root_lower(), tree.root_upper());
    }
    return {TreeEnd::exhausted, options.lowest_closed};
  }

  TreeEnd search_tree(Tree& tree, const Stage& stage, Relaxation& relaxation,
                      const TreeOptions& options) {
    const TreeEnd end = tree.search(problem_of(stage, relaxation), options, statistics_);
    is_in_doubt_ =
        is_in_doubt_ || (tree.has_refused_leaf() && stage.formulation.lacks_dominated_integers);
    return end;
  }

  SearchProblem problem_of(const Stage& stage, Relaxation& relaxation) {
    return {&stage.formulation.linear,
            &stage.map,
            &relaxation,
            &incumbent_,
            &settings_,
            &monitor_,
            stage.formulation.planted,
            stage.formulation.conditionals};
  }

  static Stage narrowed(const Stage& stage, const LinearRelaxation& relaxation, const Vector& lower,
                        const Vector& upper) {
    Stage next{stage.formulation, stage.map, relaxation.root_cuts(), Implications()};
    for (const int j : next.formulation.linear.integers) {
      next.formulation.linear.lower[j] = lower[j];
      next.formulation.linear.upper[j] = upper[j];
    }
    if (!next.formulation.planted.is_in(lower, upper)) next.formulation.planted = {};
    return next;
  }

  NeighborhoodCost search_neighborhood(Stage stage, std::int64_t work) {
    stage.formulation.planted = {};
    const Model& linear = stage.formulation.linear;
    const auto entries = [&] { return stage.formulation.rows().nonzeros() + pivot_cost(linear); };
    std::int64_t cost = presolve_cost * entries();
    if (!prepare(stage, brief_probing_effort, false) || monitor_.stop_reason()) return {cost, true};
    LinearRelaxation relaxation(stage.formulation, stage.implications, monitor_, true);
    relaxation.inherit(std::move(stage.cuts));
    TreeOptions options;
    options.neighborhood_work = work;
    const TreeEnd end = Tree().search(problem_of(stage, relaxation), options, statistics_);
    const bool is_exhausted = end != TreeEnd::stopped;
    cost += root_cost * entries() +
            pivot_cost(linear) * std::max(relaxation.work(), is_exhausted ? 0 : work);
    return {cost, is_exhausted};
  }

  // This and its steps return false if no point is left. At a limit they leave a stage that is not
  // fit to be searched. The last probing is for the implications.
  bool prepare(Stage& stage, int effort, bool is_first) {
    if (is_first) stage.map = stage.map.followed_by(rescale(stage.formulation));
    if (!reduce(stage)) return false;
    if (is_first && is_plain(stage.formulation) && !monitor_.stop_reason())
      merge_cliques(stage.formulation);
    for (int pass = 0; is_first && pass < 2; ++pass) {
      const auto before = shape_of(stage.formulation);
      if (!tighten(stage, effort, pass > 0) || !reduce(stage)) return false;
      // Probing would only repeat itself, and its implications still fit the variables.
      const Model& linear = stage.formulation.linear;
      const bool may_add_entries =
          pass == 0 && std::ssize(linear.integers) < linear.variable_count();
      if (is_plain(stage.formulation) && shape_of(stage.formulation) == before && !may_add_entries)
        return true;
    }
    const int unlifted = stage.formulation.linear.variable_count();
    if (!stage.formulation.nonlinear.empty() && !monitor_.stop_reason()) {
      // With the auxiliary variables gone and the bounds tight, the size of each term shows better.
      if (is_first) stage.map = stage.map.followed_by(rescale(stage.formulation));
      lift(stage.formulation);
      stage.map = stage.map.followed_by(
          VariableMap::leading(unlifted, stage.formulation.linear.variable_count()));
      if (!reduce(stage)) return false;
    }
    if (!stage.formulation.conditionals.empty()) {
      const int without_slacks = stage.formulation.linear.variable_count();
      settle_conditions(stage.formulation, settings_.feasibility);
      make_conditions_bounds(stage.formulation);
      stage.map = stage.map.followed_by(
          VariableMap::leading(without_slacks, stage.formulation.linear.variable_count()));
    }
    if (!tighten(stage, effort, false)) return false;
    if (!monitor_.stop_reason()) apply_perspective(stage.formulation, stage.implications);
    return true;
  }

  bool split(Stage& stage) {
    if (keeps_all_points_ || !is_plain(stage.formulation) || monitor_.stop_reason()) return true;
    const ComponentsEnd end =
        fix_small_components(stage.formulation, incumbent_.solver(), settings_, monitor_);
    return end == ComponentsEnd::unchanged ||
           (end == ComponentsEnd::fixed && prepare(stage, probing_effort, false));
  }

  bool reduce(Stage& stage) {
    if (monitor_.stop_reason()) return true;
    settle_conditions(stage.formulation, settings_.feasibility);
    const std::optional<VariableMap> map = presolve_formulation(
        stage.formulation, stage.map, settings_.feasibility, keeps_all_points_, monitor_);
    if (!map) return false;
    stage.map = stage.map.followed_by(*map);
    SparseMatrix row;
    for (LinearForm& cut : stage.cuts) {
      row.clear(map->matrix.columns);
      const double constant = map->substitute(cut.row(), row);
      cut = LinearForm::of_row(row.row(0), cut.constant + constant);
    }
    return true;
  }

  bool tighten(Stage& stage, int effort, bool adds_entries) {
    if (monitor_.stop_reason()) return true;
    std::optional<Implications> implications =
        probe(stage.formulation, settings_.feasibility, effort, adds_entries, monitor_);
    if (implications) stage.implications = std::move(*implications);
    return implications.has_value();
  }

  Incumbent& incumbent_;
  const Settings& settings_;
  Monitor& monitor_;
  Statistics& statistics_;
  const SquareRoots& roots_;
  bool keeps_all_points_ = false;
  bool is_in_doubt_ = false;
};

}  // namespace

SearchResult search_lifted(Incumbent& incumbent, const Settings& settings, Monitor& monitor,
                           Statistics& statistics, const SquareRoots& roots) {
  return LiftedSearch(incumbent, settings, monitor, statistics, roots).run();
}

}  // namespace kelley
