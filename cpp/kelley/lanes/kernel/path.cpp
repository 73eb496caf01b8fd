#include "kelley/lanes/kernel/path.hpp"

#include <string_view>

#include "kelley/base/platform.hpp"
#include "kelley/linalg/kernels/kernels.hpp"

namespace kelley::lanes {

#ifdef KELLEY_HAS_WIDE_KERNELS
extern const PathKernel avx2_path_kernel;
extern const PathKernel avx512_path_kernel;
#endif

const PathKernel& scalar_path_kernel() {
  static constexpr PathKernel kernel = Path<double>::kernel();
  return kernel;
}

const PathKernel& widest_path_kernel() {
#ifdef KELLEY_HAS_WIDE_KERNELS
  const std::string_view name = kernels().name;
  if (name == "avx512") return avx512_path_kernel;
  if (name == "avx2") return avx2_path_kernel;
#endif
#ifdef KELLEY_HAS_VECTOR_TYPES
  static constexpr PathKernel kernel = Path<Two>::kernel();
  return kernel;
#else
  return scalar_path_kernel();
#endif
}

}  // namespace kelley::lanes
