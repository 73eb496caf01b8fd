// Follows one central path after another, until one gives an optimum, a certificate or a ray.
#pragma once

#include "kelley/barrier/best_iterate.hpp"

namespace kelley::barrier {

// The memory of a search, and the analysis of its last Newton system. No result depends on what it
// was used for before. A search that ends with its first path allocates only where this must grow.
struct SearchWorkspace {
  // See ConicForm.
  explicit SearchWorkspace(const Variation* variation = nullptr) : form(variation) {}

  ConicForm form;
  CentralPath path{form};
  BestIterate::Workspace best;
  Vector start, origin_x, x, settled_x, settled_z;
  Vector found_units;  // the sizes of the variables at the end of the last path with an objective
  Multipliers multipliers;
  Evaluation origin;
  Proof proof;
};

// Fills a solution that has been reset, as solve_by_barrier describes.
void search_paths(const Model& model, const Settings& settings, Monitor& monitor,
                  Solution& solution, SearchWorkspace& work);

// See find_interior_point.
std::optional<Vector> search_interior(const Model& model, const Settings& settings,
                                      Monitor& monitor);

}  // namespace kelley::barrier
