#include "kelley/io/file_model.hpp"

#include <numbers>

#include "kelley/io/scanner.hpp"

namespace kelley::io {

void FileModel::warn(std::int64_t line, std::string_view name, std::string_view rule) {
  const auto known = std::ranges::find(warnings, rule, &Warning::rule);
  if (known != warnings.end()) {
    ++known->count;
  } else {
    warnings.push_back({std::string(rule), "line " + std::to_string(line) + ": " + quote(name), 1});
  }
}

std::string_view FileModel::name_of_row(int i) const {
  return row_names.empty() ? std::string_view() : row_names[i];
}

std::string FileModel::describe_row(int i) const {
  return "row " + (row_names.empty() ? std::to_string(i) : quote(row_names[i]));
}

void warn_if_cut(std::string_view text, FileModel& model) {
  const std::string_view last_line = text.substr(text.rfind('\n') + 1);
  if (last_line.empty() || is_blank(last_line.back()) ||
      last_line.find('#') != std::string_view::npos)
    return;
  model.warn(std::ranges::count(text, '\n') + 1, trim(last_line),
             "has no line end, so the file may have been cut inside its last number");
}

void narrow_to_binary(FileModel& model, int j, std::int64_t line) {
  Interval& bounds = model.variables[j].bounds;
  if (bounds.lower < 0.0 || (bounds.upper > 1.0 && bounds.upper < infinity))
    model.warn(line, model.variable_names[j], "is binary, which narrows its bounds");
  bounds = {std::max(bounds.lower, 0.0), std::min(bounds.upper, 1.0)};
}

int find_or_add_variable(FileModel& model, NameIndex& index, std::string_view name) {
  const auto [entry, is_new] = index.try_emplace(name, static_cast<int>(model.variables.size()));
  if (is_new) {
    model.variables.emplace_back();
    model.variable_names.emplace_back(name);
  }
  return entry->second;
}

void add_cone(FileModel& model, std::vector<AffineForm> members, bool is_rotated) {
  if (!is_rotated)
    return model.cones.push_back(make_cone(std::span(members).subspan(1), members[0]));
  const AffineForm u = members[0].times(std::numbers::sqrt2);
  const AffineForm v = members[1].times(std::numbers::sqrt2);
  members.erase(members.begin(), members.begin() + 2);
  model.cones.push_back(make_rotated_cone(std::move(members), u, v));
}

}  // namespace kelley::io
