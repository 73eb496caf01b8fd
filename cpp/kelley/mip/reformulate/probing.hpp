// Tries each binary at each of its values, and keeps what propagation then finds.
#pragma once

#include "kelley/mip/formulation.hpp"
#include "kelley/mip/implications.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

// Tightens bounds, shrinks the big-M coefficients of rows and nonlinear constraints to what is
// needed, and adds an equation for each variable that a binary decides. No integral feasible point
// is lost. The effort is in passes over the rows, and `adds_entries` is that of BigM; with it, a
// choice among nonlinear sets also gets rows for their boxes. Returns nothing if there is no
// feasible point.
std::optional<Implications> probe(Formulation& formulation, double feasibility, int effort,
                                  bool adds_entries, Monitor& monitor);

}  // namespace kelley
