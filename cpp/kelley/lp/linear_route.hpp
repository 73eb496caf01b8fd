// The route for sparse linear programs: presolve, the sparse simplex, and postsolve. An answer that
// the final check would not confirm is solved on from there, on the model as given.
#pragma once

#include "kelley/model/model.hpp"
#include "kelley/simplex/simplex.hpp"

namespace kelley {

// An interior-point method, which the simplex may give way to. Work is in entries visited.
class Rival {
 public:
  virtual double least_work(const Model& model) const = 0;  // costs next to nothing
  virtual double expected_work(const Model& model) const = 0;
  virtual void solve(const Model& model, const Settings& settings, Monitor& monitor,
                     Solution& solution) const = 0;

 protected:
  ~Rival() = default;
};

// A rival that keeps nothing between calls.
class InteriorMethod final : public Rival {
 public:
  using Estimate = double (*)(const Model&);
  using Solve = void (*)(const Model&, const Settings&, Monitor&, Solution&);
  constexpr InteriorMethod(Estimate least, Estimate expected, Solve run)
      : least_(least), expected_(expected), solve_(run) {}

  double least_work(const Model& model) const override { return least_(model); }
  double expected_work(const Model& model) const override { return expected_(model); }
  void solve(const Model& model, const Settings& settings, Monitor& monitor,
             Solution& solution) const override {
    solve_(model, settings, monitor, solution);
  }

 private:
  Estimate least_;
  Estimate expected_;
  Solve solve_;
};

// The method is dual_simplex or primal_simplex. The iteration limit counts pivots. With a `start`,
// which may be miscounted or singular, there is no presolve. Without one, the simplex gives way to
// the `rival`, if any, once it has done a part of the work that the rival would, and goes on from a
// crossover. The statistics then name the barrier method.
void solve_sparse_linear(const Model& model, Method method, const Settings& settings,
                         Monitor& monitor, Solution& solution, const Basis* start = nullptr,
                         const Rival* rival = nullptr);

// The same by the dual method and without a start, for one model after another. It keeps only its
// memory, since what a presolve removes depends on the costs and sides.
class KeptLinearRoute {
 public:
  KeptLinearRoute();
  ~KeptLinearRoute();

  void solve(const Model& model, const Settings& settings, Monitor& monitor, Solution& solution,
             const Rival* rival);

  struct Workspace;

 private:
  std::unique_ptr<Workspace> workspace_;
};

// Replaces a confirmed optimum of a linear model by a vertex that is confirmed too. It leaves the
// point as it is if the monitor stops it first, or if it finds none.
void move_to_vertex(const Model& model, const Settings& settings, Monitor& monitor,
                    Solution& solution);

}  // namespace kelley
