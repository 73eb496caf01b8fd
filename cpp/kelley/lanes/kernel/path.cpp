#include "kelley/lanes/kernel/path.hpp"

#include <string_view>

#include "kelley/linalg/kernels/kernels.hpp"

namespace kelley::lanes {

#if defined(__x86_64__)
extern const PathKernel avx2_path_kernel;
extern const PathKernel avx512_path_kernel;
#endif

const PathKernel& scalar_path_kernel() {
  static constexpr PathKernel kernel = Path<double>::kernel();
  return kernel;
}

const PathKernel& widest_path_kernel() {
#if defined(__x86_64__)
  const std::string_view name = kernels().name;
  if (name == "avx512") return avx512_path_kernel;
  if (name == "avx2") return avx2_path_kernel;
#endif
  static constexpr PathKernel kernel = Path<Two>::kernel();
  return kernel;
}

}  // namespace kelley::lanes
