// The Conic Benchmark Format, with linear, quadratic, exponential, power and semidefinite cones.
#include <set>

#include "kelley/io/file_matrices.hpp"
#include "kelley/linalg/spectral/square.hpp"
#include "kelley/model/nonsymmetric_cone.hpp"
#include "kelley/model/support.hpp"

namespace kelley::io {
namespace {

constexpr int newest_version = 4;

class CbfReader {
 public:
  explicit CbfReader(std::string_view text)
      : text_(text), scanner_(text), count_end_(largest_count(text.size()) + 1) {}

  FileModel read() {
    while (scanner_.next_line('#')) read_section();
    for (const std::string_view required : {"VER", "OBJSENSE", "VAR"}) {
      if (!seen_.contains(required) && !(required == "VAR" && seen_.contains("PSDVAR")))
        scanner_.fail("the file ends without " + std::string(required));
    }
    check_end();
    place_variables();
    place_rows();
    place_matrices();
    return std::move(model_);
  }

 private:
  enum class Shape { linear, quadratic, rotated, exponential, power };

  // Consecutive variables or rows in one cone: a linear one, which is an interval, or a curved one.
  struct Block {
    int size = 0;
    Interval sides;
    Shape shape = Shape::linear;
    bool is_dual = false;
    double exponent = 0.0;  // of the first member of a power cone

    bool is_curved() const { return shape != Shape::linear; }
    // The leading members of a quadratic cone, which are never negative.
    int count_heads() const { return shape == Shape::rotated ? 2 : shape == Shape::quadratic; }
  };

  // Consecutive ones of the matrices.
  struct MatrixRange {
    int first = 0;
    int count = 0;
  };

  // The format has no end mark. Rows with neither a coefficient nor a constant mean that the file
  // was cut. Without BCOORD or what follows it, it is valid, but the origin is optimal if anything
  // is.
  void check_end() {
    const bool has_matrix_terms = seen_.contains("HCOORD") || seen_.contains("DCOORD");
    if (matrix_constraints_.count > 0 && !has_matrix_terms)
      scanner_.fail("the file ends without HCOORD");
    if (!seen_.contains("BCOORD") && !has_matrix_terms) {
      if (!rows_.empty() && !seen_.contains("ACOORD") && !seen_.contains("FCOORD"))
        scanner_.fail("the file ends without ACOORD");
      model_.warn(scanner_.line_number(), "BCOORD",
                  "is missing, so no row has a constant; the file may have been cut");
    }
    warn_if_cut(text_, model_);
  }

  void read_section() {
    section_ = word(0);
    if (scanner_.words().size() > 1)
      scanner_.fail("expected a keyword, and found " + quote(trim(scanner_.line())));
    if (seen_.empty() && !starts("VER")) scanner_.fail("a CBF file starts with VER");
    if (is_keyword(section_, "VER")) {
      scanner_.index(next(1), newest_version + 1, "the version");
    } else if (starts("OBJSENSE")) {
      model_.maximize = is_keyword(next(1), "MAX");
      if (!model_.maximize && !is_keyword(word(0), "MIN"))
        scanner_.fail("OBJSENSE is " + quote(word(0)) + "; expected MIN or MAX");
    } else if (starts("POWCONES")) {
      read_weights(weights_);
    } else if (starts("POW*CONES")) {
      read_weights(dual_weights_);
    } else if (starts("VAR")) {
      if (seen_.contains("FCOORD") || seen_.contains("OBJFCOORD"))
        scanner_.fail("VAR must come before the coefficients");
      model_.variables.resize(read_blocks(variable_blocks_));
    } else if (starts("CON")) {
      rows_.resize(read_blocks(row_blocks_));
    } else if (starts("INT")) {
      for_each_entry(1, [&] { model_.variables[variable(0)].is_integer = true; });
    } else if (starts("OBJACOORD")) {
      for_each_entry(2, [&] { model_.objective.affine.terms.push_back({variable(0), value(1)}); });
    } else if (starts("OBJBCOORD")) {
      model_.objective.affine.constant = scanner_.finite_number(next(1));
    } else if (starts("ACOORD")) {
      for_each_entry(3, [&] { row(0).terms.push_back({variable(1), value(2)}); });
    } else if (starts("BCOORD")) {
      for_each_entry(2, [&] { row(0).constant += value(1); });
    } else {
      read_matrix_section();
    }
  }

