#pragma once

#include "kelley/model/model.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

void solve_by_barrier(const Model& model, const Settings& settings, Monitor& monitor,
                      Solution& solution);

}  // namespace kelley
