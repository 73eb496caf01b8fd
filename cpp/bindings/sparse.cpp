#include "sparse.hpp"

#include <numeric>

#include "kelley/base/size_limits.hpp"
#include "kelley/model/errors.hpp"

namespace kelley::bindings {
namespace {

// Appends matrices of one shape below each other: with ascending columns, without duplicates and
// without zeros.
class RowCollector {
 public:
  RowCollector(int rows, int columns) : rows_(rows) { result.columns = columns; }

  void append(py::handle matrix) {
    const bool is_by_columns = by_columns_.equal(py::getattr(matrix, "format", py::none()));
    const py::object starts = matrix.attr("indptr");
    const py::object indices = matrix.attr("indices");
    const Array values(matrix.attr("data"));
    if (py::array_t<int>::check_(starts) && py::array_t<int>::check_(indices)) {
      append<int>(starts, indices, values, is_by_columns);
    } else {
      append<std::int64_t>(starts, indices, values, is_by_columns);
    }
  }

  SparseMatrix result;
  bool has_dropped_zeros = false;

 private:
  template <class Index>
  using Indices = py::array_t<Index, py::array::c_style | py::array::forcecast>;

  template <class Index>
  void append(const Indices<Index>& starts, const Indices<Index>& indices, const Array& values,
              bool is_by_columns) {
    const Lines<Index> lines{
        {starts.data(), static_cast<std::size_t>(starts.size())}, indices.data(), values.data()};
    const int length = is_by_columns ? rows_ : result.columns;
    if (starts.size() != 1 + (is_by_columns ? result.columns : rows_) ||
        !lines.are_sound(std::min(indices.size(), values.size()), length))
      throw ProblemError("the index arrays of a sparse matrix are corrupt");
    check_entry_count(result.indices.size() + lines.starts.back());
    const int first = result.rows();
    is_by_columns ? append_columns(lines) : append_rows(lines);
    tidy_from(first);
  }

  template <class Index>
  struct Lines {
    std::span<const Index> starts;
    const Index* indices;
    const double* values;

    bool are_sound(py::ssize_t entries, int length) const {
      return starts[0] == 0 && std::ranges::is_sorted(starts) && starts.back() <= entries &&
             std::all_of(indices, indices + starts.back(),
                         [&](Index index) { return index >= 0 && index < length; });
    }
  };

  template <class Index>
  void append_rows(const Lines<Index>& rows) {
    const int base = result.nonzeros();
    for (const Index end : rows.starts.subspan(1))
      result.starts.push_back(base + static_cast<int>(end));
    result.indices.insert(result.indices.end(), rows.indices, rows.indices + rows.starts.back());
    result.values.insert(result.values.end(), rows.values, rows.values + rows.starts.back());
  }

  template <class Index>
  void append_columns(const Lines<Index>& columns) {
    next_.assign(rows_ + 1, 0);
    next_[0] = result.nonzeros();
    for (Index k = 0; k < columns.starts.back(); ++k) ++next_[columns.indices[k] + 1];
    std::partial_sum(next_.begin(), next_.end(), next_.begin());
    result.starts.insert(result.starts.end(), next_.begin() + 1, next_.end());
    result.indices.resize(next_.back());
    result.values.resize(next_.back());
    for (int j = 0; j < result.columns; ++j) {
      for (Index k = columns.starts[j]; k < columns.starts[j + 1]; ++k) {
        const int place = next_[columns.indices[k]]++;
        result.indices[place] = j;
        result.values[place] = columns.values[k];
      }
    }
  }

  void tidy_from(int first_row) {
    int* const indices = result.indices.data();
    double* const values = result.values.data();
    int kept = result.starts[first_row];
    for (int i = first_row, k = kept; i < result.rows(); ++i) {
      const int end = result.starts[i + 1];
      if (!std::is_sorted(indices + k, indices + end)) sort_entries(k, end);
      while (k < end) {
        const int column = indices[k];
        double sum = values[k++];
        while (k < end && indices[k] == column) sum += values[k++];
        indices[kept] = column;
        values[kept] = sum;
        kept += sum != 0.0 ? 1 : 0;
        has_dropped_zeros = has_dropped_zeros || sum == 0.0;
      }
      result.starts[i + 1] = kept;
    }
    result.indices.resize(kept);
    result.values.resize(kept);
  }

  void sort_entries(int first, int end) {
    entries_.clear();
    for (int k = first; k < end; ++k) entries_.emplace_back(result.indices[k], result.values[k]);
    std::ranges::stable_sort(entries_, {}, &std::pair<int, double>::first);
    for (int k = first; k < end; ++k)
      std::tie(result.indices[k], result.values[k]) = entries_[k - first];
  }

  py::str by_columns_{"csc"};
  int rows_;
  std::vector<int> next_;
  std::vector<std::pair<int, double>> entries_;
};

// Each matrix has SciPy's attributes, this shape, real entries, and the format "csr" or "csc".
// Returns all of their rows, and whether a stated entry was zero.
py::tuple collect_rows(const py::list& matrices, int rows, int columns) {
  RowCollector collector(rows, columns);
  for (const py::handle matrix : matrices) collector.append(matrix);
  return py::make_tuple(to_frozen_rows(collector.result, 0, collector.result.rows()),
                        collector.has_dropped_zeros);
}

}  // namespace

SparseMatrix read_rows(py::handle matrix) {
  const auto [rows, columns] = matrix.attr("shape").cast<std::pair<int, int>>();
  RowCollector collector(rows, columns);
  collector.append(matrix);
  return std::move(collector.result);
}

py::tuple to_frozen_rows(const SparseMatrix& matrix, int first, int end, double sign) {
  const int base = matrix.starts[first];
  const int count = matrix.starts[end] - base;
  auto starts = new_array<int>(end - first + 1);
  std::transform(matrix.starts.data() + first, matrix.starts.data() + end + 1,
                 starts.mutable_data(), [&](int start) { return start - base; });
  auto values = new_array<double>(count);
  std::transform(matrix.values.data() + base, matrix.values.data() + base + count,
                 values.mutable_data(), [&](double value) { return sign * value; });
  return py::make_tuple(frozen(starts), frozen(to_array(matrix.indices.data() + base, count)),
                        frozen(values), matrix.columns);
}

void bind_sparse(py::module_& module) { module.def("collect_rows", &collect_rows); }

}  // namespace kelley::bindings
