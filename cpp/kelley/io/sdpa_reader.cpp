// SDPA's sparse format: minimise c'x, where each block of the sum of x[j] Fj, minus F0, is positive
// semidefinite. SCIP-SDP's additions mark integers in comments, and indicators by a minus sign.
#include <array>
#include <cmath>

#include "kelley/io/file_matrices.hpp"
#include "kelley/linalg/accurate_sum.hpp"

namespace kelley::io {
namespace {

class SdpaReader {
 public:
  explicit SdpaReader(std::string_view text)
      : text_(text), scanner_(text), count_end_(largest_count(text.size()) + 1) {}

  FileModel read() {
    read_header();
    is_past_header_ = true;
    while (next_fields()) read_entry();
    if (places_.empty()) scanner_.fail("the file ends without an entry of any matrix");
    refuse_repeats();
    warn_if_cut(text_, model_);
    place_rows();
    matrices_.place(model_);
    return std::move(model_);
  }

 private:
  // One of the matrices, or else the consecutive rows that make up a diagonal block.
  struct Block {
    int order = 0;
    int matrix = -1;
    int first_row = 0;
  };

  struct Place {
    std::array<int, 4> indices;
    std::int64_t line;
  };

  void read_header() {
    int variables = 0;
    int blocks = 0;
    read_list(1, "the number of variables", [&](std::string_view word) {
      variables = scanner_.index(word, count_end_, "the number of variables");
    });
    read_list(1, "the number of blocks", [&](std::string_view word) {
      blocks = scanner_.index(word, count_end_, "the number of blocks");
    });
    read_list(blocks, "the sizes of the blocks", [&](std::string_view word) { add_block(word); });
    read_list(variables, "the costs", [&](std::string_view word) {
      const auto j = static_cast<int>(model_.variables.size());
      model_.objective.affine.terms.push_back({j, scanner_.finite_number(word)});
      model_.variables.push_back({{-infinity, infinity}});
      model_.variable_names.push_back("x" + std::to_string(j + 1));
    });
  }

  // A list starts a line, and may fill several. Words may follow it, but no number.
  template <class Reader>
  void read_list(int count, const std::string& what, const Reader& read_word) {
    while (count > 0) {
      if (!next_fields()) scanner_.fail("the file ends before the end of " + what);
      const int taken = std::min(count, static_cast<int>(fields_.size()));
      for (int k = 0; k < taken; ++k) read_word(fields_[k]);
      if (has_number_at(taken))
        scanner_.fail(quote(fields_[taken]) + " is one too many for " + what);
      count -= taken;
    }
  }

  void add_block(std::string_view size) {
    const double stated = scanner_.number(size);
    if (stated >= 0.0 && stated != 1.0) {
      const int matrix = matrices_.announce(scanner_, size);
      blocks_.push_back({matrices_.order(matrix), matrix});
      model_.cone_names.push_back("block" + std::to_string(blocks_.size()));
      return;
    }
    const int order = scanner_.index(size.substr(stated < 0.0 ? 1 : 0),
                                     count_end_ - std::ssize(rows_), "the size of the block");
    blocks_.push_back({order, -1, static_cast<int>(rows_.size())});
    rows_.resize(rows_.size() + order);
  }

  void read_entry() {
    if (fields_.size() < 5 || has_number_at(5)) {
      scanner_.fail("expected a variable, a block, a row, a column and a value, and found " +
                    quote(trim(scanner_.line())));
    }
    const double stated = scanner_.number(fields_[0]);
    const int variable = stated == 0.0 ? FileMatrices::constant
                                       : variable_of(fields_[0].substr(stated < 0.0 ? 1 : 0));
    const int number = from_one(fields_[1], std::ssize(blocks_), "the block");
    const Block& block = blocks_[number];
    const int row = from_one(fields_[2], block.order, "the row");
    const int column = from_one(fields_[3], block.order, "the column");
    const double value = scanner_.finite_number(fields_[4]);
    if (block.matrix < 0 && row != column) scanner_.fail("the entry is outside a diagonal block");
    if (stated < 0.0) return add_condition(block, row, variable);
    places_.push_back(
        {{variable, number, std::min(row, column), std::max(row, column)}, scanner_.line_number()});
    if (block.matrix >= 0) {
      matrices_.add(block.matrix, row, column, variable, stated == 0.0 ? -value : value);
    } else if (stated == 0.0) {
      rows_[block.first_row + row].constant = -value;
    } else if (value != 0.0) {
      rows_[block.first_row + row].terms.push_back({variable, value});
    }
  }

  void add_condition(const Block& block, int row, int variable) {
    if (block.matrix >= 0) scanner_.fail("an indicator is supported only in a diagonal block");
    const Condition condition{variable, 1, scanner_.line_number()};
    if (!conditions_.emplace(block.first_row + row, condition).second)
      scanner_.fail("the row has an indicator already");
  }

