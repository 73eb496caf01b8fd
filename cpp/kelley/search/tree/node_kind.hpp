// The choice between the kinds of node, made from the structure of a model.
#pragma once

#include <memory>

#include "kelley/search/tree/relaxation.hpp"

namespace kelley {

// Keeps the relaxations that work on the model as it stands, so that a batch reuses their memory.
class NodeKinds {
 public:
  NodeKinds();
  ~NodeKinds();

  // Null asks for LP nodes, on a presolved and lifted form of the model.
  Relaxation* choose(const Model& model);

 private:
  struct Workspace;
  std::unique_ptr<Workspace> workspace_;
};

}  // namespace kelley
