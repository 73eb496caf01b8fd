// An .nl file marks no variable as integer. That follows from their order and the header's counts.
#pragma once

#include "kelley/io/file_model.hpp"
#include "kelley/io/nl_stream.hpp"

namespace kelley::io {

// The model must be complete, and only its nonlinear rows may have formulas.
void mark_nl_integers(const NlHeader& header, FileModel& model);

}  // namespace kelley::io
