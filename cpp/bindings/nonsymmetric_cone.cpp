#include "kelley/model/nonsymmetric_cone.hpp"

#include "area.hpp"

namespace kelley::bindings {
namespace {

// Without an exponent it is the exponential cone.
std::shared_ptr<ConvexFunction> make_cone(std::optional<double> exponent, std::vector<int> support,
                                          SparseMatrix map, const Triple& shift) {
  const ConeShape shape = exponent ? ConeShape::power(*exponent) : ConeShape::exponential();
  return std::make_shared<NonsymmetricCone>(shape, std::move(support), std::move(map), shift);
}

void bind(py::module_& module) { module.def("make_cone", &make_cone); }

const Area area("nonsymmetric_cone", bind);

}  // namespace
}  // namespace kelley::bindings
