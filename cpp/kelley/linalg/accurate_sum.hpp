// A sum of products in twice the working precision (Ogita, Rump and Oishi's compensated product).
// `long double` is no substitute: on Windows and on Apple's processors it is a plain double.
#pragma once

#include <cmath>

namespace kelley {

// The exact product less the rounded one. Here and below the compiler must not fuse a product with
// a sum, and cmake/compiler_flags.cmake sees to that.
inline double product_error(double a, double b) {
#ifdef __MINGW32__
  // Its fma rounds more than once. Halves of 26 bits have exact products (Dekker).
  const auto upper_half = [](double x) {
    const double spread = (0x1p27 + 1.0) * x;
    return spread - (spread - x);
  };
  const double a1 = upper_half(a), a2 = a - a1, b1 = upper_half(b), b2 = b - b1;
  const double error = ((a1 * b1 - a * b) + a1 * b2 + a2 * b1) + a2 * b2;
  if (std::isfinite(error)) return error;
#endif
  return std::fma(a, b, -(a * b));
}

class AccurateSum {
 public:
  void add(double a, double b) {
    const double product = a * b;
    const double sum = high_ + product;
    const double part = sum - high_;
    low_ += product_error(a, b) + ((high_ - (sum - part)) + (product - part));
    high_ = sum;
  }
  void add(double a, double b, double c) {
    add(a * b, c);
    low_ += product_error(a, b) * c;
  }
  double value() const { return high_ + low_; }

 private:
  double high_ = 0.0;
  double low_ = 0.0;
};

}  // namespace kelley
