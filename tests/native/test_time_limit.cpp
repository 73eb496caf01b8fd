// A solve whose time runs out says so, at whichever step that happens. No clock decides when.
#include "check.hpp"
#include "seeded_batch.hpp"

namespace {

using namespace kelley;
using testing::check;

// The constraint -1 <= 0, which takes all of the time that is left at one of its evaluations.
class Fuse final : public ConvexFunction {
 public:
  explicit Fuse(Settings& settings) : ConvexFunction(Kind::expression), settings_(&settings) {
    support_ = {0};
  }

  double linearize(const Vector& /*x*/, double* gradient) const override {
    if (++evaluations == length) settings_->time_limit = 0.0;
    std::fill_n(gradient, packet, 0.0);
    return -1.0;
  }
  double add_minorant_terms(const Vector& /*anchor*/, double weight,
                            double* /*terms*/) const override {
    return weight;
  }

  mutable int evaluations = 0;
  int length = 0;

 private:
  Settings* settings_;
};

}  // namespace

int main() {
  const testing::SeededBatch batch(0, 1, {.variables = 3, .matrices = 1, .order = 3});
  ModelLoader loader(batch.data);
  Model model = loader.load(0);
  Settings settings;
  settings.gap = 1e-30;  // so that the barrier stalls, and the solver turns to its rescues
  settings.feasibility = 1e-30;
  const auto fuse = std::make_shared<Fuse>(settings);
  model.constraints.push_back(fuse);
  const auto status_with = [&](int length) {
    fuse->evaluations = 0;
    fuse->length = length;
    settings.time_limit = infinity;
    Solution solution;
    Solver().solve(model, settings, solution);
    return solution.status;
  };
  check(status_with(0) == Status::stalled);
  const int total = fuse->evaluations;
  for (const int eighths : {1, 4, 7, 8})
    check(status_with(total * eighths / 8) == Status::time_limit);
}
