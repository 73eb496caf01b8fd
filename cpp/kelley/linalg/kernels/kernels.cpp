#include "kelley/linalg/kernels/kernels.hpp"

#include <cstdlib>
#include <string_view>

#include "kelley/base/machine.hpp"
#include "kelley/base/platform.hpp"
#include "kelley/linalg/kernels/kernel_loops.hpp"

namespace kelley {

#ifdef KELLEY_HAS_WIDE_KERNELS
extern const Kernels avx2_kernels;
extern const Kernels avx512_kernels;
#endif

namespace {

constexpr Kernels baseline_kernels = KernelLoops<2>::table("baseline");

const Kernels* choose_kernels() {
#ifdef KELLEY_HAS_WIDE_KERNELS
  const char* variable = std::getenv("KELLEY_KERNELS");
  const std::string_view ceiling = variable != nullptr ? variable : "";
  const InstructionSet widest = widest_instruction_set();
  if (ceiling == "baseline" || widest == InstructionSet::baseline) return &baseline_kernels;
  return ceiling == "avx2" || widest == InstructionSet::avx2 ? &avx2_kernels : &avx512_kernels;
#else
  return &baseline_kernels;
#endif
}

}  // namespace

// Starts at the baseline, so that a solve from another file's static initialiser is safe.
constinit const Kernels* detail::active_kernels = &baseline_kernels;
[[maybe_unused]] static const Kernels* const chosen = detail::active_kernels = choose_kernels();

}  // namespace kelley
