// What the compiler and the target offer beyond standard C++. CMakeLists.txt reads these too.
//
// GCC's attributes and pragmas need no macro: they are hints, which other compilers pass over.
#pragma once

// The vector types of GCC and Clang, clang-cl included. KELLEY_PLAIN does without them anywhere.
#if (defined(__GNUC__) || defined(__clang__)) && !defined(KELLEY_PLAIN)
#define KELLEY_HAS_VECTOR_TYPES
#endif

// The kernels are compiled for AVX2 and AVX-512 as well.
#if defined(KELLEY_HAS_VECTOR_TYPES) && defined(__x86_64__)
#define KELLEY_HAS_WIDE_KERNELS
#endif
