#include "kelley/check/doubtful_violation.hpp"

#include "kelley/model/semidefinite.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {

bool has_doubtful_violation(const Model& model, const Vector& x, double feasibility) {
  return std::ranges::any_of(model.constraints, [&](const auto& function) {
    const Semidefinite* block = as_semidefinite(*function);
    if (block == nullptr) return false;
    Vector work(block->support_size());
    const double violation = block->linearize(x, work.data());
    if (!(violation > feasibility)) return false;
    Vector anchor;
    block->anchor_at(x, anchor);
    work.assign(block->support_size(), 0.0);
    double terms = block->add_minorant_terms(anchor, 1.0, work.data());
    for (int k = 0; k < work.size(); ++k) terms += work[k] * std::abs(x[block->support()[k]]);
    return violation <= tolerance::certificate_margin * terms;
  });
}

}  // namespace kelley
