// Gathers the tangents of a batch's members: the native half of kelley._tangents.BatchTangents.
#pragma once

#include <deque>
#include <mutex>

#include "solution.hpp"

namespace kelley::bindings {

// Each thread fills a block of its own, and takes the lock only for the next, which is larger.
// So a member costs one copy, and NumPy takes the blocks over as they are.
class TangentStore {
 public:
  // `places` has two zeros for each member.
  explicit TangentStore(py::array places);

  // From any thread, and without the interpreter lock.
  void write(std::ptrdiff_t member, const std::vector<Tangent>& tangents);
  // Once all writing is over.
  py::list take_blocks();

 private:
  struct FreeNumbers {
    void operator()(double* numbers) const { std::free(numbers); }
  };
  struct alignas(64) Block {
    std::unique_ptr<double, FreeNumbers> numbers;
    std::size_t capacity = 0;
    std::size_t used = 0;
    std::uint32_t number = 0;
  };

  Block& block_with_room(std::size_t size);

  std::uint32_t* places_;
  std::uint64_t serial_;  // tells a thread whether the block that it remembers is this store's
  std::deque<Block> blocks_;
  std::mutex lock_;
};

}  // namespace kelley::bindings
