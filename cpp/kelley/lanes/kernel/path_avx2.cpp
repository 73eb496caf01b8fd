#if defined(__x86_64__)
#include "kelley/lanes/kernel/path.hpp"

namespace kelley::lanes {

extern const PathKernel avx2_path_kernel;
constinit const PathKernel avx2_path_kernel = Path<Four>::kernel();

}  // namespace kelley::lanes
#endif
