// A checked solution as Python sees it.
#pragma once

#include "area.hpp"
#include "kelley/model/settings.hpp"

namespace kelley::bindings {

// A kelley.Result, which remembers the tolerances in the settings.
py::object to_result(const Solution& solution, const Settings& settings);

// Tangents as so many numbers, in the layout of kelley._tangents.Tangents.
std::size_t packed_size(const std::vector<Tangent>& tangents);
void pack(const std::vector<Tangent>& tangents, double* numbers);
std::vector<Tangent> unpack(const double* numbers);
// The same, appended, in the memory of earlier anchors where there is any.
void unpack(const double* numbers, std::vector<Tangent>& tangents);

// Whether Ctrl-C was pressed. Takes the interpreter lock, and throws what another handler raises.
bool poll_signals();

}  // namespace kelley::bindings
