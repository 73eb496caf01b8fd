// A slack and its multiplier, of which one is zero at an optimum. A bound, a row and a quadratic
// constraint have one such pair, and a cone has one for each direction of its frame.
#pragma once

#include <cstdint>

#include "kelley/derivative/saddle_system.hpp"
#include "kelley/derivative/tolerances.hpp"

namespace kelley::derivative {

enum class Hold : std::uint8_t {
  free,   // the multiplier is the one that is zero
  held,   // the slack is
  equal,  // the slack is, and the multiplier may have either sign
  open,   // not yet known; both are positive, and the pair acts as it does in a barrier method
};

struct Pair {
  double slack = 1.0;
  double slack_terms = 1.0;  // the sum of the magnitudes of its terms
  double dual = 0.0;
  double dual_terms = 0.0;
  int line = -1;  // in the system, where it has one
  Hold hold = Hold::free;

  bool is_held() const { return hold == Hold::held || hold == Hold::equal; }
  bool has_dual() const { return dual > tolerance::noise * dual_terms; }
  // What is left of each once the hold is taken at its word.
  double kept_slack() const { return is_held() ? 0.0 : std::max(slack, 0.0); }
  double kept_dual() const { return hold == Hold::free ? 0.0 : std::max(dual, 0.0); }

  Line to_line() const {
    if (is_held()) return {0.0, dual, slack, slack_terms};
    return {hold == Hold::open ? slack / dual : infinity, dual, 0.0, slack_terms};
  }

  // Returns false, and leaves the pair open, if the two numbers alone do not tell.
  bool decide_at_sight() {
    if (hold == Hold::equal) return true;
    const double primal_share = slack * dual_terms;
    const double dual_share = dual * slack_terms;
    hold = !has_dual()                                        ? Hold::free
           : primal_share <= tolerance::lopsided * dual_share ? Hold::held
           : dual_share <= tolerance::lopsided * primal_share ? Hold::free
                                                              : Hold::open;
    return hold != Hold::open;
  }

  // Decides only what is beyond doubt.
  void open() {
    if (hold == Hold::equal) return;
    hold = !has_dual() ? Hold::free
                       : (slack <= tolerance::noise * slack_terms ? Hold::held : Hold::open);
  }

  // Changes a hold that the signs contradict, and returns whether it did.
  bool flip() {
    if (hold == Hold::free && slack < -tolerance::accurate * slack_terms) {
      hold = Hold::held;
    } else if (hold == Hold::held && dual < -tolerance::accurate * dual_terms) {
      hold = Hold::free;
    } else {
      return false;
    }
    return true;
  }
};

// Of the direction in which a cone's frame turns from one pair towards another.
inline double turning_compliance(const Pair& a, const Pair& b) {
  if (a.is_held() && b.is_held()) return 0.0;
  const double dual = a.kept_dual() + b.kept_dual();
  return dual > 0.0 ? 0.5 * (a.kept_slack() + b.kept_slack()) / dual : infinity;
}

}  // namespace kelley::derivative
