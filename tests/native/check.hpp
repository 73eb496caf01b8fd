// The whole of the native test framework: a failed check names its line and ends the program.
#pragma once

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <source_location>

namespace kelley::testing {

inline void check(bool holds, std::source_location where = std::source_location::current()) {
  if (holds) return;
  std::fprintf(stderr, "%s:%u: check failed\n", where.file_name(), where.line());
  std::exit(EXIT_FAILURE);
}

inline void check_near(double value, double expected, double tolerance,
                       std::source_location where = std::source_location::current()) {
  const bool holds = std::abs(value - expected) <= tolerance;
  if (!holds) std::fprintf(stderr, "%.17g is not %.17g\n", value, expected);
  check(holds, where);
}

}  // namespace kelley::testing
