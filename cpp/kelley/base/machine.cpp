#include "kelley/base/machine.hpp"

#include <limits>

#include "kelley/base/platform.hpp"

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <intrin.h>
#include <windows.h>
#ifdef KELLEY_HAS_WIDE_KERNELS
#include <immintrin.h>
#endif
#elif __has_include(<unistd.h>)
#include <unistd.h>
#endif

namespace kelley {

double bytes_of_machine() {
#ifdef _WIN32
  MEMORYSTATUSEX memory{};
  memory.dwLength = sizeof memory;
  if (GlobalMemoryStatusEx(&memory)) return static_cast<double>(memory.ullTotalPhys);
#elif defined(_SC_PHYS_PAGES)
  const auto pages = static_cast<double>(sysconf(_SC_PHYS_PAGES));
  if (pages > 0.0) return pages * static_cast<double>(sysconf(_SC_PAGESIZE));
#endif
  return std::numeric_limits<double>::infinity();
}

#ifndef KELLEY_HAS_WIDE_KERNELS

InstructionSet widest_instruction_set() { return InstructionSet::baseline; }

#elif defined(_WIN32)

namespace {

// A bit for each kind of register that the system saves when it switches threads.
[[gnu::target("xsave")]] unsigned saved_registers() { return static_cast<unsigned>(_xgetbv(0)); }

}  // namespace

// The builtins below need a library that clang-cl does not link, so this reads the flags itself.
InstructionSet widest_instruction_set() {
  constexpr unsigned fma = 1U << 12, xgetbv = 1U << 27, avx = 1U << 28;        // leaf 1, ECX
  constexpr unsigned avx2 = 1U << 5, avx512f = 1U << 16, avx512vl = 1U << 31;  // leaf 7, EBX
  constexpr unsigned avx_registers = 0x06, avx512_registers = 0xE0;
  const auto has = [](unsigned flags, unsigned wanted) { return (flags & wanted) == wanted; };
  int highest[4], basic[4], extended[4];
  __cpuidex(highest, 0, 0);
  if (highest[0] < 7) return InstructionSet::baseline;
  __cpuidex(basic, 1, 0);
  __cpuidex(extended, 7, 0);
  if (!has(basic[2], fma | xgetbv | avx) || !has(extended[1], avx2) ||
      !has(saved_registers(), avx_registers))
    return InstructionSet::baseline;
  return has(extended[1], avx512f | avx512vl) && has(saved_registers(), avx512_registers)
             ? InstructionSet::avx512
             : InstructionSet::avx2;
}

#else

InstructionSet widest_instruction_set() {
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
    return InstructionSet::baseline;
  return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl")
             ? InstructionSet::avx512
             : InstructionSet::avx2;
}

#endif

}  // namespace kelley
