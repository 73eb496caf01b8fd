// The lines of an MPS file, each as the header of a section or as the fields of a data line.
#pragma once

#include "kelley/io/scanner.hpp"

namespace kelley::io {

// Fields are separated by blanks, or stand in fixed columns, where a name may hold spaces.
enum class MpsLayout { free, fixed };

enum class MpsSection {
  none,
  name,
  sense,
  objective_name,
  rows,
  columns,
  right_sides,
  ranges,
  bounds,
  triangle,  // one triangle of a symmetric matrix
  matrix,    // all of it
  cone,
  sets,
  indicators,
  general_constraints,
  unsupported,
  end,
};

class MpsLines {
 public:
  MpsLines(std::string_view text, MpsLayout layout) : scanner_(text), layout_(layout) {}

  // Moves to the next line that is not a comment. ENDATA is the last, and must come.
  bool next();
  bool is_header() const { return is_header_; }
  MpsSection section() const { return section_; }
  std::string_view header() const { return header_; }  // the keyword of the section
  std::string_view header_argument() const;            // what follows it, on a header line
  // The words of the line; empty fields are left out.
  int count() const { return static_cast<int>(scanner_.words().size()); }
  std::string_view word(int k) const { return scanner_.words()[k]; }
  // A '*' or '$' starts a comment from this word on, unless it starts one of the known names.
  template <class Names>
  void drop_comment(int first, const Names& known) {
    for (int k = first; k < count(); ++k) {
      if ((word(k).starts_with('*') || word(k).starts_with('$')) && !known.contains(word(k)))
        keep_words(k);
    }
  }
  const Scanner& scanner() const { return scanner_; }
  [[noreturn]] void fail(const std::string& cause) const { scanner_.fail(cause); }
  bool has_text_after_end() const;

 private:
  std::vector<std::string_view>& words() { return scanner_.words(); }
  void keep_words(int first_ones) { words().resize(first_ones); }
  bool read_header();
  void split_fixed_fields();

  Scanner scanner_;
  MpsLayout layout_;
  MpsSection section_ = MpsSection::none;
  std::string_view header_;
  bool is_header_ = false;
  bool is_header_indented_ = false;
};

}  // namespace kelley::io
