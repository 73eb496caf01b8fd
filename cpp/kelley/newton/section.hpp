// A convex function along a step, as a function of the length taken, fitted to its value and slope
// at the start and its value at the end. The fit is exact for a quadratic and for a cone.
#pragma once

#include <algorithm>
#include <cmath>

namespace kelley {

// Either the parabola p(t) itself, or for a cone sqrt(p(t)) - r(t) with r linear.
class Section {
 public:
  Section() = default;
  Section(double start, double slope, double end) : start_(start), slope_(slope), end_(end) {
    fit(start, slope, end);
  }
  Section(double start, double slope, double end, double start_radius, double end_radius)
      : start_(start),
        slope_(slope),
        end_(end),
        is_cone_(true),
        radius_(start_radius),
        radius_slope_(end_radius - start_radius) {
    const double length = start + start_radius;
    fit(length * length, 2.0 * length * (slope + radius_slope_),
        (end + end_radius) * (end + end_radius));
  }

  double start() const { return start_; }
  double end() const { return end_; }
  // How far the end is above the tangent at the start.
  double bend() const { return positive_part(end_ - start_ - slope_); }

  double at(double t) const {
    return is_cone_ ? std::sqrt(positive_part(parabola(t))) - radius_ - t * radius_slope_
                    : parabola(t);
  }
  double slope_at(double t) const {
    const double slope = linear_ + 2.0 * t * square_;
    if (!is_cone_) return slope;
    return (parabola(t) > 0.0 ? 0.5 * slope / std::sqrt(parabola(t)) : 0.0) - radius_slope_;
  }
  // Where the function first reaches zero from a negative start; not a positive number if never.
  double crossing() const {
    const double constant = constant_ - radius_ * radius_;
    const double linear = linear_ - 2.0 * radius_ * radius_slope_;
    const double square = square_ - radius_slope_ * radius_slope_;
    return -2.0 * constant / (linear + std::sqrt(linear * linear - 4.0 * square * constant));
  }

 private:
  // Unlike std::max, this also turns into zero the NaN of a constraint without a right side.
  static double positive_part(double number) { return number > 0.0 ? number : 0.0; }
  void fit(double start, double slope, double end) {
    constant_ = start;
    linear_ = slope;
    square_ = positive_part(end - start - slope);
  }
  double parabola(double t) const { return constant_ + t * (linear_ + t * square_); }

  double start_ = 0.0;
  double slope_ = 0.0;
  double end_ = 0.0;
  bool is_cone_ = false;
  double radius_ = 0.0;
  double radius_slope_ = 0.0;
  double constant_ = 0.0;
  double linear_ = 0.0;
  double square_ = 0.0;
};

}  // namespace kelley