  // Whether a file that lists both triangles means their sum is anybody's guess.
  void refuse_repeats() {
    std::ranges::sort(places_, {},
                      [](const Place& place) { return std::pair(place.indices, place.line); });
    const auto first = std::ranges::adjacent_find(places_, {}, &Place::indices);
    if (first == places_.end()) return;
    throw FormatError(first[1].line, "the entry or its mirror image is on line " +
                                         std::to_string(first->line) + " already");
  }

  void place_rows() {
    for (int i = 0; i < std::ssize(rows_); ++i) {
      const auto placed = static_cast<int>(model_.rows.size());
      if (conditions_.contains(i)) {
        model_.row_conditions[placed] = conditions_[i];
      } else if (place_as_bound(rows_[i])) {
        continue;
      }
      for (const auto& [j, value] : rows_[i].terms) model_.entries.push_back({placed, j, value});
      model_.rows.push_back({to_side(0.0 - rows_[i].constant), infinity});
    }
  }

  // A bound has no tolerance, so a quotient that was rounded could cut off a whole number.
  bool place_as_bound(const AffineForm& row) {
    if (row.terms.size() != 1) return false;
    const auto [j, coefficient] = row.terms[0];
    const double bound = 0.0 - row.constant / coefficient;
    if (std::isinf(to_side(bound)) || bound * coefficient != -row.constant ||
        product_error(bound, coefficient) != 0.0)
      return false;
    Interval& bounds = model_.variables[j].bounds;
    if (coefficient > 0.0) bounds.lower = std::max(bounds.lower, bound);
    if (coefficient < 0.0) bounds.upper = std::min(bounds.upper, bound);
    return true;
  }

  // Moves to the next line with data, through the comments. False at the end.
  bool next_fields() {
    while (scanner_.next_line()) {
      const std::string_view line = trim(scanner_.line());
      if (line.starts_with('*')) read_comment(line.substr(1));
      split(line);
      if (!fields_.empty()) return true;
    }
    return false;
  }

  // Brackets and commas count as blanks, and a star, a quote or an equals sign starts a remark.
  void split(std::string_view line) {
    const auto separates = [](char c) {
      return is_blank(c) || c == ',' || c == '(' || c == ')' || c == '{' || c == '}';
    };
    line = line.substr(0, line.find_first_of("*\"="));
    fields_.clear();
    for (std::size_t at = 0; at < line.size(); ++at) {
      const std::size_t start = at;
      while (at < line.size() && !separates(line[at])) ++at;
      if (at > start) fields_.push_back(line.substr(start, at - start));
    }
  }

  void read_comment(std::string_view comment) {
    split(comment);
    if (fields_.empty()) return;
    // Other comments may begin with the same words, but not right after the star and in capitals.
    const auto starts = [&](std::string_view keyword) {
      return (comment.starts_with(keyword) && fields_[0] == keyword) ||
             (is_past_header_ && fields_.size() == 1 && is_keyword(fields_[0], keyword));
    };
    if (starts("RANK1") || starts("INDICATOR"))
      scanner_.fail("the section '*" + std::string(fields_[0]) + "' is not supported");
    if (starts("INTEGER") || starts("INTEGERS")) {
      if (!is_past_header_) scanner_.fail("'*INTEGER' must come after the costs");
      lists_integers_ = true;
      fields_.erase(fields_.begin());
    }
    if (is_past_header_ && has_number_at(0)) read_numbered_comment(is_digit(comment.front()));
  }

  // It names an integer, unless it is a remark that happens to begin with a number.
  void read_numbered_comment(bool touches_star) {
    if (lists_integers_ && has_number_at(1))
      scanner_.fail("expected one integer variable on each line after '*INTEGER'");
    if (fields_.size() > 1 && !(lists_integers_ && touches_star)) return;
    if (lists_integers_) {
      model_.variables[variable_of(fields_[0])].is_integer = true;
    } else {
      model_.warn(scanner_.line_number(), trim(scanner_.line()),
                  "is a comment; it would mark an integer only after '*INTEGER'");
    }
  }

  bool has_number_at(int k) const { return k < std::ssize(fields_) && to_number(fields_[k]); }
  int variable_of(std::string_view word) const {
    return from_one(word, std::ssize(model_.variables), "the variable");
  }
  int from_one(std::string_view word, std::int64_t last, const char* what) const {
    const double value = scanner_.number(word);
    if (value < 1.0 || value > static_cast<double>(last) || value != std::floor(value)) {
      scanner_.fail(std::string(what) + " is " + quote(word) +
                    "; expected a whole number from 1 to " + std::to_string(last));
    }
    return static_cast<int>(value) - 1;
  }

  std::string_view text_;
  Scanner scanner_;
  std::int64_t count_end_;
  FileModel model_;
  std::vector<std::string_view> fields_;
  bool is_past_header_ = false;
  bool lists_integers_ = false;
  std::vector<Block> blocks_;
  FileMatrices matrices_;
  std::vector<AffineForm> rows_;  // none is negative
  std::map<int, Condition> conditions_;
  std::vector<Place> places_;
};

}  // namespace

FileModel read_sdpa(std::string_view text) { return SdpaReader(text).read(); }

}  // namespace kelley::io
