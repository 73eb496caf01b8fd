#include "kelley/linalg/kernels/kernels.hpp"

#include <cstdlib>
#include <string_view>

#include "kelley/linalg/kernels/kernel_loops.hpp"

namespace kelley {

#if defined(__x86_64__)
extern const Kernels avx2_kernels;
extern const Kernels avx512_kernels;
#endif

namespace {

constexpr Kernels baseline_kernels = KernelLoops<2>::table("baseline");

const Kernels* choose_kernels() {
#if defined(__x86_64__)
  const char* variable = std::getenv("KELLEY_KERNELS");
  const std::string_view ceiling = variable != nullptr ? variable : "";
  __builtin_cpu_init();
  const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  const bool has_avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl");
  if (ceiling == "baseline" || !has_avx2) return &baseline_kernels;
  return ceiling == "avx2" || !has_avx512 ? &avx2_kernels : &avx512_kernels;
#else
  return &baseline_kernels;
#endif
}

}  // namespace

// Starts at the baseline, so that a solve from another file's static initialiser is safe.
constinit const Kernels* detail::active_kernels = &baseline_kernels;
[[maybe_unused]] static const Kernels* const chosen = detail::active_kernels = choose_kernels();

}  // namespace kelley
