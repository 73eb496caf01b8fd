// The variables that stand for parts of formulas, after a model's own.
#pragma once

#include "kelley/io/convexity/algebra.hpp"

namespace kelley::expression {

class SpareVariables {
 public:
  // A variable is at least the norm of its forms, or else it equals the only one.
  struct Meaning {
    std::vector<AffineForm> forms;
    bool is_norm;
  };

  // The box is the algebra's. Its variables from `first` on are spare, and not negative until
  // taken.
  SpareVariables(Algebra& algebra, std::span<Interval> box, int first)
      : algebra_(algebra), box_(box), first_(first) {}

  bool is_used_up() const { return next() >= std::ssize(box_); }
  int take_for_norm(std::vector<AffineForm> members) { return take({std::move(members), true}); }
  int take_for_sum(AffineForm sum) {
    box_[next()] = sum.range(box_);
    algebra_.set_range(next(), box_[next()]);
    return take({{std::move(sum)}, false});
  }

  std::span<const Interval> box() const { return box_; }
  // Entry k is that of variable first + k.
  const std::vector<Meaning>& taken() const { return taken_; }

 private:
  int next() const { return first_ + static_cast<int>(taken_.size()); }
  int take(Meaning meaning) {
    taken_.push_back(std::move(meaning));
    return next() - 1;
  }

  Algebra& algebra_;
  std::span<Interval> box_;
  int first_;
  std::vector<Meaning> taken_;
};

}  // namespace kelley::expression
