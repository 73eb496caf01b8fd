#include "kelley/model/sides.hpp"

#include <cmath>
#include <cstdio>

#include "kelley/model/errors.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {

std::string to_text(double number) {
  if (std::isnan(number)) return "NaN";
  char text[32];
  std::snprintf(text, sizeof text, "%.6g", number);
  return text;
}

void refuse_entry(const std::string& argument, std::initializer_list<int> indices, double value) {
  std::string entry;
  for (const int index : indices) entry += (entry.empty() ? "[" : ", ") + std::to_string(index);
  throw ProblemError(argument + entry + (entry.empty() ? " is " : "] is ") + to_text(value));
}

void read_sides(const char* argument, std::span<const double> given, double absent, Vector& sides) {
  sides.allocate(std::ssize(given));
  const double sign = absent > 0.0 ? 1.0 : -1.0;
  // Without a branch, so that it is vectorised.
  double* const target = sides.data();
  double missing = 0.0;
  for (std::size_t k = 0; k < given.size(); ++k) {
    target[k] = sign * given[k] >= tolerance::infinite_bound ? absent : given[k];
    missing = std::isnan(given[k]) ? 1.0 : missing;
  }
  if (missing == 0.0) return;
  for (int k = 0;; ++k) {
    if (std::isnan(given[k])) refuse_entry(argument, {k}, given[k]);
  }
}

}  // namespace kelley
