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
class ColoredGraph {
 public:
  using Label = std::array<double, 4>;
  using Coloring = std::vector<std::uint64_t>;
  // Each vertex that moves, and its image.
  using Symmetry = std::vector<std::pair<int, int>>;

  // Each edge is listed once, and has a weight other than zero.
  ColoredGraph(std::vector<Label> labels, std::vector<Triplet> edges);

  // The coarsest one in which vertices of a colour have the same labels and neighbourhoods.
  Coloring first_coloring();
  // The same after giving the vertex a colour of its own.
  Coloring singled_out(Coloring coloring, int vertex);
  // A symmetry that carries the one colouring to the other. The search does not backtrack, so it
  // may miss one, and it gives up when the work reaches the limit.
  std::optional<Symmetry> find_symmetry(Coloring from, Coloring to, std::int64_t max_work);

  SparseRow neighbors(int vertex) const { return edges_.row(vertex); }
  std::int64_t size() const { return edges_.rows() + edges_.nonzeros(); }
  std::int64_t work() const { return work_; }  // in the units of size()

 private:
  void refine(Coloring& coloring);
  int count_colors(const Coloring& coloring);
  bool preserves_graph(const Symmetry& symmetry) const;

  std::vector<Label> labels_;
  SparseMatrix edges_;
  Coloring table_;
  std::int64_t work_ = 0;
};

}  // namespace kelley
