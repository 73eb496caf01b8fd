// Cuts that hold at the integral points of a linear program: Gomory, mixed-integer rounding,
// covers, cliques and implied bounds. A cut is a form that is at most zero.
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

 private:
  struct Candidate {
    LinearForm cut;
    double length;
    double score;
  };

  void cut_tableau_rows(const CutSource& source, RowAggregation& aggregation, Simplex& simplex,
                        int max_cuts, Monitor& monitor);
  void cut_paths(const CutSource& source, RowAggregation& aggregation, Monitor& monitor);
  void cut_implied_bounds(const CutSource& source);
  void cut_cliques(const CutSource& source);
  bool propose(const char* family, const CutSource& source, std::optional<LinearForm> cut);
  void select(int max_cuts, std::vector<LinearForm>& cuts);

  std::vector<char> is_integer_;
  const Implications& implications_;
  const PlantedPoint& planted_;
  std::vector<Candidate> candidates_;
  int tableau_rows_ = std::numeric_limits<int>::max();  // to try in the next round
};

}  // namespace kelley
