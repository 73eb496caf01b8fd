#include "kelley/linalg/size_limits.hpp"

#include <cmath>
#include <limits>

#if __has_include(<unistd.h>)
#include <unistd.h>
#endif

namespace kelley {
namespace {

constexpr std::size_t most_entries = std::size_t{1} << 30;
// Every machine has room for these, so small solves never ask the system.
constexpr double few_numbers = 1e7;

double bytes_of_machine() {
#ifdef _SC_PHYS_PAGES
  const auto pages = static_cast<double>(sysconf(_SC_PHYS_PAGES));
  if (pages > 0.0) return pages * static_cast<double>(sysconf(_SC_PAGESIZE));
#endif
  return std::numeric_limits<double>::infinity();
}

std::string in_gigabytes(double bytes) { return std::to_string(std::llround(bytes / 1e9)) + " GB"; }

}  // namespace

void check_entry_count(std::size_t entries) {
  if (entries > most_entries)
    throw TooLarge("a sparse matrix or factor would have more than 2^30 entries");
}

void check_memory(double numbers, const char* purpose) {
  const double bytes = numbers * sizeof(double);
  if (numbers <= few_numbers || bytes <= bytes_of_machine()) return;
  throw TooLarge(std::string(purpose) + " would take " + in_gigabytes(bytes) +
                 ", and this machine has " + in_gigabytes(bytes_of_machine()));
}

}  // namespace kelley
