// Cuts that hold at the integral points of a linear program: Gomory, mixed-integer rounding,
// covers, flow covers, zero-half cuts, cliques and implied bounds. A cut is a form that is at most
// zero.
#pragma once

#include "kelley/mip/cuts/row_aggregation.hpp"
#include "kelley/mip/formulation.hpp"
#include "kelley/simplex/simplex.hpp"

namespace kelley {

class IntegerCuts {
 public:
  // Both outlive this.
  IntegerCuts(const Formulation& formulation, const Implications& implications)
      : is_integer_(formulation.integer_mask()),
        implications_(implications),
        planted_(formulation.planted) {}

  // Appends at most `max_cuts` cuts that are deep at the point and unlike each other. The simplex
  // has the source's rows, and the point is its optimum.
  void separate(const CutSource& source, Simplex& simplex, int max_cuts, Monitor& monitor,
                std::vector<LinearForm>& cuts);
  // Whether the last call has found flow covers or path inequalities of a fixed-charge network.
  bool has_cut_network() const { return network_.has_cut || demand_paths_.has_cut; }

 private:
  // By variable: rows, and its coefficients in them.
  using Exits = std::vector<std::vector<std::pair<int, double>>>;
  struct Candidate {
    LinearForm cut;
    double length;
    double score;
  };

  struct Schedule {
    int pause = 0;  // the rounds that a separator sits out
    int waited = 0;
    bool has_cut = false;  // in its last run
    bool has_ever_cut = false;
  };

  template <class Separator>
  void run_if_due(Schedule& schedule, const Separator& separator);
  void cut_tableau_rows(const CutSource& source, RowAggregation& aggregation, Simplex& simplex,
                        int max_cuts, Monitor& monitor);
  void cut_paths(const CutSource& source, RowAggregation& aggregation, const Exits& exits,
                 Monitor& monitor);
  void cut_demand_paths(const CutSource& source, RowAggregation& aggregation, const Exits& exits,
                        Monitor& monitor);
  void cut_network(const CutSource& source, RowAggregation& aggregation, Monitor& monitor);
  void cut_odd_sums(const CutSource& source, RowAggregation& aggregation, int max_cuts);
  void cut_implied_bounds(const CutSource& source);
  void cut_cliques(const CutSource& source);
  bool propose(const char* family, const CutSource& source, std::optional<LinearForm> cut);
  void select(int max_cuts, std::vector<LinearForm>& cuts);

  std::vector<char> is_integer_;
  const Implications& implications_;
  const PlantedPoint& planted_;
  std::vector<Candidate> candidates_;
  Schedule demand_paths_;
  Schedule network_;
  Schedule odd_sums_;
  bool seeks_capacities_ = false;                       // in the paths of every other round
  int tableau_rows_ = std::numeric_limits<int>::max();  // to try in the next round
};

}  // namespace kelley
