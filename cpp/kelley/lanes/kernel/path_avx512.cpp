#include "kelley/base/platform.hpp"

#ifdef KELLEY_HAS_WIDE_KERNELS
#include "kelley/lanes/kernel/path.hpp"

namespace kelley::lanes {

extern const PathKernel avx512_path_kernel;
constinit const PathKernel avx512_path_kernel = Path<Eight>::kernel();

}  // namespace kelley::lanes
#endif
