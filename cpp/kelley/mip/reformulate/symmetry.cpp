#include "kelley/mip/reformulate/symmetry.hpp"

#include <map>
#include <numeric>
#include <ranges>

#include "kelley/linalg/products.hpp"
#include "kelley/mip/reformulate/colored_graph.hpp"
#include "kelley/model/expression/expression.hpp"

namespace kelley {
namespace {

using Coloring = ColoredGraph::Coloring;

// The work is limited to so many passes over the graph, and so much more.
constexpr std::int64_t max_passes = 60;
constexpr std::int64_t spare_work = 6'000'000;
// The fraction of it that choosing the leaders may take.
constexpr double leader_fraction = 0.3;
// At most this many rows are added, or as many as there are.
constexpr int spare_rows = 1000;
// How much more a row counts if the cell of an earlier leader meets it.
constexpr double contact_weight = 10.0;

enum Role : std::uint8_t {
  continuous,
  integer,
  row,
  constraint,
  limit,
  scale,
  argument,
  condition
};

// Equal for two functions only if they are the same in their local variables.
std::vector<double> fingerprint(const NonlinearConstraint& constraint, int position) {
  if (!constraint.function) return {};
  const auto* formula = dynamic_cast<const expression::Expression*>(constraint.function.get());
  if (formula == nullptr || formula->is_assumed_convex()) return {-1.0 - position};
  std::vector<double> numbers;
  for (const auto& node : formula->graph()) {
    numbers.insert(numbers.end(), {static_cast<double>(node.operation), node.arguments.constant,
                                   static_cast<double>(node.terms().size())});
    for (const auto& [j, value] : node.terms())
      numbers.insert(numbers.end(), {static_cast<double>(j), value});
    for (const auto branch : node.branches) numbers.push_back(static_cast<double>(branch));
  }
  return numbers;
}

// The variables are the first vertices, then the rows. A nonlinear constraint joins its forms.
ColoredGraph graph_of(const Formulation& formulation) {
  const Model& linear = formulation.linear;
  std::vector<ColoredGraph::Label> labels;
  std::vector<Triplet> edges;
  const auto add = [&](Role role, double first, double second, double third, SparseRow entries) {
    const int vertex = static_cast<int>(labels.size());
    labels.push_back({static_cast<double>(role), first, second, third});
    for (int k = 0; k < entries.size(); ++k)
      edges.push_back({vertex, entries.indices[k], entries.values[k]});
    return vertex;
  };
  const std::vector<char> is_integer = formulation.integer_mask();
  for (int j = 0; j < linear.variable_count(); ++j)
    add(is_integer[j] != 0 ? integer : continuous, linear.cost[j], linear.lower[j], linear.upper[j],
        {});
  for (int i = 0; i < linear.row_count(); ++i)
    add(row, linear.row_lower[i], linear.row_upper[i], 0.0, formulation.rows().row(i));
  std::map<std::vector<double>, int> functions;
  for (int c = 0; c < std::ssize(formulation.nonlinear); ++c) {
    const NonlinearConstraint& own = formulation.nonlinear[c];
    const int function = functions.try_emplace(fingerprint(own, c), c).first->second;
    const int center = add(constraint, static_cast<double>(own.kind), own.weight, function, {});
    const auto join = [&](Role role, const LinearForm& form, int place) {
      const int vertex = add(role, form.constant, place, 0.0, form.row());
      edges.push_back({center, vertex, 1.0});
    };
    join(limit, own.limit, 0);
    join(scale, own.scale, 0);
    for (int k = 0; k < std::ssize(own.arguments); ++k)
      join(argument, own.arguments[k], own.function ? k : 0);
  }
  for (const auto& [room, release] : formulation.conditionals) {
    const int vertex = add(condition, room.constant, 0.0, 0.0, room.row());
    edges.push_back({vertex, add(condition, release.constant, 1.0, 0.0, release.row()), 1.0});
  }
  return {std::move(labels), std::move(edges)};
}

class SymmetryBreaker {
 public:
  SymmetryBreaker(Formulation& formulation, Monitor& monitor)
      : formulation_(formulation),
        linear_(formulation.linear),
        monitor_(monitor),
        graph_(graph_of(formulation)),
        max_work_(max_passes * graph_.size() + spare_work),
        contacts_(linear_.row_count(), 0),
        was_in_cell_(linear_.variable_count(), 0),
        parents_(linear_.variable_count()) {
    std::iota(parents_.begin(), parents_.end(), 0);
    for (int i = 0; i < linear_.row_count(); ++i)
      row_sizes_.push_back(largest_magnitude(formulation.rows().row(i).values));
  }

  void run() {
    choose_leaders();
    // The symmetries of a later leader keep the earlier ones too, and so serve them as well.
    for (int level = static_cast<int>(levels_.size()) - 1; level >= 0; --level) find_orbit(level);
    const int max_rows = linear_.row_count() + std::max(linear_.row_count(), spare_rows);
    for (const Level& level : levels_) {
      if (formulation_.planted) move_planted_point(level);
      for (const int j : level.cell) {
        if (j == level.leader || linear_.row_count() >= max_rows) continue;
        formulation_.add_row(
            combine(LinearForm::of_variable(level.leader), -1.0, LinearForm::of_variable(j)), 0.0,
            infinity);
      }
    }
  }

 private:
  struct Level {
    int leader;
    std::vector<int> cell;  // the variables of its colour; after find_orbit(), its orbit
  };

  bool may_work(double fraction) {
    return static_cast<double>(graph_.work()) < fraction * static_cast<double>(max_work_) &&
           !monitor_.stop_reason();
  }

