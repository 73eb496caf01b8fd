#include "kelley/mip/reformulate/colored_graph.hpp"

#include <bit>
#include <numeric>

#include "kelley/base/watch.hpp"

namespace kelley {
namespace {

// Along a chain, each round tells only one more link apart. Stopping early merely hides symmetries.
constexpr int max_coloring_rounds = 20;

std::uint64_t mixed(std::uint64_t key) {
  key = (key ^ (key >> 32)) * 0x9e3779b97f4a7c15;
  key = (key ^ (key >> 29)) * 0xbf58476d1ce4e5b9;
  return key ^ (key >> 32);
}

std::uint64_t bits_of(double value) { return std::bit_cast<std::uint64_t>(value + 0.0); }

}  // namespace

ColoredGraph::ColoredGraph(std::vector<Label> labels, std::vector<Triplet> edges)
    : labels_(std::move(labels)) {
  const std::size_t count = edges.size();
  edges.reserve(2 * count);
  for (std::size_t k = 0; k < count; ++k)
    edges.push_back({edges[k].column, edges[k].row, edges[k].value});
  const int order = static_cast<int>(labels_.size());
  edges_ = SparseMatrix::from_triplets(order, order, edges);
}

ColoredGraph::Coloring ColoredGraph::first_coloring() {
  Coloring coloring(labels_.size(), 1);
  for (std::size_t v = 0; v < labels_.size(); ++v) {
    for (const double part : labels_[v]) coloring[v] = mixed(coloring[v] + bits_of(part));
  }
  refine(coloring);
  return coloring;
}

ColoredGraph::Coloring ColoredGraph::singled_out(Coloring coloring, int vertex) {
  coloring[vertex] = mixed(coloring[vertex] + 1);
  refine(coloring);
  return coloring;
}

// By open addressing, with the lowest bit set to tell a colour from an empty slot.
int ColoredGraph::count_colors(const Coloring& coloring) {
  table_.assign(std::bit_ceil(2 * coloring.size() + 1), 0);
  int count = 0;
  for (const std::uint64_t color : coloring) {
    std::size_t slot = (color >> 1) & (table_.size() - 1);
    while (table_[slot] != 0 && table_[slot] != (color | 1))
      slot = (slot + 1) & (table_.size() - 1);
    count += static_cast<int>(std::exchange(table_[slot], color | 1) == 0);
  }
  return count;
}

void ColoredGraph::refine(Coloring& coloring) {
  Coloring next(coloring.size());
  for (int round = 0, count = count_colors(coloring); round < max_coloring_rounds; ++round) {
    for (int v = 0; v < edges_.rows(); ++v) {
      const SparseRow around = edges_.row(v);
      std::uint64_t sum = coloring[v];
      for (int k = 0; k < around.size(); ++k)
        sum += mixed(coloring[around.indices[k]] + bits_of(around.values[k]));
      next[v] = mixed(sum);
    }
    work_ += size();
    const int finer = count_colors(next);
    if (finer <= std::exchange(count, finer)) return;
    coloring.swap(next);
    count_work(size());
  }
}

// Vertices with the same colour in both stay where they are, as most do in a model's symmetries.
std::optional<ColoredGraph::Symmetry> ColoredGraph::find_symmetry(Coloring from, Coloring to,
                                                                  std::int64_t max_work) {
  while (work_ < max_work) {
    std::vector<int> sources;
    for (int v = 0; v < edges_.rows(); ++v) {
      if (from[v] != to[v]) sources.push_back(v);
    }
    std::vector<int> targets = sources;
    std::ranges::stable_sort(sources, {}, [&](int v) { return from[v]; });
    std::ranges::stable_sort(targets, {}, [&](int v) { return to[v]; });
    Symmetry symmetry;
    std::optional<std::pair<int, int>> guess;
    for (std::size_t k = 0; k < sources.size(); ++k) {
      if (from[sources[k]] != to[targets[k]]) return std::nullopt;
      symmetry.emplace_back(sources[k], targets[k]);
      if (!guess && k > 0 && from[sources[k]] == from[sources[k - 1]]) guess = symmetry[k - 1];
    }
    if (preserves_graph(symmetry)) return symmetry;
    if (!guess) return std::nullopt;
    from = singled_out(std::move(from), guess->first);
    to = singled_out(std::move(to), guess->second);
  }
  return std::nullopt;
}

bool ColoredGraph::preserves_graph(const Symmetry& symmetry) const {
  std::vector<int> images(labels_.size());
  std::iota(images.begin(), images.end(), 0);
  for (const auto& [v, image] : symmetry) images[v] = image;
  return std::ranges::all_of(symmetry, [&](const std::pair<int, int>& move) {
    const SparseRow source = edges_.row(move.first);
    const SparseRow target = edges_.row(move.second);
    if (labels_[move.first] != labels_[move.second] || source.size() != target.size()) return false;
    for (int k = 0; k < source.size(); ++k) {
      const int image = images[source.indices[k]];
      const auto found = std::ranges::lower_bound(target.indices, image);
      if (found == target.indices.end() || *found != image ||
          target.values[found - target.indices.begin()] != source.values[k]) {
        return false;
      }
    }
    return true;
  });
}

}  // namespace kelley
