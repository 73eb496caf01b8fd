#include "kelley/model/spare_anchors.hpp"

namespace kelley {
namespace {

constexpr std::size_t max_spare_anchors = 256;
constexpr std::ptrdiff_t longest_spare_anchor = 512;

std::vector<Vector>& spare_anchors() {
  thread_local std::vector<Vector> anchors;
  return anchors;
}

}  // namespace

void clear_tangents(std::vector<Tangent>& tangents, std::size_t kept) {
  for (Tangent& tangent : std::span(tangents).subspan(kept)) {
    if (tangent.anchor.size() <= longest_spare_anchor && spare_anchors().size() < max_spare_anchors)
      spare_anchors().push_back(std::move(tangent.anchor));
  }
  tangents.resize(kept);
}

Vector& add_tangent(std::vector<Tangent>& tangents, int function, double weight) {
  Vector& anchor = tangents.emplace_back(Tangent{function, weight, {}}).anchor;
  if (std::vector<Vector>& spares = spare_anchors(); !spares.empty()) {
    anchor.swap(spares.back());
    spares.pop_back();
    anchor.clear();
  }
  return anchor;
}

void copy_multipliers(const Multipliers& source, Multipliers& target) {
  target.rows = source.rows;
  target.constraints = source.constraints;
  clear_tangents(target.tangents);
  for (const Tangent& tangent : source.tangents)
    add_tangent(target.tangents, tangent.function, tangent.weight) = tangent.anchor;
}

}  // namespace kelley