  void read_matrix_section() {
    is_below_.clear();
    if (starts("PSDVAR")) {
      read_orders(matrix_variables_);
      number_matrix_entries();
    } else if (starts("PSDCON")) {
      read_orders(matrix_constraints_);
    } else if (starts("OBJFCOORD")) {
      for_each_entry(4, [&] { model_.objective.affine.terms.push_back(matrix_term(0)); });
    } else if (starts("FCOORD")) {
      for_each_entry(5, [&] { row(0).terms.push_back(matrix_term(1)); });
    } else if (starts("HCOORD")) {
      for_each_entry(5, [&] { add_to_matrix(variable(1), 2); });
    } else if (starts("DCOORD")) {
      for_each_entry(4, [&] { add_to_matrix(FileMatrices::constant, 1); });
    } else {
      refuse_section();
    }
  }

  void read_orders(MatrixRange& range) {
    range.first = matrices_.count();
    for_each_entry(1, [&] { matrices_.announce(scanner_, word(0)); });
    range.count = matrices_.count() - range.first;
  }

  // The triangles of the matrix variables follow the other variables, one after another.
  void number_matrix_entries() {
    for (int k = 0; k < matrix_variables_.count; ++k) {
      const int size = triangle_size(matrices_.order(matrix_variables_.first + k));
      triangle_starts_.push_back(triangle_starts_.back() + size);
      if (triangle_starts_.back() >= count_end_) {
        scanner_.fail("the matrix variables have more entries than the file's size allows, " +
                      std::to_string(count_end_ - 1));
      }
    }
  }

  // The words from k on are a matrix variable, a row, a column and a coefficient.
  Term matrix_term(int k) {
    const int matrix = scanner_.index(word(k), matrix_variables_.count, "the matrix variable");
    const auto [i, j] = position(matrix_variables_.first + matrix, k + 1);
    const int first = static_cast<int>(model_.variables.size()) + triangle_starts_[matrix];
    return {first + triangle_index(i, j), (i == j ? 1.0 : 2.0) * value(k + 3)};
  }

  // The words from k on are a row, a column and a coefficient.
  void add_to_matrix(int variable, int k) {
    const int matrix = matrix_constraints_.first +
                       scanner_.index(word(0), matrix_constraints_.count, "the matrix constraint");
    const auto [i, j] = position(matrix, k);
    matrices_.add(matrix, i, j, variable, value(k + 2));
  }

  std::pair<int, int> position(int matrix, int k) {
    const int i = scanner_.index(word(k), matrices_.order(matrix), "the row of the matrix");
    const int j = scanner_.index(word(k + 1), matrices_.order(matrix), "the column of the matrix");
    if (i != j) note_side(i, j, k);
    return {std::max(i, j), std::min(i, j)};
  }

  // Either triangle stands for both, so a file that lists both may not mean what it says. The k
  // words before the position tell whose entry it is.
  void note_side(int i, int j, int k) {
    const auto owner = [&](int at) { return static_cast<int>(scanner_.number(word(at))); };
    const std::array<int, 4> entry = {owner(0), owner(k - 1), std::max(i, j), std::min(i, j)};
    if (is_below_.try_emplace(entry, i > j).first->second == (i > j)) return;
    model_.warn(scanner_.line_number(), trim(scanner_.line()),
                "repeats an entry as its mirror image, and the two are added");
  }

  void place_matrices() {
    for (int k = 0; k < matrix_variables_.count; ++k) {
      const int matrix = matrix_variables_.first + k;
      for (int i = 0; i < matrices_.order(matrix); ++i) {
        for (int j = 0; j <= i; ++j) {
          matrices_.add(matrix, i, j, static_cast<int>(model_.variables.size()), 1.0);
          model_.variables.push_back({{-infinity, infinity}});
        }
      }
    }
    matrices_.place(model_);
  }

  bool starts(std::string_view keyword) {
    if (!is_keyword(section_, keyword)) return false;
    if (!seen_.insert(keyword).second) scanner_.fail(quote(section_) + " appears twice");
    return true;
  }

  [[noreturn]] void refuse_section() {
    for (const char* keyword : {"PSDVARRANK1", "PSDCONRANK1", "CHANGE"}) {
      if (is_keyword(section_, keyword))
        scanner_.fail("the section " + quote(section_) + " is not supported");
    }
    scanner_.fail(quote(section_) + " is not a keyword of CBF");
  }

