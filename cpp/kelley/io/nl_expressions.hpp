// The expressions of an .nl file, which stand in prefix order.
#pragma once

#include "kelley/io/file_model.hpp"
#include "kelley/io/nl_stream.hpp"

namespace kelley::io {

// Appends the next expression to the graph and returns its node. `variables` gives the node of each
// variable and defined variable, or -1 for one not yet defined. Depth takes no room on the stack.
int read_nl_expression(NlStream& stream, std::span<const int> variables, Graph& graph);

}  // namespace kelley::io
