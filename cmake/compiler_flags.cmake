# The flags of each compiler. Those of the kernels are left in kelley_SET_flags, for the instruction
# sets baseline, avx2 and avx512. MSVC is true for clang-cl as well.
include(CheckCXXSymbolExists)

if(MSVC)
  set(gcc_style /clang:)  # how clang-cl takes those of GCC's flags that it has no name for
endif()

# Warnings, and the language.
if(MSVC)
  add_compile_options(/W3 /EHsc /bigobj /utf-8 /permissive-)
  add_compile_definitions(_CRT_SECURE_NO_WARNINGS)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  # Conversions between int, size_t and double are deliberate, and so are the hints for GCC.
  add_compile_options(/wd4018 /wd4244 /wd4267 /wd4068 /wd5030)
else()
  if(NOT MSVC)
    add_compile_options(-Wall)  # clang-cl would take it for every warning that it has
  endif()
  # Nothing reads errno, and without it a square root is one instruction. Results do not change.
  add_compile_options(-Wextra -Wshadow -Wno-sign-compare ${gcc_style}-fno-math-errno)
endif()
if(CMAKE_CXX_COMPILER_ID MATCHES "Clang")
  # A designated initialiser leaves the other members to their defaults on purpose.
  add_compile_options(-Wno-missing-field-initializers)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  add_compile_options(-Wno-restrict)  # GCC 12 sees an overlap in every "text" + std::string
endif()
if(KELLEY_UNITY AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  add_compile_options(-Wno-subobject-linkage)  # it takes an included source for a header
endif()
if(KELLEY_WERROR)
  add_compile_options($<IF:$<BOOL:${MSVC}>,/WX,-Werror>)
  if(KELLEY_UNITY AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # These guesses of the optimiser come and go with what it inlines from neighbouring files.
    add_compile_options(-Wno-error=array-bounds -Wno-error=maybe-uninitialized
                        -Wno-error=stringop-overflow -Wno-error=stringop-overread)
  endif()
endif()
if(KELLEY_SANITIZE)
  add_compile_options(-fsanitize=${KELLEY_SANITIZE} -fno-sanitize-recover=all)
  add_link_options(-fsanitize=${KELLEY_SANITIZE})
endif()
if(KELLEY_PLAIN)
  add_compile_definitions(KELLEY_PLAIN)
endif()

# The compiler is asked for its target, which need not be the processor that CMake reports.
check_cxx_symbol_exists(KELLEY_HAS_WIDE_KERNELS ${PROJECT_SOURCE_DIR}/cpp/kelley/base/platform.hpp
                        KELLEY_TARGETS_X86_64)
check_cxx_symbol_exists(__FMA__ "" KELLEY_TARGETS_FMA)

# Only the kernels may fuse a product with a sum. Elsewhere that would spoil AccurateSum, and the
# exact cancellation of equal products. MSVC does not fuse, and nor can x86-64's baseline.
set(fused ${gcc_style}-ffp-contract=fast)
if(NOT CMAKE_CXX_COMPILER_ID STREQUAL "MSVC" AND (KELLEY_TARGETS_FMA OR NOT KELLEY_TARGETS_X86_64))
  add_compile_options(${gcc_style}-ffp-contract=off)
  set(kelley_baseline_flags ${fused})
endif()

# Nor may the lanes: each width would fuse in other places, and a member must get the same bits in all.
if(NOT CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  set(kelley_lane_flags ${gcc_style}-ffp-contract=off)
endif()

set(avx2 -mavx2 -mfma)
set(avx512 -mavx512f -mavx512vl -mfma)
foreach(set avx2 avx512)
  if(KELLEY_TARGETS_X86_64)
    set(kelley_${set}_flags ${${set}} ${fused})
    if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
      # On Windows GCC spills wide registers to a stack that it has not aligned for them.
      list(APPEND kelley_${set}_flags -Wa,-muse-unaligned-vector-move)
    endif()
  elseif("x86_64" IN_LIST CMAKE_OSX_ARCHITECTURES)  # one half of a universal binary
    list(TRANSFORM ${set} PREPEND "-Xarch_x86_64;" OUTPUT_VARIABLE kelley_${set}_flags)
    list(APPEND kelley_${set}_flags ${fused})
  endif()
endforeach()
