#include "kelley/base/platform.hpp"

#ifdef KELLEY_HAS_WIDE_KERNELS
#include "kelley/linalg/kernels/kernel_loops.hpp"

namespace kelley {

extern const Kernels avx512_kernels;
constinit const Kernels avx512_kernels = KernelLoops<8>::table("avx512");

}  // namespace kelley
#endif
