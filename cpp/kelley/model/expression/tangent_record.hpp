// The latest tangents of a function whose convexity is only assumed.
#pragma once

#include <mutex>
#include <string>
#include <vector>

#include "kelley/linalg/dense.hpp"

namespace kelley::expression {

// Points and gradients are local to the function's support. It may be used from several threads.
class TangentRecord {
 public:
  struct Tangent {
    Vector point;
    Vector gradient;
    double value;
    double magnitude;  // of the terms of the value, which sets its rounding error
  };

  // Keeps the tangent. Throws NonconvexError if it and an earlier one contradict each other.
  void add(Tangent tangent, const std::string& name, const std::vector<int>& support);
  void clear();

 private:
  std::mutex mutex_;
  std::vector<Tangent> tangents_;
  std::size_t added_ = 0;
};

}  // namespace kelley::expression
