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

}  // namespace

void bind_nonsymmetric_cone(py::module_& module) { module.def("make_cone", &make_cone); }

}  // namespace kelley::bindings
