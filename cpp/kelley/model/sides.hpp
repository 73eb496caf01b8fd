// Reading the caller's numbers, and refusing bad ones in words.
#pragma once

#include <initializer_list>
#include <string>

#include "kelley/linalg/dense.hpp"

namespace kelley {

std::string to_text(double number);

// Throws ProblemError: "A[2, 0] is NaN".
[[noreturn]] void refuse_entry(const std::string& argument, std::initializer_list<int> indices,
                               double value);

// Copies lower or upper sides, as `absent` is -infinity or infinity. NaN is refused, and a side
// beyond tolerance::infinite_bound is absent.
void read_sides(const char* argument, std::span<const double> given, double absent, Vector& sides);

}  // namespace kelley
