// The sections SOS, INDICATORS and GENCONS of an MPS file.
#pragma once

#include "kelley/io/mps_curved_sections.hpp"

namespace kelley::io {

// Each method reads one data line.
class MpsLogicSections {
 public:
  MpsLogicSections(MpsLines& lines, const MpsNames& names, FileModel& model)
      : lines_(lines), names_(names), model_(model) {}

  void read_set();
  void read_indicator();
  void read_general();

 private:
  void read_member();
  int known_column(std::string_view name) const;
  std::int64_t line() const { return lines_.scanner().line_number(); }

  MpsLines& lines_;
  const MpsNames& names_;
  FileModel& model_;
};

}  // namespace kelley::io
