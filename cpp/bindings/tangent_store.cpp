#include "tangent_store.hpp"

#include <atomic>

#if __has_include(<sys/mman.h>)
#include <sys/mman.h>
#endif

namespace kelley::bindings {
namespace {

// In numbers. The largest block bounds the room that a thread leaves unused.
constexpr std::size_t first_block_size = 1 << 11;
constexpr std::size_t largest_block_size = 1 << 20;
constexpr std::size_t block_growth = 4;

// First touching small pages would cost more than the copy, so large blocks ask for huge ones.
double* allocate_block(std::size_t size) {
  const std::size_t bytes = size * sizeof(double);
#ifdef MADV_HUGEPAGE
  constexpr std::size_t huge_page = 1 << 21;
  if (void* memory = nullptr;
      bytes >= huge_page && posix_memalign(&memory, huge_page, bytes) == 0) {
    madvise(memory, bytes, MADV_HUGEPAGE);
    return static_cast<double*>(memory);
  }
#endif
  void* const memory = std::malloc(bytes);
  if (memory == nullptr) throw std::bad_alloc();
  return static_cast<double*>(memory);
}

std::uint64_t next_store_serial() {
  static std::atomic<std::uint64_t> last = 0;
  return ++last;
}

}  // namespace

TangentStore::TangentStore(py::array places)
    : places_(static_cast<std::uint32_t*>(places.mutable_data())), serial_(next_store_serial()) {}

void TangentStore::write(std::ptrdiff_t member, const std::vector<Tangent>& tangents) {
  const std::size_t size = packed_size(tangents);
  Block& block = block_with_room(size);
  pack(tangents, block.numbers.get() + block.used);
  places_[2 * member] = block.number;
  places_[2 * member + 1] = static_cast<std::uint32_t>(block.used);
  block.used += size;
}

TangentStore::Block& TangentStore::block_with_room(std::size_t size) {
  thread_local std::pair<std::uint64_t, Block*> latest{0, nullptr};
  Block* const own = latest.first == serial_ ? latest.second : nullptr;
  if (own != nullptr && own->used + size <= own->capacity) return *own;
  Block fresh;
  fresh.capacity =
      std::max(size, std::min(own != nullptr ? block_growth * own->capacity : first_block_size,
                              largest_block_size));
  fresh.numbers.reset(allocate_block(fresh.capacity));
  const std::scoped_lock locked(lock_);
  fresh.number = static_cast<std::uint32_t>(blocks_.size() + 1);
  latest = {serial_, &blocks_.emplace_back(std::move(fresh))};
  return *latest.second;
}

py::list TangentStore::take_blocks() {
  py::list list;
  for (Block& block : blocks_) {
    const py::capsule owner(block.numbers.get(), [](void* numbers) { std::free(numbers); });
    list.append(Array(static_cast<py::ssize_t>(block.used), block.numbers.release(), owner));
  }
  return list;
}

}  // namespace kelley::bindings
