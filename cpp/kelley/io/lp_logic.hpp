// The statements of the sections SOS and General Constraints of an LP file.
#pragma once

#include <functional>

#include "kelley/io/file_model.hpp"
#include "kelley/io/lp_tokens.hpp"

namespace kelley::io {

// Reads the start of a set, "name: S1::", or one member, "x:2". The variable's number is asked for
// by its name and line.
void read_lp_set_entry(LpTokens& tokens, const std::function<int(const LpToken&)>& variable_named,
                       FileModel& model);

// Reads "name: r = MAX ( x , y , 3 )". Returns false, and takes nothing, if an indicator constraint
// comes instead.
bool read_lp_general(LpTokens& tokens, const std::function<int()>& read_variable, FileModel& model);

}  // namespace kelley::io
