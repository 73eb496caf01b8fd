// The formulas of the barrier method that a wrong term would only slow down, against differences.
#include "check.hpp"
#include "kelley/barrier/nonsymmetric_barrier.hpp"

namespace {

using namespace kelley;
using namespace kelley::barrier;
using testing::check;
using testing::check_near;

constexpr double step = 1e-5;
constexpr Triple inside = {0.7, 2.3, 0.4};
constexpr Triple first = {0.3, -0.8, 0.5};
constexpr Triple second = {-0.6, 0.2, 0.9};

void check_equal(const Triple& value, const Triple& expected) {
  for (int k = 0; k < 3; ++k) check_near(value[k], expected[k], 1e-6);
}

template <class Function>
Triple slope_of(const Function& function, const Triple& point, const Triple& direction) {
  const Triple ahead = function(add(point, step, direction));
  return scaled(0.5 / step, add(ahead, -1.0, function(add(point, -step, direction))));
}

void test_barrier_derivatives(const ConeShape& shape) {
  const NonsymmetricBarrier barrier(shape, inside);
  const auto shadow = [&](const Triple& s) { return NonsymmetricBarrier(shape, s).shadow(); };
  const auto bend = [&](const Triple& s) {
    return NonsymmetricBarrier(shape, s).hessian().times(first);
  };
  check(barrier.is_inside());
  check_near(dot(barrier.shadow(), inside), 3.0, 1e-12);
  check_equal(bend(inside), scaled(-1.0, slope_of(shadow, inside, first)));
  check_equal(barrier.third(first, second), scaled(0.5, slope_of(bend, inside, second)));
  check_equal(NonsymmetricBarrier::point_of_shadow(shape, barrier.shadow()).value_or(Triple{}),
              inside);
}

void test_function_curvature(const ConeShape& shape, const Triple& point) {
  const std::vector<Triplet> identity = {{0, 0, 1.0}, {1, 1, 1.0}, {2, 2, 1.0}};
  const NonsymmetricCone cone(shape, {0, 1, 2}, SparseMatrix::from_triplets(3, 3, identity), {});
  const auto gradient = [&](const Triple& x) {
    Vector slopes(3);
    cone.linearize(Vector(x), slopes.data());
    return Triple{slopes[0], slopes[1], slopes[2]};
  };
  DenseMatrix hessian(3, 3);
  cone.add_curvature(Vector(point), 1.0, hessian);
  const Triple product = {dot(first, {hessian(0, 0), hessian(0, 1), hessian(0, 2)}),
                          dot(first, {hessian(1, 0), hessian(1, 1), hessian(1, 2)}),
                          dot(first, {hessian(2, 0), hessian(2, 1), hessian(2, 2)})};
  check_equal(product, slope_of(gradient, point, first));
}

}  // namespace

int main() {
  for (const ConeShape& shape : {ConeShape::exponential(), ConeShape::power(0.3)}) {
    test_barrier_derivatives(shape);
    for (const Triple& point : {inside, Triple{-0.5, 1.0, 3.0}, Triple{2.0, 0.1, -1.5}}) {
      test_function_curvature(shape, point);
    }
  }
}
