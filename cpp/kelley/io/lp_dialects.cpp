// Decides whether x-y in an LP file is a difference or a name. The rule is stated in
// docs/reference/formats.md.
#include <unordered_set>

#include "kelley/io/lp_reader.hpp"

namespace kelley::io {
namespace {

// Gurobi and SCIP sign their files in the comments at the top.
bool is_signed_by_writer(std::string_view text) {
  Scanner scanner(text);
  while (scanner.next_line() && scanner.words().front().starts_with('\\')) {
    const std::string_view comment = trim(trim(scanner.line()).substr(1));
    if (comment.starts_with("LP format - for model browsing") || comment == "SCIP STATISTICS")
      return true;
  }
  return false;
}

// The first compound name with a part that is a variable too, as x is of 3x and of x-y.
std::optional<LpToken> find_likely_arithmetic(const LpReading& reading) {
  if (reading.compound_names.empty()) return std::nullopt;
  const std::vector<std::string>& names = reading.model.variable_names;
  const std::unordered_set<std::string_view> variables(names.begin(), names.end());
  for (const LpToken& name : reading.compound_names) {
    LpTokens parts(name.text, LpNames::end_at_symbols);
    while (parts.peek().kind != LpToken::Kind::end_of_file) {
      if (variables.contains(parts.take().text)) return name;
    }
  }
  return std::nullopt;
}

// What people call things, as pv-roof and 2nd, unlike a slip such as 3*x, 2(x, x+y or 1,5.
bool is_customary(const LpToken& name) {
  const std::size_t after_digits = name.text.find_first_not_of("0123456789");
  const bool is_decimal = is_digit(name.text.front()) &&
                          (name.text[after_digits] == ',' || name.text[after_digits] == '.');
  const bool is_balanced = std::ranges::count(name.text, '(') == std::ranges::count(name.text, ')');
  return is_balanced && !is_decimal && !name.text.ends_with('-') &&
         name.text.find_first_of("+*<>=:") == std::string_view::npos;
}

bool are_likely_names(const LpReading& reading) {
  return !reading.compound_names.empty() && reading.has_sums &&
         std::ranges::all_of(reading.compound_names, is_customary) &&
         !find_likely_arithmetic(reading);
}

FileModel as_names(LpReading reading, std::optional<LpToken> doubtful) {
  if (doubtful) {
    reading.model.warn(doubtful->line, doubtful->text,
                       "is ambiguous, and is read as one name, as Gurobi does; for arithmetic, put "
                       "blanks between its parts");
  }
  return std::move(reading.model);
}

FileModel as_arithmetic(LpReading reading, std::optional<LpToken> doubtful) {
  if (doubtful) {
    reading.model.warn(
        doubtful->line, doubtful->text,
        "is ambiguous, and is read as arithmetic, while Gurobi ends a name only at a "
        "blank; put blanks between the parts, or rename the variable");
  }
  return std::move(reading.model);
}

// Someone may have added to the file by hand, without the writer's blanks.
FileModel read_signed(std::string_view text) {
  return read_either_way(
      [&] {
        LpReading reading = read_lp_statements(text, LpNames::end_at_blanks);
        const std::optional<LpToken> doubtful = find_likely_arithmetic(reading);
        return as_names(std::move(reading), doubtful);
      },
      [&] {
        LpReading reading = read_lp_statements(text, LpNames::end_at_symbols);
        const std::optional<LpToken> doubtful = reading.first_beside_sign;
        return as_arithmetic(std::move(reading), doubtful);
      });
}

std::optional<LpReading> try_whole_words(std::string_view text) {
  try {
    return read_lp_statements(text, LpNames::end_at_blanks);
  } catch (const FormatError&) {
    return std::nullopt;
  }
}

}  // namespace

FileModel read_lp(std::string_view text) {
  if (is_signed_by_writer(text)) return read_signed(text);
  LpReading split;
  try {
    split = read_lp_statements(text, LpNames::end_at_symbols);
  } catch (const FormatError&) {
    std::optional<LpReading> whole = try_whole_words(text);
    if (!whole || !are_likely_names(*whole)) throw;
    const LpToken first = whole->compound_names.front();
    return as_names(std::move(*whole), first);
  }
  const bool may_differ = split.first_beside_sign || split.has_attached_coefficient;
  std::optional<LpReading> whole = may_differ ? try_whole_words(text) : std::nullopt;
  if (!whole || !whole->has_sums || whole->compound_names.empty()) return std::move(split.model);
  const LpToken first = whole->compound_names.front();
  if (!split.first_beside_sign) {
    // People write 3x all the time. Only an x that never has another coefficient is in doubt.
    const bool is_doubtful =
        are_likely_names(*whole) && whole->model.variables.size() == split.model.variables.size();
    return as_arithmetic(std::move(split), is_doubtful ? std::optional(first) : std::nullopt);
  }
  return are_likely_names(*whole) ? as_names(std::move(*whole), first)
                                  : as_arithmetic(std::move(split), first);
}

}  // namespace kelley::io
