// The errors that a caller can cause. Hitting a limit is a status, never one of these.
#pragma once

#include <stdexcept>

namespace kelley {

// Bad data, or a method that cannot take the problem. The text names the argument and the entry.
class ProblemError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

// The text names the function and the evidence.
class NonconvexError : public ProblemError {
 public:
  using ProblemError::ProblemError;
};

}  // namespace kelley
