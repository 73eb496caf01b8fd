// The statements of an LP file, under one rule for where a name ends.
#pragma once

#include "kelley/io/file_model.hpp"
#include "kelley/io/lp_tokens.hpp"

namespace kelley::io {

// The model, and what tells whether the rule was the right one.
struct LpReading {
  FileModel model;
  // The first variable that a sign touches.
  std::optional<LpToken> first_beside_sign;
  // Whether a coefficient touches its variable, as in 3x.
  bool has_attached_coefficient = false;
  // The first use of each name that a symbol or a leading number would split.
  std::vector<LpToken> compound_names;
  // Whether some sum has a second term, or a coefficient.
  bool has_sums = false;
};

LpReading read_lp_statements(std::string_view text, LpNames names);

}  // namespace kelley::io
