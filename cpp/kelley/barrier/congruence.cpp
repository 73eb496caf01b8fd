#include "kelley/barrier/congruence.hpp"

#include <numeric>

namespace kelley::barrier {
namespace {

// A multiplication in a dense product takes this fraction of the time of a pair of sparse entries.
constexpr double dense_product_cost = 0.03;

}  // namespace

void Congruence::load(int order, bool takes_doubled, const SparseMatrix& members) {
  order_ = order;
  factor_ = takes_doubled ? 0.5 : 1.0;
  members_ = members;
  by_size_.resize(members.rows());
  places_.assign(order, -1);
  for (Square* matrix : {&w_, &first_work_, &second_work_}) matrix->assign_zero(0);
  entries_.clear();
  entries_.reserve(members_.nonzeros());
  for (int e = 0; e < members_.nonzeros(); ++e) {
    const int index = members_.indices[e];
    auto row = static_cast<int>((std::sqrt(8.0 * index + 1.0) - 1.0) / 2.0);
    const int column = index - triangle_size(row);
    entries_.push_back({row, column, (row == column ? 0.5 : factor_) * members_.values[e]});
  }
  std::iota(by_size_.begin(), by_size_.end(), 0);
  std::ranges::sort(by_size_, {},
                    [&](int member) { return std::pair(-members_.row(member).size(), member); });
}

void Congruence::apply(const double* triangle, double* result) {
  if (largest_magnitude(std::span(triangle, triangle_size(order_))) == 0.0) {
    std::fill_n(result, triangle_size(order_), 0.0);
    return;
  }
  first_work_.assign_triangle(order_, triangle, factor_);
  second_work_.assign_product(first_work_, w_);
  first_work_.assign_product(w_, second_work_);
  first_work_.write_triangle(result, 2.0 * factor_);
}

// A member meets those that are sparser, by whichever way is cheaper (Fujisawa, Kojima and Nakata).
void Congruence::write_gram(DenseMatrix& gram) {
  const int count = members_.rows();
  gram.allocate(count, count);
  double rest = members_.nonzeros();
  for (int turn = 0; turn < count; ++turn) {
    const int member = by_size_[turn];
    const double size = members_.row(member).size();
    const double dense_cost =
        0.3 * rest + dense_product_cost * order_ *
                         (order_ * (std::min<double>(2.0 * size, order_) + 4.0) + 4.0 * size);
    const bool is_dense = dense_cost < size * rest;
    count_work(std::min(dense_cost, size * rest));
    if (is_dense) multiply_out(member);
    for (const int other : std::span(by_size_).subspan(turn)) {
      double sum = is_dense ? 0.0 : pair_sparsely(member, other);
      for (const auto& [row, column, value] :
           is_dense ? entries_of(other) : std::span<const Entry>())
        sum += 2.0 * value * first_work_(row, column);
      gram(std::max(member, other), std::min(member, other)) = sum;
    }
    if (is_dense) gram(member, member) = pair_with_itself();
    rest -= size;
  }
}

double Congruence::pair_sparsely(int first, int second) const {
  double total = 0.0;
  for (const auto& [a, b, value] : entries_of(first)) {
    const double* const from_a = w_.row(a);
    const double* const from_b = w_.row(b);
    double sum = 0.0;
    for (const auto& [c, d, other] : entries_of(second))
      sum += other * (from_a[c] * from_b[d] + from_a[d] * from_b[c]);
    total += value * sum;
  }
  return 2.0 * total;
}

// The trace of the square of M W. If W nearly annihilates M, as it does where no definite Z meets
// the equations, the sum over W M W is lost in its rounding, and this one is not.
double Congruence::pair_with_itself() const {
  double sum = 0.0;
  for (int a = 0; a < std::ssize(touched_); ++a) {
    for (int b = 0; b < std::ssize(touched_); ++b)
      sum += second_work_(a, touched_[b]) * second_work_(b, touched_[a]);
  }
  return sum;
}

// Leaves W M W in the first workspace, and M W in the second. Only the rows that M has take part.
void Congruence::multiply_out(int member) {
  if (first_work_.order() != order_) first_work_.assign_zero(order_);
  if (second_work_.order() != order_) second_work_.assign_zero(order_);
  touched_.clear();
  const auto add = [&](int target, int source, double value) {
    if (places_[target] < 0) {
      places_[target] = static_cast<int>(touched_.size());
      touched_.push_back(target);
      std::fill_n(second_work_.row(places_[target]), order_, 0.0);
    }
    kernels().add_scaled(value, w_.row(source), second_work_.row(places_[target]), order_);
  };
  for (const auto& [row, column, value] : entries_of(member)) {
    add(row, column, value);
    add(column, row, value);
  }
  const auto count = std::ssize(touched_);
  weights_.allocate(order_ * count);
  for (int k = 0; k < count; ++k) {
    places_[touched_[k]] = -1;
    for (int i = 0; i < order_; ++i) weights_[i * count + k] = w_(touched_[k], i);
  }
  kernels().combine_many(second_work_.row(0), padded(order_), count, order_, weights_.data(),
                         order_, false, first_work_.row(0), padded(order_));
}

}  // namespace kelley::barrier
