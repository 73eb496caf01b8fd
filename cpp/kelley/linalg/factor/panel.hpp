// The dense panels of a factorisation LDL', and the arithmetic on them.
#pragma once

#include "kelley/linalg/factor/elimination.hpp"
#include "kelley/linalg/factor/pivots.hpp"

namespace kelley::ldl {

// A supernode's columns, one after another. Invariant: its padding is zero, and once the panel is
// finished so is all that is not below the diagonal.
struct Panel : Supernode {
  // Narrower panels are not padded, and do not repay a call of the kernels.
  static constexpr int min_kernel_width = 4;
  static std::ptrdiff_t stride_of(const Supernode& node) {
    return node.width >= min_kernel_width ? padded(node.height) : node.height;
  }

  const int* rows;
  double* values;
  std::ptrdiff_t stride;

  bool uses_kernels() const { return width >= min_kernel_width; }
  double* column(int k) const { return values + k * stride; }
  // `work` has room for the padded height and the padded width.
  void solve_forward(double* y, double* work) const;
  void solve_backward(double* y, double* work) const;
};

// One panel's part in another: its rows from `begin` to `end` are columns of the other.
struct Update {
  int source;
  int begin;
  int end;
};

// Computes one panel at a time: begin(), subtract() for each of its updates, and finish(). It
// writes only to that panel and its pivots, so each thread may have a builder of its own.
class PanelBuilder {
 public:
  // Takes all the memory that it needs for a matrix of this order, and such panels.
  PanelBuilder(int order, int max_width, int max_height);

  void begin(const Panel& target, Pivots& pivots);
  // The source must be finished.
  void subtract(const Panel& source, int begin, int end);
  // Returns how many pivots it repaired.
  int finish();

 private:
  bool is_worth_gathering(const Panel& source, int begin, int end) const;
  void gather(const Panel& source, int begin);
  void subtract_gathered();
  template <int width>
  void subtract_narrow(const Panel& source, int begin, int end);
  void subtract_wide(const Panel& source, int begin, int end);
  void weigh_row(const double* row, std::ptrdiff_t stride, int width, const double* pivots, int j,
                 double* weights);

  const Panel* target_ = nullptr;
  Pivots* pivots_ = nullptr;
  std::vector<int> places_;         // of each row in the target
  std::vector<int> source_places_;  // the same, by place in the source at hand
  Vector weights_;
  Vector products_;
  // Columns of narrow sources in the target's own rows, which together make one wide source.
  Vector gathered_;
  Vector gathered_pivots_;
  int gathered_count_ = 0;
};

}  // namespace kelley::ldl