  void choose_leaders() {
    colorings_.push_back(graph_.first_coloring());
    while (may_work(leader_fraction)) {
      const Coloring& colors = colorings_.back();
      const int leader = choose_leader(colors);
      if (leader < 0) return;
      Level level{leader, {}};
      for (const int j : linear_.integers) {
        if (colors[j] != colors[leader]) continue;
        level.cell.push_back(j);
        was_in_cell_[j] = 1;
        for_each_row(j, [&](int i, double) { contacts_[i] = 1; });
      }
      levels_.push_back(std::move(level));
      colorings_.push_back(graph_.singled_out(colors, leader));
    }
  }

  template <class Visitor>
  void for_each_row(int j, const Visitor& visit) const {
    const SparseRow around = graph_.neighbors(j);
    for (int k = 0; k < around.size(); ++k) {
      const int i = around.indices[k] - linear_.variable_count();
      if (i < std::ssize(contacts_)) visit(i, around.values[k]);
    }
  }

  // The rows fix most where the leader is one choice of an equation, weighs much in its rows, and
  // competes in them with the earlier leaders.
  int choose_leader(const Coloring& colors) const {
    std::vector<int> order = linear_.integers;
    std::ranges::stable_sort(order, {}, [&](int j) { return colors[j]; });
    int best = -1;
    std::tuple<bool, bool, double, int> best_rank;
    for (std::size_t k = 0; k + 1 < order.size(); ++k) {
      const int j = order[k];
      const bool is_first = k == 0 || colors[order[k - 1]] != colors[j];
      if (!is_first || colors[order[k + 1]] != colors[j] || linear_.lower[j] == linear_.upper[j])
        continue;
      bool is_in_equation = false;
      double weight = 0.0;
      for_each_row(j, [&](int i, double value) {
        is_in_equation = is_in_equation || linear_.row_lower[i] == linear_.row_upper[i];
        weight += std::abs(value) / row_sizes_[i] * (contacts_[i] > 0 ? contact_weight : 1.0);
      });
      const std::tuple rank{was_in_cell_[j] == 0, is_in_equation, weight, -j};
      if (best >= 0 && rank <= best_rank) continue;
      best = j;
      best_rank = rank;
    }
    return best;
  }

  void find_orbit(int position) {
    Level& level = levels_[position];
    const auto is_outside = [&](int j) { return root_of(j) != root_of(level.leader); };
    for (const int j : level.cell) {
      if (!is_outside(j) || !may_work(1.0)) continue;
      const auto symmetry = graph_.find_symmetry(
          colorings_[position + 1], graph_.singled_out(colorings_[position], j), max_work_);
      if (!symmetry || moves_leader_before(position, *symmetry)) continue;
      if (formulation_.planted) generators_.emplace_back(&level, *symmetry);
      for (const auto& [v, image] : *symmetry) {
        if (v < linear_.variable_count()) parents_[root_of(v)] = root_of(image);
      }
    }
    std::erase_if(level.cell, is_outside);
  }

  // Renames the planted point so that the leader has the largest value of its orbit.
  void move_planted_point(const Level& level) {
    Vector& x = formulation_.planted.x();
    std::vector<std::vector<int>> renamings(1, std::vector<int>(x.size()));
    std::iota(renamings[0].begin(), renamings[0].end(), 0);
    const auto image_of_leader = [&](const std::vector<int>& images) {
      return images[level.leader];
    };
    for (std::size_t next = 0; next < renamings.size(); ++next) {
      for (const auto& [owner, symmetry] : generators_) {
        if (owner < &level) continue;
        const std::map<int, int> moves(symmetry.begin(), symmetry.end());
        std::vector<int> images = renamings[next];
        for (int& j : images) j = moves.contains(j) ? moves.at(j) : j;
        if (std::ranges::count(renamings, image_of_leader(images), image_of_leader) == 0)
          renamings.push_back(std::move(images));
      }
    }
    const auto best = std::ranges::max_element(
        renamings, {}, [&](const std::vector<int>& images) { return x[image_of_leader(images)]; });
    const Vector before = x;
    for (int j = 0; j < x.size(); ++j) x[j] = before[(*best)[j]];
  }

  // Only a collision of hashes could bring this about.
  bool moves_leader_before(int position, const ColoredGraph::Symmetry& symmetry) const {
    return std::ranges::any_of(std::span(levels_).first(position), [&](const Level& earlier) {
      return std::ranges::count(symmetry | std::views::keys, earlier.leader) > 0;
    });
  }

  int root_of(int j) {
    for (; parents_[j] != j; j = parents_[j]) parents_[j] = parents_[parents_[j]];
    return j;
  }

  Formulation& formulation_;
  const Model& linear_;
  Monitor& monitor_;
  ColoredGraph graph_;
  std::int64_t max_work_;
  std::vector<double> row_sizes_;
  std::vector<char> contacts_;  // by row: whether the cell of a leader meets it
  std::vector<char> was_in_cell_;
  std::vector<Level> levels_;
  // The symmetries found at each level, kept only for a planted point.
  std::vector<std::pair<const Level*, ColoredGraph::Symmetry>> generators_;
  std::vector<Coloring> colorings_;  // before each leader is singled out, and after the last
  std::vector<int> parents_;         // the orbits so far, as disjoint sets
};

}  // namespace

void break_symmetry(Formulation& formulation, Monitor& monitor) {
  SymmetryBreaker(formulation, monitor).run();
  formulation.planted.check_formulation("symmetry breaking", formulation);
}

}  // namespace kelley