  // For each power cone that a block may name, the weights of its leading members.
  void read_weights(std::vector<std::vector<double>>& cones) {
    int count = scanner_.index(next(2), count_end_, "the count");
    int left = scanner_.index(word(1), count_end_, "the number of weights");
    for (; count > 0; --count) {
      std::vector<double>& weights = cones.emplace_back();
      for (int k = scanner_.index(next(1), left + 1, "the number of weights"); k > 0; --k, --left) {
        weights.push_back(scanner_.finite_number(next(1)));
        if (weights.back() <= 0.0)
          scanner_.fail("the weight " + quote(word(0)) + " is not positive");
      }
    }
    if (left != 0)
      scanner_.fail("the weights of " + quote(section_) + " do not add up to their number");
  }

  int read_blocks(std::vector<Block>& blocks) {
    const int total =
        scanner_.index(next(2), count_end_, "the size, which the file's size limits,");
    int left = total;
    for (int count = scanner_.index(word(1), count_end_, "the count"); count > 0; --count) {
      next(2);
      blocks.push_back(read_block(left));
      left -= blocks.back().size;
    }
    if (left != 0) scanner_.fail("the cones of " + quote(section_) + " do not add up to its size");
    return total;
  }

  Block read_block(int maximum) {
    const auto is = [&](std::string_view name) { return is_keyword(word(0), name); };
    Block block;
    if (is("Q") || is("QR")) {
      block.shape = is("Q") ? Shape::quadratic : Shape::rotated;
    } else if (is("EXP") || is("EXP*")) {
      block.shape = Shape::exponential;
      block.is_dual = is("EXP*");
    } else if (word(0).starts_with('@')) {
      read_power_cone(block);
    } else if (!is("F") && !is("L+") && !is("L-") && !is("L=")) {
      scanner_.fail("the cone " + quote(word(0)) + " is not supported");
    }
    if (is("L+") || is("L=")) block.sides.lower = 0.0;
    if (is("L-") || is("L=")) block.sides.upper = 0.0;
    block.size = scanner_.index(word(1), maximum + 1, "the size of the cone");
    if (block.size < block.count_heads()) scanner_.fail("the cone is too small");
    if ((block.shape == Shape::exponential || block.shape == Shape::power) && block.size != 3)
      scanner_.fail("the cone " + quote(word(0)) + " is supported only with the size 3");
    return block;
  }

  // "@k:POW" or "@k:POW*" names entry k of its section of weights.
  void read_power_cone(Block& block) {
    const std::size_t colon = std::min(word(0).find(':'), word(0).size());
    const std::string_view kind = word(0).substr(colon);
    block.shape = Shape::power;
    block.is_dual = is_keyword(kind, ":POW*");
    if (!block.is_dual && !is_keyword(kind, ":POW"))
      scanner_.fail("the cone " + quote(word(0)) + " is not supported");
    const auto& cones = block.is_dual ? dual_weights_ : weights_;
    if (cones.empty()) {
      scanner_.fail("the cone " + quote(word(0)) + " needs " +
                    (block.is_dual ? "POW*CONES" : "POWCONES") + " before it");
    }
    const std::vector<double>& weights =
        cones[scanner_.index(word(0).substr(1, colon - 1), std::ssize(cones), "the power cone")];
    if (weights.size() != 2)
      scanner_.fail("the cone " + quote(word(0)) + " is supported only with two weights");
    block.exponent = weights[0] / (weights[0] + weights[1]);
    if (!(block.exponent > 0.0 && block.exponent < 1.0))
      scanner_.fail("the weights of the cone " + quote(word(0)) +
                    " are too large or too far apart");
  }

  template <class Reader>
  void for_each_entry(std::size_t words, const Reader& read_entry) {
    for (int count = scanner_.index(next(1), count_end_, "the count"); count > 0; --count) {
      next(words);
      read_entry();
    }
  }

  void place_variables() {
    int first = 0;
    for (const Block& block : variable_blocks_) {
      std::vector<AffineForm> members;
      for (int k = 0; k < block.size; ++k) {
        model_.variables[first + k].bounds = block.sides;
        if (block.is_curved()) members.push_back({{{first + k, 1.0}}, 0.0});
      }
      // The cone implies these bounds, and a linear relaxation starts from them.
      for (int k = 0; k < block.count_heads(); ++k) model_.variables[first + k].bounds.lower = 0.0;
      if (block.is_curved()) place_cone(block, std::move(members));
      first += block.size;
    }
  }

