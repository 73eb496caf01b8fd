// What a model gets once its LP file has been read to the end.
#pragma once

#include "kelley/io/file_model.hpp"

namespace kelley::io {

// Gives each row without a name one that no other row has, unless a huge file names none.
// The names may stop short of the last row until then.
void name_rows(FileModel& model);

// Gurobi reads no bare number in the objective. It writes a multiple of a variable that is fixed at
// 1, and so do we. This turns that variable into the objective's constant again.
void fold_constant(FileModel& model);

}  // namespace kelley::io
