// Replaces the program's operator new by one that counts its calls. For one file of a program.
#pragma once

#include <cstddef>
#include <cstdlib>
#include <new>

#ifdef _WIN32
#include <malloc.h>
#endif

namespace kelley::testing {

inline std::size_t allocations = 0;

inline void* counted(void* memory) {
  ++allocations;
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}

#ifdef _WIN32
inline void* allocate_aligned(std::size_t bytes, std::size_t alignment) {
  return _aligned_malloc(bytes + 1, alignment);
}
inline void free_aligned(void* memory) { _aligned_free(memory); }
#else
inline void* allocate_aligned(std::size_t bytes, std::size_t alignment) {
  return std::aligned_alloc(alignment, (bytes / alignment + 1) * alignment);
}
inline void free_aligned(void* memory) { std::free(memory); }
#endif

}  // namespace kelley::testing

void* operator new(std::size_t bytes) { return kelley::testing::counted(std::malloc(bytes + 1)); }
void* operator new(std::size_t bytes, const std::nothrow_t&) noexcept {
  return operator new(bytes);
}
void* operator new(std::size_t bytes, std::align_val_t alignment) {
  using namespace kelley::testing;
  return counted(allocate_aligned(bytes, static_cast<std::size_t>(alignment)));
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t) noexcept { std::free(memory); }
void operator delete(void* memory, std::align_val_t) noexcept {
  kelley::testing::free_aligned(memory);
}
void operator delete(void* memory, std::size_t, std::align_val_t) noexcept {
  kelley::testing::free_aligned(memory);
}