  void place_rows() {
    auto first = rows_.begin();
    for (const Block& block : row_blocks_) {
      const auto last = first + block.size;
      if (block.is_curved()) place_cone(block, {first, last});
      for (; !block.is_curved() && first != last; ++first) {
        for (const auto& [j, coefficient] : first->terms)
          model_.entries.push_back({static_cast<int>(model_.rows.size()), j, coefficient});
        model_.rows.push_back(
            {block.sides.lower - first->constant, block.sides.upper - first->constant});
      }
      first = last;
    }
  }

  // EXP is s0 >= s1 exp(s2 / s1), and POW is s0^a s1^(1 - a) >= |s2|. Their duals are the same
  // cones over other members: EXP* is s0 >= -s2 exp((s2 - s1) / -s2), and POW* divides s0 by a and
  // s1 by 1 - a.
  void place_cone(const Block& block, std::vector<AffineForm> s) {
    if (block.shape == Shape::quadratic || block.shape == Shape::rotated)
      return add_cone(model_, std::move(s), block.shape == Shape::rotated);
    if (block.shape == Shape::power) {
      const double a = block.exponent;
      if (block.is_dual) s = {s[0].times(1.0 / a), s[1].times(1.0 / (1.0 - a)), s[2]};
      return place_nonsymmetric(ConeShape::power(a), std::move(s));
    }
    if (block.is_dual) {
      s = {s[0], s[2].times(-1.0), s[1].times(-1.0)};
      s[2].add(-1.0, s[1]);
    }
    std::swap(s[0], s[1]);
    place_nonsymmetric(ConeShape::exponential(), std::move(s));
  }

  // The members are the (u, v, w) of ConeShape.
  void place_nonsymmetric(ConeShape shape, std::vector<AffineForm> members) {
    support_.start(static_cast<int>(model_.variables.size()));
    for (AffineForm& member : members) {
      member.combine();
      for (const Term& term : member.terms) support_.add(term.variable);
    }
    support_.finish();
    SparseMatrix map;
    map.columns = support_.size();
    for (const AffineForm& member : members) {
      for (const auto& [j, coefficient] : member.terms)
        map.append_entry(support_.position(j), coefficient);
      map.finish_row();
    }
    model_.cones.push_back(std::make_shared<NonsymmetricCone>(
        shape, support_.columns(), std::move(map),
        Triple{members[0].constant, members[1].constant, members[2].constant}));
  }

  // Moves to the next line, which must have so many words, and returns the first.
  std::string_view next(std::size_t words) {
    if (!scanner_.next_line('#')) scanner_.fail("the file ends inside " + quote(section_));
    if (scanner_.words().size() != words) {
      scanner_.fail("expected " + std::to_string(words) + (words == 1 ? " field" : " fields") +
                    " in " + quote(section_) + ", and found " + quote(trim(scanner_.line())));
    }
    return word(0);
  }
  std::string_view word(int k) { return scanner_.words()[k]; }
  int variable(int k) {
    return scanner_.index(word(k), std::ssize(model_.variables), "the variable");
  }
  AffineForm& row(int k) { return rows_[scanner_.index(word(k), std::ssize(rows_), "the row")]; }
  double value(int k) { return scanner_.finite_number(word(k)); }

  std::string_view text_;
  Scanner scanner_;
  std::int64_t count_end_;
  FileModel model_;
  std::string_view section_;
  std::set<std::string_view> seen_;
  std::vector<Block> variable_blocks_;
  std::vector<Block> row_blocks_;
  std::vector<AffineForm> rows_;
  std::vector<std::vector<double>> weights_;
  std::vector<std::vector<double>> dual_weights_;
  SupportFinder support_;
  FileMatrices matrices_;
  MatrixRange matrix_variables_;
  MatrixRange matrix_constraints_;
  std::vector<int> triangle_starts_ = {0};
  std::map<std::array<int, 4>, bool> is_below_;  // for the entries of this section
};

}  // namespace

FileModel read_cbf(std::string_view text) { return CbfReader(text).read(); }

}  // namespace kelley::io
