#include "kelley/search/tree/node_kind.hpp"

namespace kelley {

struct NodeKinds::Workspace {};

NodeKinds::NodeKinds() : workspace_(std::make_unique<Workspace>()) {}
NodeKinds::~NodeKinds() = default;

Relaxation* NodeKinds::choose(const Model& /*model*/) { return nullptr; }

}  // namespace kelley
