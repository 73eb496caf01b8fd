#include "kelley/linalg/factor/sparse_ldl.hpp"

#include <cmath>
#include <ranges>

#include "kelley/base/watch.hpp"
#include "kelley/linalg/kernels/kernels.hpp"

namespace kelley {
namespace {

// Narrower panels are not padded, and do not repay a call of the kernels.
constexpr int min_kernel_width = 4;
// A pivot below this fraction of its terms is noise. Its replacement is large enough to keep the
// noise in its column from spreading.
constexpr double lost_pivot = 1e-15;
constexpr double repaired_pivot = 1e-15;
// Most panels are too small to repay a call of count_work() each.
constexpr std::ptrdiff_t entries_counted_at_once = 1 << 16;

bool uses_kernels(const Supernode& node) { return node.width >= min_kernel_width; }
std::ptrdiff_t stride_of(const Supernode& node) {
  return uses_kernels(node) ? padded(node.height) : node.height;
}
int packet_of(int row) { return row - row % packet; }

}  // namespace

void SparseLdl::analyze(const SparseMatrix& lower, int first_late, std::vector<bool> early) {
  plan_ = plan_elimination(lower, first_late, std::move(early));
  std::ptrdiff_t total = 0;
  for (const Supernode& node : plan_.supernodes) total += node.width * stride_of(node);
  values_.allocate(total);
  panels_.clear();
  panels_.reserve(plan_.supernodes.size());
  double* next = values_.data();
  for (const Supernode& node : plan_.supernodes) {
    panels_.push_back({node, &plan_.rows[node.pattern], next, stride_of(node)});
    next += node.width * stride_of(node);
  }
  slots_.clear();
  slots_.reserve(lower.nonzeros());
  for (int i = 0; i < lower.rows(); ++i) {
    count_work(1 + lower.row(i).size());
    for (const int j : lower.row(i).indices) {
      const auto [column, row] = std::minmax(plan_.positions[i], plan_.positions[j]);
      const Panel& panel = panels_[plan_.owners[column]];
      const auto place = std::lower_bound(panel.rows, panel.rows + panel.height, row) - panel.rows;
      slots_.push_back(panel.column(column - panel.first) + place - values_.data());
    }
  }
  for (Vector* vector : {&pivots_, &magnitudes_, &weights_, &work_, &permuted_})
    vector->assign(lower.rows(), 0.0);
  places_.resize(lower.rows());
  source_places_.resize(lower.rows());
  links_.resize(panels_.size());
  next_rows_.resize(panels_.size());
}

// Until its panel is finished, a pivot holds the diagonal entry, for the sake of its sign.
void SparseLdl::load(const SparseMatrix& lower, const Vector& diagonal) {
  // Memory that is touched for the first time is slow, so even clearing it counts as work.
  for (std::ptrdiff_t at = 0; at < values_.size(); at += entries_counted_at_once) {
    const std::ptrdiff_t count = std::min(entries_counted_at_once, values_.size() - at);
    std::fill_n(values_.data() + at, count, 0.0);
    count_work(static_cast<double>(count));
  }
  for (int k = 0; k < lower.nonzeros(); ++k) values_[slots_[k]] = lower.values[k];
  for (int i = 0; i < lower.rows(); ++i) {
    const int j = plan_.positions[i];
    const Panel& panel = panels_[plan_.owners[j]];
    panel.column(j - panel.first)[j - panel.first] = pivots_[j] = diagonal[i];
    magnitudes_[j] = std::abs(diagonal[i]);
  }
  repaired_pivots_ = 0;
  heads_.assign(panels_.size(), -1);
}

void SparseLdl::factorize(const SparseMatrix& lower, const Vector& diagonal) {
  load(lower, diagonal);
  double entries = 0.0;
  const auto account_for = [&](const Panel& source, int columns) {
    entries += 1.0 * source.width * source.height * columns;
    if (entries > entries_counted_at_once) count_work(std::exchange(entries, 0.0));
  };
  for (int t = 0; t < std::ssize(panels_); ++t) {
    const Panel& target = panels_[t];
    if (heads_[t] >= 0) {
      for (int r = 0; r < target.height; ++r) places_[target.rows[r]] = r;
    }
    for (int source = heads_[t]; source >= 0;) {
      const int s = std::exchange(source, links_[source]);
      enqueue(s, update(panels_[s], next_rows_[s], target));
      account_for(panels_[s], target.width);
    }
    finish(target);
    enqueue(t, target.width);
    account_for(target, target.width);
  }
}

void SparseLdl::enqueue(int source, int next_row) {
  if (next_row == panels_[source].height) return;
  next_rows_[source] = next_row;
  links_[source] = std::exchange(heads_[plan_.owners[panels_[source].rows[next_row]]], source);
}

// Subtracts the source's part from the target's columns. Returns its first row beyond them.
int SparseLdl::update(const Panel& source, int begin, const Panel& target) {
  int* const places = source_places_.data();
  int end = begin;
  for (int i = begin; i < source.height; ++i) {
    places[i] = places_[source.rows[i]];
    end += static_cast<int>(places[i] < target.width);
  }
  static_assert(min_kernel_width == 4);
  switch (source.width) {
    case 1:
      update_by_narrow<1>(source, begin, end, target);
      break;
    case 2:
      update_by_narrow<2>(source, begin, end, target);
      break;
    case 3:
      update_by_narrow<3>(source, begin, end, target);
      break;
    default:
      update_by_wide(source, begin, end, target);
  }
  return end;
}

// Writes row r of the source times its pivots, and notes what that adds to the terms of r's pivot.
inline void SparseLdl::weigh_row(const Panel& source, int width, int r, double* weights) {
  double magnitude = 0.0;
  for (int k = 0; k < width; ++k) {
    const double entry = source.column(k)[r];
    weights[k] = entry * pivots_[source.first + k];
    magnitude += std::abs(weights[k] * entry);
  }
  magnitudes_[source.rows[r]] += magnitude;
}

template <int width>
void SparseLdl::update_by_narrow(const Panel& source, int begin, int end, const Panel& target) {
  const int* const places = source_places_.data();
  for (int r = begin; r < end; ++r) {
    double weights[width];
    weigh_row(source, width, r, weights);
    double* const column = target.column(places[r]);
    for (int i = r; i < source.height; ++i) {
      double sum = weights[0] * source.values[i];
      for (int k = 1; k < width; ++k) sum += weights[k] * source.column(k)[i];
      column[places[i]] -= sum;
    }
  }
}

void SparseLdl::update_by_wide(const Panel& source, int begin, int end, const Panel& target) {
  const int* const places = source_places_.data();
  const int last = source.height - 1;
  const double* const sums = work_.data();
  for (int r = begin; r < end; ++r) {
    weigh_row(source, source.width, r, weights_.data());
    const int top = packet_of(r);
    kernels().combine(source.values + top, source.stride, source.width, source.height - top,
                      weights_.data(), 1.0, nullptr, work_.data() + top);
    double* const column = target.column(places[r]);
    if (places[last] - places[r] == last - r) {
      // In the dense end of the factor the rows are consecutive, and this loop is vectorised.
      for (int i = r, shift = places[r] - r; i <= last; ++i) column[i + shift] -= sums[i];
    } else {
      for (int i = r; i <= last; ++i) column[places[i]] -= sums[i];
    }
  }
}

void SparseLdl::finish(const Panel& panel) {
  for (int r = 0; r < panel.width; ++r) {
    double* column = panel.column(r);
    double magnitude = magnitudes_[panel.first + r];
    for (int k = 0; k < r; ++k) {
      weights_[k] = panel.column(k)[r] * pivots_[panel.first + k];
      magnitude += std::abs(weights_[k] * panel.column(k)[r]);
    }
    if (uses_kernels(panel) && r > 0) {
      const int top = packet_of(r);
      kernels().combine(panel.values + top, panel.stride, r, panel.height - top, weights_.data(),
                        -1.0, column + top, column + top);
    } else {
      for (int k = 0; k < r; ++k) {
        for (int i = r; i < panel.height; ++i) column[i] -= weights_[k] * panel.column(k)[i];
      }
    }
    double& pivot = pivots_[panel.first + r];
    const double sign = pivot < 0.0 ? -1.0 : 1.0;
    pivot = column[r];
    if (!(sign * pivot > lost_pivot * magnitude)) {
      pivot = sign * std::max(repaired_pivot * magnitude, std::abs(pivot));
      ++repaired_pivots_;
    }
    std::fill_n(column, r + 1, 0.0);
    const double reciprocal = 1.0 / pivot;
    for (int i = r + 1; i < panel.height; ++i) column[i] *= reciprocal;
  }
}

// Most panels are single columns, and for those the loops over a panel cost more than its entries.
void SparseLdl::solve(Vector& x) {
  count_work(static_cast<double>(values_.size()));
  double* y = permuted_.data();
  for (int i = 0; i < x.size(); ++i) y[plan_.positions[i]] = x[i];
  for (const Panel& panel : panels_) {
    if (panel.width > 1) {
      solve_forward(panel, y);
      continue;
    }
    const double solved = y[panel.first];
    for (int i = 1; i < panel.height; ++i) y[panel.rows[i]] -= solved * panel.values[i];
  }
  for (int j = 0; j < x.size(); ++j) y[j] /= pivots_[j];
  for (const Panel& panel : std::views::reverse(panels_)) {
    if (panel.width > 1) {
      solve_backward(panel, y);
      continue;
    }
    double sum = 0.0;
    for (int i = 1; i < panel.height; ++i) sum += panel.values[i] * y[panel.rows[i]];
    y[panel.first] -= sum;
  }
  for (int i = 0; i < x.size(); ++i) x[i] = y[plan_.positions[i]];
}

// The panel's own rows are consecutive, and need no indices.
void SparseLdl::solve_forward(const Panel& panel, double* y) {
  double* const own = y + panel.first;
  for (int k = 0; k < panel.width; ++k) {
    const double solved = own[k];
    for (int i = k + 1; i < panel.width; ++i) own[i] -= solved * panel.column(k)[i];
  }
  if (panel.width == panel.height) return;
  if (uses_kernels(panel)) {
    const int top = packet_of(panel.width);
    kernels().combine(panel.values + top, panel.stride, panel.width, panel.height - top, own, 1.0,
                      nullptr, work_.data() + top);
    for (int i = panel.width; i < panel.height; ++i) y[panel.rows[i]] -= work_[i];
    return;
  }
  for (int k = 0; k < panel.width; ++k) {
    const double solved = own[k];
    for (int i = panel.width; i < panel.height; ++i)
      y[panel.rows[i]] -= solved * panel.column(k)[i];
  }
}

void SparseLdl::solve_backward(const Panel& panel, double* y) {
  double* const own = y + panel.first;
  const int end = uses_kernels(panel) ? panel.width : panel.height;
  if (end < panel.height) {
    const int top = packet_of(end);
    for (int i = top; i < panel.stride; ++i)
      work_[i] = i >= end && i < panel.height ? y[panel.rows[i]] : 0.0;
    kernels().multiply(panel.values + top, panel.stride, panel.width, panel.height - top,
                       work_.data() + top, weights_.data());
    for (int k = 0; k < panel.width; ++k) own[k] -= weights_[k];
  }
  for (int k = panel.width - 1; k >= 0; --k) {
    double sum = 0.0;
    for (int i = end - 1; i > k; --i) sum += panel.column(k)[i] * y[panel.rows[i]];
    own[k] -= sum;
  }
}

}  // namespace kelley
