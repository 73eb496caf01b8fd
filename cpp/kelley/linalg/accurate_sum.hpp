// A sum of products in twice the working precision (Ogita, Rump and Oishi's compensated product).
// `long double` is no substitute: on Windows and on Apple's processors it is a plain double.
#pragma once

#include <cmath>

namespace kelley {

// The compiler must not fuse a product with a sum here, and CMakeLists.txt sees to that.
class AccurateSum {
 public:
  void add(double a, double b) {
    const double product = a * b;
    const double sum = high_ + product;
    const double part = sum - high_;
    low_ += std::fma(a, b, -product) + ((high_ - (sum - part)) + (product - part));
    high_ = sum;
  }
  void add(double a, double b, double c) {
    const double product = a * b;
    add(product, c);
    low_ += std::fma(a, b, -product) * c;
  }
  double value() const { return high_ + low_; }

 private:
  double high_ = 0.0;
  double low_ = 0.0;
};

}  // namespace kelley
