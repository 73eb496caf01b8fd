// The sections of an MPS file that state products and cones.
#pragma once

#include "kelley/io/file_model.hpp"
#include "kelley/io/mps_lines.hpp"

namespace kelley::io {

// The rows and columns that are declared so far.
struct MpsNames {
  static constexpr int objective_row = -1;
  static constexpr int ignored_row = -2;  // an N row that is not the objective

  NameIndex rows;
  NameIndex columns;

  // Each fails at the line at hand if the name is not declared.
  int row(std::string_view name, const MpsLines& lines) const;
  int column(std::string_view name, const MpsLines& lines) const;
  // A new name is added, with a warning unless the line is in COLUMNS.
  int add_column(std::string_view name, const MpsLines& lines, FileModel& model);
};

class MpsCurvedSections {
 public:
  // All three must outlive it.
  MpsCurvedSections(MpsLines& lines, MpsNames& names, FileModel& model)
      : lines_(lines), names_(names), model_(model) {}

  // For every header, since any section ends the one before.
  void read_header();
  void read_product();
  void read_cone_member();

 private:
  void start_products();
  int factor(std::string_view name);
  void finish_products();
  void start_cone();
  void finish_cone();

  MpsLines& lines_;
  MpsNames& names_;
  FileModel& model_;

  // The section at hand.
  MpsSection section_ = MpsSection::none;
  std::string_view header_;
  std::int64_t line_ = 0;

  std::vector<Triplet>* products_ = nullptr;  // null for an ignored row
  double weight_ = 0.0;
  bool is_below_diagonal_ = false;
  bool is_above_diagonal_ = false;

  std::vector<AffineForm> members_;
  bool is_rotated_ = false;
};

}  // namespace kelley::io
