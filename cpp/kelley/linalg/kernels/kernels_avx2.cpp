#include "kelley/base/platform.hpp"

#ifdef KELLEY_HAS_WIDE_KERNELS
#include "kelley/linalg/kernels/kernel_loops.hpp"

namespace kelley {

extern const Kernels avx2_kernels;
constinit const Kernels avx2_kernels = KernelLoops<4>::table("avx2");

}  // namespace kelley
#endif
