// One problem that is set up once, and then solved again and again with changed numbers, as in a
// control loop. Each solve starts from the last, and keeps the factors that the change has spared.
#pragma once

#include <memory>

#include "kelley/model/problem_data.hpp"
#include "kelley/model/settings.hpp"

namespace kelley {

struct StartDuals;

// One solver serves one thread at a time. The time limit is for each solve.
class KeptSolver {
 public:
  // Copies the model. Throws ProblemError if the method in the settings cannot take it.
  KeptSolver(Model model, Settings settings);
  // Duals that fit the model make the start in the settings a warm one: see warm_start.hpp.
  KeptSolver(Model model, Settings settings, const StartDuals& duals);
  KeptSolver(KeptSolver&&) noexcept;
  KeptSolver& operator=(KeptSolver&&) noexcept;
  ~KeptSolver();

  // What is present among the cost, offset, sides, bounds, rows, curved objective and constraints
  // of `changes` replaces the old data, and stays. It has the old shapes, and is in the user's
  // sense. Bad data throw ProblemError, and whatever is thrown, the data are then as they were. The
  // solution lasts until the next call. A change of the vectors alone allocates nothing.
  const Solution& solve(const ProblemData& changes = {});

  // For a caller that has loaded its new matrices itself: which to take from that model.
  struct Replacement {
    const Model* source = nullptr;
    bool has_rows = false;
    bool has_objective = false;
    bool has_constraints = false;
  };
  const Solution& solve(const ProblemData& vectors, const Replacement& replacement);

  // As the data now stand.
  const Model& model() const;
  const Settings& settings() const;

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace kelley
