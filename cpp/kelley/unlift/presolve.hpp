// The presolve for curved problems. It undoes the lifting of a modelling layer where that pays.
#pragma once

#include "kelley/model/monitor.hpp"
#include "kelley/unlift/reduction.hpp"

namespace kelley {

// A chain of reductions. A restored solution is only a claim, for the final check on the original.
// That check takes the bound of an integer search on trust, so with integers the reduced model has
// the same feasible points, and its restored objective is nowhere above the original's.
class CurvedPresolve {
 public:
  // Allocates nothing, and on a tiny model looks at nothing but its sizes.
  static bool is_worth_trying(const Model& model, const Settings& settings);

  // Whether a search would work on a model as it is given, and so gain from a compact one.
  using IsSearchedAsGiven = bool (*)(const Model&);

  // Finds nothing if the monitor stops it. The model must outlive this.
  CurvedPresolve(const Model& model, const Settings& settings, Monitor& monitor,
                 IsSearchedAsGiven is_searched_as_given = nullptr);

  bool has_reduced() const { return !reductions_.empty(); }
  const Model& model() const { return has_reduced() ? reductions_.back()->model() : original_; }

  // The callback of the result shows the original's points and values, and refers to both this
  // object and the given settings.
  Settings reduce(const Settings& settings) const;
  StartDuals reduce(StartDuals duals) const;
  // Takes a confirmed solution of the reduced model.
  void restore(Solution& solution) const;

 private:
  void find_reductions(double gap);
  void compact_cones(IsSearchedAsGiven is_searched_as_given);
  Vector restore_point(Vector z) const;
  double restore_objective(double value) const;

  const Model& original_;
  std::vector<std::unique_ptr<Reduction>> reductions_;
};

}  // namespace kelley
