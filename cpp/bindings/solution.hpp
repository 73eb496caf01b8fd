// A checked solution as Python sees it.
#pragma once

#include "area.hpp"
#include "kelley/model/settings.hpp"

namespace kelley::bindings {

// The tuple that kelley._result.from_native reads.
py::tuple to_fields(const Solution& solution);

py::list to_list(const std::vector<Tangent>& tangents);

// Whether Ctrl-C was pressed. Takes the interpreter lock, and throws what another handler raises.
bool poll_signals();

}  // namespace kelley::bindings
