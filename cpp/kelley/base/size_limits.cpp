#include "kelley/base/size_limits.hpp"

#include <cmath>
#include <cstdlib>
#include <exception>

#include "kelley/base/machine.hpp"

namespace kelley {
namespace {

constexpr std::size_t too_many_entries = std::size_t{1} << 30;
// Every machine has room for these, so small solves never ask the system.
constexpr double few_numbers = 1e7;
// Several times the usual stack.
constexpr std::size_t bytes_for_thread = std::size_t{40} << 20;

std::string in_gigabytes(double bytes) { return std::to_string(std::llround(bytes / 1e9)) + " GB"; }

}  // namespace

void check_entry_count(std::size_t entries) {
  if (entries >= too_many_entries)
    throw TooLarge("a sparse matrix or factor would have 2^30 entries or more");
}

void check_memory(double numbers, const char* purpose) {
  const double bytes = numbers * sizeof(double);
  if (numbers <= few_numbers || bytes <= bytes_of_machine()) return;
  throw TooLarge(std::string(purpose) + " would take " + in_gigabytes(bytes) +
                 ", and this machine has " + in_gigabytes(bytes_of_machine()));
}

// In a library that is loaded at run time, the thread-local data of each module are allocated at
// their first use. This uses ours and those of the C++ runtime.
void prepare_for_exceptions() {
  [[maybe_unused]] thread_local volatile int pending = 0;
  pending = std::uncaught_exceptions();
}

bool has_room_for_thread() {
  void* volatile room = std::malloc(bytes_for_thread);  // volatile, or the test is optimised away
  const bool has_room = room != nullptr;
  std::free(room);
  return has_room;
}

}  // namespace kelley
