// Dense vectors and matrices, padded so that the kernels need no loop for a remainder.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <limits>
#include <span>
#include <utility>

namespace kelley {

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

// Storage comes in packets of four numbers.
inline constexpr int packet = 4;
template <class Integer>
constexpr Integer padded(Integer count) {
  return (count + packet - 1) & ~Integer{packet - 1};
}

// For a length that is a whole number of packets. A call to the library costs more than moving
// a single packet.
inline void copy_packets(const double* source, std::ptrdiff_t length, double* target) {
  if (length == packet) {
    std::memcpy(target, source, packet * sizeof(double));
  } else {
    std::copy_n(source, length, target);
  }
}

// A vector of doubles. Invariant: the entries from size() to padded(size()) exist and are zero.
// Capacity never shrinks, so a reused vector stops allocating.
class Vector {
 public:
  Vector() = default;
  explicit Vector(std::ptrdiff_t size, double value = 0.0) { assign(size, value); }
  explicit Vector(std::span<const double> values) { assign(values); }
  Vector(const Vector& other) { *this = other; }
  Vector(Vector&& other) noexcept { swap(other); }
  Vector& operator=(const Vector& other) {
    if (this == &other) return *this;
    if (other.size_ > capacity_) grow(other.size_);
    size_ = other.size_;
    copy_packets(other.data_, padded(size_), data_);
    return *this;
  }
  Vector& operator=(Vector&& other) noexcept {
    swap(other);
    return *this;
  }
  ~Vector();

  void swap(Vector& other) noexcept {
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
    std::swap(capacity_, other.capacity_);
  }
  // Sets the size and leaves the entries for the caller to write.
  void allocate(std::ptrdiff_t size) {
    if (size > capacity_) grow(size);
    size_ = size;
    if (size > 0) std::fill_n(data_ + padded(size) - packet, packet, 0.0);
  }
  void assign(std::ptrdiff_t size, double value) {
    allocate(size);
    if (value != 0.0 || size > packet) std::fill_n(data_, size, value);
  }
  void assign(std::span<const double> values) {
    allocate(std::ssize(values));
    std::copy_n(values.data(), size_, data_);
  }
  // Keeps the leading entries; new ones take `value`.
  void resize(std::ptrdiff_t size, double value = 0.0) {
    if (size == size_) return;
    if (size > capacity_) grow(size);
    if (size > size_) std::fill(data_ + size_, data_ + size, value);
    size_ = size;
    std::fill(data_ + size, data_ + padded(size), 0.0);
  }
  void push_back(double value) { resize(size_ + 1, value); }
  void clear() { size_ = 0; }

  std::ptrdiff_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  double* data() { return data_; }
  const double* data() const { return data_; }
  double* begin() { return data_; }
  double* end() { return data_ + size_; }
  const double* begin() const { return data_; }
  const double* end() const { return data_ + size_; }
  double& operator[](std::ptrdiff_t index) { return data_[index]; }
  const double& operator[](std::ptrdiff_t index) const { return data_[index]; }

 private:
  void grow(std::ptrdiff_t size);

  double* data_ = nullptr;
  std::ptrdiff_t size_ = 0;
  std::ptrdiff_t capacity_ = 0;
};

// A matrix stored by rows. Invariant: each row is padded with zeros up to stride().
class DenseMatrix {
 public:
  DenseMatrix() = default;
  DenseMatrix(int rows, int columns) { assign_zero(rows, columns); }

  // Sets the shape and leaves whole rows, their padding too, for the caller to write.
  void allocate(int rows, int columns) {
    rows_ = rows;
    columns_ = columns;
    stride_ = padded(columns);
    entries_.allocate(rows * stride_);
  }
  void assign_zero(int rows, int columns) {
    allocate(rows, columns);
    std::fill(entries_.begin(), entries_.end(), 0.0);
  }
  // Keeps the leading rows; new ones are zero.
  void resize_rows(int rows) {
    rows_ = rows;
    entries_.resize(rows * stride_);
  }
  // Returns the new row, which is zero.
  double* append_row() {
    resize_rows(rows_ + 1);
    return row(rows_ - 1);
  }

  int rows() const { return rows_; }
  int columns() const { return columns_; }
  std::ptrdiff_t stride() const { return stride_; }
  double* data() { return entries_.data(); }
  const double* data() const { return entries_.data(); }
  double* row(int i) { return data() + i * stride_; }
  const double* row(int i) const { return data() + i * stride_; }
  double& operator()(int i, int j) { return row(i)[j]; }
  double operator()(int i, int j) const { return row(i)[j]; }

 private:
  Vector entries_;
  int rows_ = 0;
  int columns_ = 0;
  std::ptrdiff_t stride_ = 0;
};

}  // namespace kelley
