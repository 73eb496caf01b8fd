// What a solve refuses to build, before an index overflows or the system ends the process.
#pragma once

#include <cstddef>
#include <new>
#include <stdexcept>
#include <string>

namespace kelley {

// Out of memory, with a reason.
class TooLarge : public std::bad_alloc {
 public:
  explicit TooLarge(const std::string& reason) : reason_(reason) {}
  const char* what() const noexcept override { return reason_.what(); }

 private:
  std::runtime_error reason_;  // a string whose copy cannot throw
};

// Sparse matrices have 32-bit indices. This throws TooLarge at half of their range, so it is enough
// to call it after each row.
void check_entry_count(std::size_t entries);

// Throws TooLarge if this many doubles exceed the machine's memory. A system that overcommits would
// grant them piece by piece, and end the process once they are used.
void check_memory(double numbers, const char* purpose);

// A thread's first exception needs memory of its own, and glibc ends the process if there is none.
// This takes that memory now, so that running out later can be reported.
void prepare_for_exceptions();

// Whether a new thread would get that far.
bool has_room_for_thread();

}  // namespace kelley
