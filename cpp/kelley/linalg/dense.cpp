#include "kelley/linalg/dense.hpp"

#include <new>

namespace kelley {
namespace {

// A packet never straddles a cache line.
constexpr std::align_val_t alignment{64};

}  // namespace

Vector::~Vector() { ::operator delete(data_, alignment); }

void Vector::grow(std::ptrdiff_t size) {
  const std::ptrdiff_t capacity = padded(std::max(size, 2 * capacity_));
  auto* data = static_cast<double*>(::operator new(capacity * sizeof(double), alignment));
  std::copy_n(data_, size_, data);
  ::operator delete(data_, alignment);
  data_ = data;
  capacity_ = capacity;
}

}  // namespace kelley
