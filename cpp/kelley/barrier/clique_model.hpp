// A model whose sparse semidefinite constraints are replaced by one for each clique (see
// clique_tree.hpp), and the way back for its answers.
#pragma once

#include "kelley/barrier/clique_tree.hpp"
#include "kelley/model/model.hpp"

namespace kelley::barrier {

// From entries of the triangle whose columns are the model's variables, which it renumbers.
std::shared_ptr<const Semidefinite> make_semidefinite(int order, std::vector<Triplet>& entries,
                                                      Vector constants);

// Each entry of a matrix goes to one clique. A free variable for each entry of a separator moves
// any amount of it between a clique and its parent. Those variables come after the model's own.
class CliqueModel {
 public:
  // The model outlives this.
  explicit CliqueModel(const Model& model);

  bool has_split() const { return !splits_.empty(); }
  const Model& model() const { return split_model_; }  // valid if it has split
  // The cliques' duals become one semidefinite matrix that agrees with each. Where that fails, the
  // solution is left without multipliers. Like any answer, it is then still to be checked.
  void restore(Solution& solution) const;

 private:
  struct Split {
    int index;  // of the constraint
    std::vector<Clique> cliques;
    std::vector<int> pieces{};  // the constraint of each
  };

  void add_pieces(Split& split);
  bool complete_dual(const Split& split, const std::vector<Vector>& duals, Tangent& tangent) const;

  const Model& model_;
  Model split_model_;
  std::vector<Split> splits_;
};

}  // namespace kelley::barrier
