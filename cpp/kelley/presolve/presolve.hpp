// Makes a linear program smaller without changing its optimum or its status.
//
// It never concludes anything itself: a row that cannot be met, or a variable that improves without
// end, is left in, so that the simplex method finds the certificate. Whether a side is met is
// judged beside the terms of its row, and so does not depend on the units of rows and variables.
#pragma once

#include "kelley/model/model.hpp"
#include "kelley/model/monitor.hpp"
#include "kelley/presolve/postsolve.hpp"

namespace kelley {

// The model must be linear and continuous, without crossed bounds. If the monitor says stop, the
// reduced model is what has been reached by then.
Postsolve presolve(const Model& model, Monitor& monitor, Model& reduced);

}  // namespace kelley
