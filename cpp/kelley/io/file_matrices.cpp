#include "kelley/io/file_matrices.hpp"

#include "kelley/model/semidefinite.hpp"
#include "kelley/model/support.hpp"

namespace kelley::io {
namespace {

// A matrix takes memory for each entry, stated or not, and a few bytes can announce a large one.
constexpr std::int64_t most_matrix_entries = 50'000'000;

}  // namespace

int FileMatrices::announce(const Scanner& scanner, std::string_view word) {
  const int order = scanner.index(word, Semidefinite::max_order + 1, "the order of the matrix");
  if (order == 0) scanner.fail("the order of the matrix is 0");
  entries_ += std::int64_t{order} * order;
  if (entries_ > most_matrix_entries) {
    scanner.fail("the matrices have more than the limit of " + std::to_string(most_matrix_entries) +
                 " entries in all");
  }
  matrices_.push_back({order, {}});
  return count() - 1;
}

void FileMatrices::add(int matrix, int row, int column, int variable, double value) {
  const int entry = triangle_index(std::max(row, column), std::min(row, column));
  if (value != 0.0) matrices_[matrix].terms.push_back({entry, variable, value});
}

void FileMatrices::place(FileModel& model) {
  SupportFinder support;
  for (auto& [order, terms] : matrices_) {
    AffineMap map;
    map.constants.assign(triangle_size(order), 0.0);
    support.start(static_cast<int>(model.variables.size()));
    for (const auto& [entry, variable, value] : terms) {
      if (variable == constant) {
        map.constants[entry] += value;
      } else {
        support.add(variable);
      }
    }
    support.finish();
    std::erase_if(terms, [](const Triplet& term) { return term.column == constant; });
    for (Triplet& term : terms) term.column = support.position(term.column);
    map.rows =
        SparseMatrix::from_triplets(triangle_size(order), support.size(), std::exchange(terms, {}));
    model.cones.push_back(std::make_shared<Semidefinite>(order, support.columns(), std::move(map)));
  }
}

}  // namespace kelley::io
