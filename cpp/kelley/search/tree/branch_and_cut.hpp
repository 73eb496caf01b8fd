#pragma once

#include "kelley/model/model.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

class BranchAndCut {
 public:
  void solve(const Model& model, const Settings& settings, Monitor& monitor, Solution& solution);
};

}  // namespace kelley
