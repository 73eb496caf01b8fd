// A graph with labels on its vertices and weights on its edges, and the search for its symmetries
// by colour refinement.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley {

// Colours are hashes that depend on nothing but the structure around a vertex. They only guide the
// search: a symmetry is checked exactly before it is returned.
class ColouredGraph {
 public:
  using Label = std::array<double, 4>;
  using Colouring = std::vector<std::uint64_t>;
  // Each vertex that moves, and its image.
  using Symmetry = std::vector<std::pair<int, int>>;

  // Each edge is listed once, and has a weight other than zero.
  ColouredGraph(std::vector<Label> labels, std::vector<Triplet> edges);

  // The coarsest one in which vertices of a colour have the same labels and neighbourhoods.
  Colouring first_colouring();
  // The same after giving the vertex a colour of its own.
  Colouring singled_out(Colouring colouring, int vertex);
  // A symmetry that carries the one colouring to the other. The search does not backtrack, so it
  // may miss one, and it gives up when the work reaches the limit.
  std::optional<Symmetry> find_symmetry(Colouring from, Colouring to, std::int64_t most_work);

  SparseRow neighbours(int vertex) const { return edges_.row(vertex); }
  std::int64_t size() const { return edges_.rows() + edges_.nonzeros(); }
  std::int64_t work() const { return work_; }  // in the units of size()

 private:
  void refine(Colouring& colouring);
  int count_colours(const Colouring& colouring);
  bool preserves_graph(const Symmetry& symmetry) const;

  std::vector<Label> labels_;
  SparseMatrix edges_;
  Colouring table_;
  std::int64_t work_ = 0;
};

}  // namespace kelley
