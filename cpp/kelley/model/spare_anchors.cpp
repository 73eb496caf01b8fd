#include "kelley/model/spare_anchors.hpp"

#include <array>
#include <bit>

namespace kelley {
namespace {

// They are kept by the logarithm of their length, so that a long one is not spent on a short cut.
class SpareAnchors {
 public:
  void keep(Vector& anchor) {
    if (anchor.data() == nullptr || total_ + cost_of(anchor) > max_total) return;
    total_ += cost_of(anchor);
    shelves_[shelf_of(anchor.size())].push_back(std::move(anchor));
  }
  void take(std::ptrdiff_t length, Vector& anchor) {
    if (length <= max_total) take_from(shelves_[shelf_of(length)], anchor);
  }
  void take_shortest(Vector& anchor) {
    for (std::vector<Vector>& shelf : shelves_) {
      if (total_ == 0 || take_from(shelf, anchor)) return;
    }
  }

 private:
  // In numbers. The overhead stands for a vector's own size, and that of the allocator's record.
  static constexpr std::ptrdiff_t max_total = 1 << 20;
  static constexpr std::ptrdiff_t overhead = 12;

  static std::ptrdiff_t cost_of(const Vector& anchor) { return anchor.size() + overhead; }
  static int shelf_of(std::ptrdiff_t length) {
    return static_cast<int>(std::bit_width(static_cast<std::size_t>(length / (2 * packet))));
  }
  bool take_from(std::vector<Vector>& shelf, Vector& anchor) {
    if (shelf.empty()) return false;
    total_ -= cost_of(shelf.back());
    anchor.swap(shelf.back());
    shelf.pop_back();
    anchor.clear();
    return true;
  }

  std::array<std::vector<Vector>, std::bit_width(std::size_t{max_total})> shelves_;
  std::ptrdiff_t total_ = 0;
};

SpareAnchors& spare_anchors() {
  thread_local SpareAnchors anchors;
  return anchors;
}

}  // namespace

void clear_tangents(std::vector<Tangent>& tangents, std::size_t kept) {
  for (Tangent& tangent : std::span(tangents).subspan(kept)) spare_anchors().keep(tangent.anchor);
  tangents.resize(kept);
}

Vector& add_tangent(std::vector<Tangent>& tangents, int function, double weight) {
  Vector& anchor = tangents.emplace_back(Tangent{function, weight, {}}).anchor;
  spare_anchors().take_shortest(anchor);
  return anchor;
}

Vector& add_tangent(std::vector<Tangent>& tangents, int function, double weight,
                    std::ptrdiff_t length) {
  Vector& anchor = tangents.emplace_back(Tangent{function, weight, {}}).anchor;
  spare_anchors().take(length, anchor);
  anchor.allocate(length);
  return anchor;
}

void copy_multipliers(const Multipliers& source, Multipliers& target) {
  target.rows = source.rows;
  target.constraints = source.constraints;
  clear_tangents(target.tangents);
  for (const auto& [function, weight, anchor] : source.tangents)
    add_tangent(target.tangents, function, weight, anchor.size()) = anchor;
}

}  // namespace kelley
