#include "kelley/base/platform.hpp"

#ifdef KELLEY_HAS_WIDE_KERNELS
#include "kelley/lanes/kernel/path.hpp"

namespace kelley::lanes {

extern const PathKernel avx2_path_kernel;
constinit const PathKernel avx2_path_kernel = Path<Four>::kernel();

}  // namespace kelley::lanes
#endif
