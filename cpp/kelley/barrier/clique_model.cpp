#include "kelley/barrier/clique_model.hpp"

#include "kelley/linalg/renumbering.hpp"

namespace kelley::barrier {
namespace {

// Below this order a whole block costs no more than the overhead of two.
constexpr int min_split_order = 12;

int triangle_place(const std::vector<int>& places, int first, int second) {
  const auto [column, row] = std::minmax(places[first], places[second]);
  return triangle_index(row, column);
}

void note_places(const Clique& clique, std::vector<int>& places) {
  for (int k = 0; k < std::ssize(clique.indices); ++k) places[clique.indices[k]] = k;
}

}  // namespace

std::shared_ptr<const Semidefinite> make_semidefinite(int order, std::vector<Triplet>& entries,
                                                      Vector constants) {
  std::vector<int> support = renumber(entries, &Triplet::column);
  AffineMap map{
      SparseMatrix::from_triplets(triangle_size(order), static_cast<int>(support.size()), entries),
      std::move(constants)};
  return std::make_shared<Semidefinite>(order, std::move(support), std::move(map));
}

CliqueModel::CliqueModel(const Model& model) : model_(model) {
  for (int i = 0; i < model.constraint_count(); ++i) {
    const Semidefinite* function = as_semidefinite(*model.constraints[i]);
    if (function == nullptr || function->order() < min_split_order) continue;
    if (std::vector<Clique> cliques = find_cliques(*function); cliques.size() > 1)
      splits_.push_back({i, std::move(cliques)});
  }
  if (splits_.empty()) return;
  split_model_ = model;
  split_model_.variable_names.clear();
  split_model_.constraint_names.clear();
  for (Split& split : splits_) add_pieces(split);
  split_model_.lower.resize(split_model_.variable_count(), -infinity);
  split_model_.upper.resize(split_model_.variable_count(), infinity);
  split_model_.rows = Matrix(model.rows.to_sparse());
  split_model_.rows.make_sparse().columns = split_model_.variable_count();
}

void CliqueModel::add_pieces(Split& split) {
  const Semidefinite& function = *as_semidefinite(*model_.constraints[split.index]);
  const std::vector<Clique>& cliques = split.cliques;
  const auto count = static_cast<int>(cliques.size());
  std::vector<std::vector<Triplet>> entries(count);
  std::vector<int> places(function.order());
  for (int c = count - 1; c >= 0; --c) {
    const auto& [indices, separator_size, parent] = cliques[c];
    if (parent >= 0) note_places(cliques[parent], places);
    for (int a = 0; a < separator_size; ++a) {
      for (int b = 0; b <= a; ++b) {
        const int variable = split_model_.variable_count();
        split_model_.cost.push_back(0.0);
        entries[c].push_back({triangle_index(a, b), variable, function.size()});
        entries[parent].push_back(
            {triangle_place(places, indices[a], indices[b]), variable, -function.size()});
      }
    }
  }
  for (int c = 0; c < count; ++c) {
    const auto& [indices, separator_size, parent] = cliques[c];
    const auto order = static_cast<int>(indices.size());
    Vector constants(triangle_size(order));
    for (int a = separator_size; a < order; ++a) {
      for (int b = 0; b <= a; ++b) {
        const auto [column, row] = std::minmax(indices[a], indices[b]);
        constants[triangle_index(a, b)] = function.map().constants[triangle_index(row, column)];
        const SparseRow terms = function.map().rows.row(triangle_index(row, column));
        for (int e = 0; e < terms.size(); ++e)
          entries[c].push_back(
              {triangle_index(a, b), function.support()[terms.indices[e]], terms.values[e]});
      }
    }
    split.pieces.push_back(c == 0 ? split.index : split_model_.constraint_count());
    if (c > 0) split_model_.constraints.emplace_back();
    split_model_.constraints[split.pieces[c]] =
        make_semidefinite(order, entries[c], std::move(constants));
  }
}

void CliqueModel::restore(Solution& solution) const {
  for (Vector* vector : {&solution.x, &solution.ray}) {
    if (!vector->empty()) vector->resize(model_.variable_count());
  }
  std::vector<Tangent>& tangents = solution.multipliers.tangents;
  std::vector<Vector> duals(split_model_.constraint_count());
  for (const Split& split : splits_) {
    for (std::size_t c = 0; c < split.pieces.size(); ++c)
      duals[split.pieces[c]].assign(
          triangle_size(static_cast<int>(split.cliques[c].indices.size())), 0.0);
  }
  const auto is_piece = [&](const Tangent& cut) {
    return cut.function >= 0 && !duals[cut.function].empty();
  };
  for (const Tangent& cut : tangents) {
    if (!is_piece(cut)) continue;
    const Vector z = split_model_.constraints[cut.function]->as_conic()->dual_vector(cut.anchor);
    add_scaled(cut.weight, z.data(), duals[cut.function]);
  }
  std::erase_if(tangents, is_piece);
  solution.multipliers.constraints.resize(model_.constraint_count());
  for (const Split& split : splits_) {
    Tangent tangent{split.index, 0.0, {}};
    solution.has_multipliers = solution.has_multipliers && complete_dual(split, duals, tangent);
    solution.multipliers.constraints[split.index] = -tangent.weight;
    if (tangent.weight > 0.0) tangents.push_back(std::move(tangent));
  }
}

// Z = VV' is built a clique at a time, from the roots down. Each own index adds a row and a column
// to V, as in Cholesky's method, so that its products with the clique's rows are that clique's
// entries.
bool CliqueModel::complete_dual(const Split& split, const std::vector<Vector>& duals,
                                Tangent& tangent) const {
  const int order = as_semidefinite(*model_.constraints[split.index])->order();
  DenseMatrix factor(order, order);
  DenseMatrix basis;  // orthonormal rows that span those of the clique's indices
  Square matrix;
  Square root;
  for (std::size_t c = 0; c < split.cliques.size(); ++c) {
    const auto& [indices, separator_size, parent] = split.cliques[c];
    const auto size = static_cast<int>(indices.size());
    if (largest_magnitude(duals[split.pieces[c]]) == 0.0) continue;
    matrix.assign_triangle(size, duals[split.pieces[c]].data(), 0.5);
    // The parent's entries are the ones that count, and the clique's own differ by rounding.
    for (int a = 0; a < separator_size; ++a) {
      for (int b = 0; b <= a; ++b)
        matrix(a, b) = matrix(b, a) = dot(factor.row(indices[a]), factor.row(indices[b]), order);
    }
    if (!root.assign_root(matrix)) return false;
    basis.assign_zero(size, order);
    for (int a = 0; a < size; ++a) {
      double* const own = factor.row(indices[a]);
      if (a < separator_size) {
        kernels().add_scaled(1.0 / root(a, a), own, basis.row(a), order);
        for (int b = 0; b < a; ++b)
          kernels().add_scaled(-root(b, a) / root(a, a), basis.row(b), basis.row(a), order);
        continue;
      }
      basis(a, indices[a]) = 1.0;
      for (int b = 0; b <= a; ++b) kernels().add_scaled(root(b, a), basis.row(b), own, order);
    }
  }
  tangent.anchor.allocate(order * order);
  for (int i = 0; i < order; ++i) {
    for (int v = 0; v < order; ++v) tangent.anchor[v * order + i] = factor(i, v);
  }
  tangent.weight = dot(tangent.anchor, tangent.anchor);
  return std::isfinite(tangent.weight);
}

}  // namespace kelley::barrier
