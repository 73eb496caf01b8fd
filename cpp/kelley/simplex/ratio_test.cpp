#include "kelley/simplex/ratio_test.hpp"

#include <algorithm>

#include "kelley/linalg/dense.hpp"

namespace kelley {
namespace {

// Each group costs a pass over the rest, so after this many it pays to sort.
constexpr int groups_before_sorting = 6;
// A long step is not worth a pivot this much smaller than one that was passed on the way.
constexpr double min_pivot_fraction = 0.1;

}  // namespace

const Breakpoint* RatioTest::choose(int count, double violation, double primal_tolerance,
                                    double dual_tolerance) {
  Breakpoint* const all = breakpoints_.data();
  double slope = violation;
  double largest_rate = 0.0;
  const Breakpoint* entering = nullptr;
  for (int begin = 0, groups = 0; begin < count; ++groups) {
    if (groups == groups_before_sorting) {
      std::sort(all + begin, all + count, [](const Breakpoint& left, const Breakpoint& right) {
        return left.slack / left.rate < right.slack / right.rate;
      });
    }
    const int end = gather_group(begin, count, dual_tolerance, groups >= groups_before_sorting);
    const Breakpoint* best = all + begin;
    for (int k = begin; k < end; ++k) {
      slope -= all[k].rate * all[k].range;
      if (all[k].rate > best->rate) best = all + k;
    }
    largest_rate = std::max(largest_rate, best->rate);
    if (best->rate >= min_pivot_fraction * largest_rate) {
      entering = best;
      flip_count_ = begin;
    }
    if (!(slope > primal_tolerance)) return entering;
    begin = end;
  }
  return nullptr;
}

// Moves the next group to the front of [begin, end), and returns where it ends.
int RatioTest::gather_group(int begin, int end, double dual_tolerance, bool is_sorted) {
  Breakpoint* const all = breakpoints_.data();
  double step = infinity;
  int nearest = begin;
  for (int k = begin; k < end; ++k) {
    if (is_sorted && all[k].slack > step * all[k].rate) return k;
    const double limit = std::max(all[k].slack + dual_tolerance, 0.0) / all[k].rate;
    nearest = limit < step ? k : nearest;
    step = std::min(step, limit);
  }
  if (is_sorted) return end;
  std::swap(all[begin], all[nearest]);
  int last = begin + 1;
  for (int k = last; k < end; ++k) {
    if (all[k].slack <= step * all[k].rate) std::swap(all[last++], all[k]);
  }
  return last;
}

}  // namespace kelley
