#include "kelley/mip/reformulate/cliques.hpp"

#include "kelley/mip/implications.hpp"

namespace kelley {
namespace {

// How often merging may read the table's entries, and how many more.
constexpr std::int64_t merging_passes = 200;
constexpr std::int64_t spare_merging_work = 100'000;

class CliqueTable {
 public:
  explicit CliqueTable(Formulation& formulation)
      : formulation_(formulation),
        linear_(formulation.linear),
        is_integer_(formulation.integer_mask()),
        cliques_of_(2 * is_integer_.size()),
        stamps_(cliques_of_.size(), 0) {
    for (int i = 0; i < linear_.row_count(); ++i) {
      read_side(i, 1.0, linear_.row_upper[i]);
      read_side(i, -1.0, -linear_.row_lower[i]);
    }
    hits_.assign(cliques_.size(), 0);
  }

  void merge() {
    const std::int64_t max_work = merging_passes * entries_ + spare_merging_work;
    std::vector<std::vector<int>> merged;
    for (Clique& clique : cliques_) {
      if (work_ > max_work) break;
      if (!clique.may_go || clique.is_gone) continue;
      std::vector<int> literals = extended(clique.literals);
      if (drop_parts_of(literals)) merged.push_back(std::move(literals));
    }
    if (!merged.empty()) rewrite_rows(merged);
  }

 private:
  struct Clique {
    std::vector<int> literals;
    int row;
    bool may_go;           // the row says nothing else
    bool is_gone = false;  // from the rows; what it says stays true
  };

  // sign * row <= limit.
  void read_side(int i, double sign, double limit) {
    const SparseRow row = formulation_.rows().row(i);
    if (row.size() < 2 || limit == infinity) return;
    const double size = std::abs(row.values.front());
    std::vector<int> literals;
    double negated = 0.0;
    for (int k = 0; k < row.size(); ++k) {
      const int j = row.indices[k];
      if (is_integer_[j] == 0 || linear_.lower[j] != 0.0 || linear_.upper[j] != 1.0 ||
          std::abs(row.values[k]) != size)
        return;
      literals.push_back(literal_of(j, sign * row.values[k] > 0.0));
      if (!value_of(literals.back())) ++negated;
    }
    if (limit != size * (1.0 - negated)) return;
    for (const int literal : literals)
      cliques_of_[literal].push_back(static_cast<int>(cliques_.size()));
    entries_ += row.size();
    cliques_.push_back(
        {std::move(literals), i, linear_.row_upper[i] - linear_.row_lower[i] == infinity});
  }

  // Visits each literal of another variable that this one excludes, and leaves it stamped.
  template <class Visitor>
  void stamp_neighbors(int literal, const Visitor& visit) {
    ++stamp_;
    for (const int c : cliques_of_[literal]) {
      work_ += std::ssize(cliques_[c].literals);
      for (const int other : cliques_[c].literals) {
        if (other != literal && std::exchange(stamps_[other], stamp_) != stamp_)
          visit(other, cliques_[c]);
      }
    }
  }

  // Greedily, and first by the literals whose rows are still there to be dropped.
  std::vector<int> extended(std::vector<int> literals) {
    std::vector<int> candidates;
    std::vector<int> covered;
    stamp_neighbors(literals.front(), [&](int other, const Clique& clique) {
      (clique.is_gone ? covered : candidates).push_back(other);
    });
    candidates.insert(candidates.end(), covered.begin(), covered.end());
    for (std::size_t next = 1; !candidates.empty(); ++next) {
      if (next == literals.size()) literals.push_back(candidates.front());
      stamp_neighbors(literals[next], [](int, const Clique&) {});
      std::erase_if(candidates, [&](int other) { return stamps_[other] != stamp_; });
    }
    return literals;
  }

  // Does so only if they are several, and have as many entries as the clique. Returns whether it
  // has.
  bool drop_parts_of(const std::vector<int>& literals) {
    std::vector<Clique*> parts;
    std::size_t entries = 0;
    for (const int literal : literals) {
      work_ += std::ssize(cliques_of_[literal]);
      for (const int c : cliques_of_[literal]) {
        Clique& part = cliques_[c];
        if (++hits_[c] < std::ssize(part.literals) || !part.may_go || part.is_gone) continue;
        parts.push_back(&part);
        entries += part.literals.size();
      }
    }
    for (const int literal : literals) {
      for (const int c : cliques_of_[literal]) hits_[c] = 0;
    }
    if (parts.size() < 2 || entries < literals.size()) return false;
    for (Clique* part : parts) part->is_gone = true;
    return true;
  }

  void rewrite_rows(std::vector<std::vector<int>>& merged) {
    std::vector<char> is_gone(linear_.row_count(), 0);
    for (const Clique& clique : cliques_) is_gone[clique.row] = static_cast<char>(clique.is_gone);
    const SparseMatrix rows = formulation_.rows();
    const Vector lower = std::exchange(linear_.row_lower, {});
    const Vector upper = std::exchange(linear_.row_upper, {});
    SparseMatrix none;
    none.columns = rows.columns;
    linear_.rows = Matrix(std::move(none));
    for (int i = 0; i < rows.rows(); ++i) {
      if (is_gone[i] == 0)
        formulation_.add_row(LinearForm::of_row(rows.row(i)), lower[i], upper[i]);
    }
    for (std::vector<int>& literals : merged) {
      std::ranges::sort(literals);
      LinearForm sum;
      for (const int literal : literals) sum.add(1.0, indicator_of(literal));
      formulation_.add_row(sum, -infinity, 1.0);
    }
  }

  Formulation& formulation_;
  Model& linear_;
  std::vector<char> is_integer_;
  std::vector<Clique> cliques_;
  std::vector<std::vector<int>> cliques_of_;  // by literal
  std::vector<int> stamps_;                   // by literal
  std::vector<int> hits_;                     // by clique; zero between calls
  int stamp_ = 0;
  std::int64_t entries_ = 0;
  std::int64_t work_ = 0;
};

}  // namespace

void merge_cliques(Formulation& formulation) {
  CliqueTable(formulation).merge();
  formulation.planted.check_formulation("the merging of cliques", formulation);
}

}  // namespace kelley
