// The gap that the integer search aims at.
#pragma once

#include "kelley/model/evaluation.hpp"

namespace kelley {

// That of the continuous routes, with two changes near an objective of zero. The integers, which
// need not be the model's own, say nothing of how small the quantities are. And no search can tell
// points apart by less than the rounding of the objective's terms. It is never above allowed_gap.
double search_gap(const Evaluation& point, const std::vector<int>& integers, double gap);

}  // namespace kelley
