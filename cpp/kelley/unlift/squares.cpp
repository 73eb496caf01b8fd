#include "kelley/unlift/squares.hpp"

#include "kelley/base/watch.hpp"
#include "kelley/linalg/products.hpp"

namespace kelley {
namespace {

// The kernels pass this many zeros in the time that one entry takes through an index.
constexpr int zeros_per_entry = 4;

void append_square(SparseRow row, std::vector<Triplet>& entries) {
  for (int k = 0; k < row.size(); ++k) {
    for (int l = 0; l < row.size(); ++l)
      entries.push_back({row.indices[k], row.indices[l], row.values[k] * row.values[l]});
  }
}

// Only the lower triangle of the result is complete.
void add_square(SparseRow row, const std::vector<int>& places, Vector& dense, DenseMatrix& gram) {
  const bool is_full = zeros_per_entry * row.size() >= gram.rows();
  if (is_full) {
    dense.assign(gram.rows(), 0.0);
    for (int k = 0; k < row.size(); ++k) dense[places[row.indices[k]]] = row.values[k];
  }
  for (int k = 0; k < row.size(); ++k) {
    const int place = places[row.indices[k]];
    if (is_full) {
      kernels().add_scaled(row.values[k], dense.data(), gram.row(place), padded(place + 1));
    } else {
      for (int l = 0; l < row.size(); ++l)
        gram(place, places[row.indices[l]]) += row.values[k] * row.values[l];
    }
  }
}

}  // namespace

void QuadraticBuilder::include(int j) {
  if (std::exchange(places_[j], 0) < 0) support_.push_back(j);
}

void QuadraticBuilder::number() {
  std::ranges::sort(support_);
  for (int k = 0; k < std::ssize(support_); ++k) places_[support_[k]] = k;
}

std::vector<int> QuadraticBuilder::release() {
  for (const int j : support_) places_[j] = -1;
  return std::exchange(support_, {});
}

void QuadraticBuilder::append_gram(const SparseMatrix& b, std::vector<Triplet>& entries) {
  double products = 0.0;
  for (int i = 0; i < b.rows(); ++i) {
    if (b.row(i).size() <= max_short_row) continue;
    products += 1.0 * b.row(i).size() * b.row(i).size();
    for (const int j : b.row(i).indices) include(j);
  }
  number();
  const auto count = static_cast<int>(support_.size());
  const int order = 1.0 * count * count <= products ? count : 0;
  DenseMatrix gram(order, order);
  Vector dense;
  for (int i = 0; i < b.rows(); ++i) {
    count_work(1.0 * b.row(i).size() * b.row(i).size());
    if (order > 0 && b.row(i).size() > max_short_row) {
      add_square(b.row(i), places_, dense, gram);
    } else {
      append_square(b.row(i), entries);
    }
  }
  const std::vector<int> support = release();
  entries.reserve(entries.size() + std::size_t{1} * order * order);
  for (int k = 0; k < order; ++k) {
    for (int l = 0; l < order; ++l) {
      const double entry = gram(std::max(k, l), std::min(k, l));
      if (entry != 0.0) entries.push_back({support[k], support[l], entry});
    }
  }
}

std::shared_ptr<Quadratic> QuadraticBuilder::build(const QuadraticTerms& terms) {
  for (const Triplet& entry : terms.entries) include(entry.row);
  for (const auto& term : terms.linear) include(term.first);
  number();
  const auto order = static_cast<int>(support_.size());
  auto function = std::make_shared<Quadratic>();
  if (1.0 * order * order <= 2.0 * static_cast<double>(terms.entries.size())) {
    std::vector<double> dense(std::size_t{1} * order * order);
    for (const auto& [row, column, value] : terms.entries)
      dense[std::size_t{1} * places_[row] * order + places_[column]] += value;
    function->form().assign(dense.data(), order);
  } else {
    std::vector<Triplet> local = terms.entries;
    for (Triplet& entry : local) entry = {places_[entry.row], places_[entry.column], entry.value};
    function->form().assign(SparseMatrix::from_triplets(order, order, local));
  }
  function->linear().assign(order, 0.0);
  for (const auto& [j, value] : terms.linear) function->linear()[places_[j]] += value;
  function->set_right_side(0.0 - terms.constant);
  function->set_support(release());
  function->update();
  QuadraticForm& form = function->form();
  const bool is_sound = order > 0 &&
                        std::isfinite(form.largest_entry() + function->size() + terms.constant) &&
                        !form.find_negative_curvature() && form.concavity().empty();
  return is_sound ? function : nullptr;
}

}  // namespace kelley
