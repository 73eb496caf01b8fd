// A double from its decimal text, correctly rounded and whatever the locale.
#pragma once

#include <charconv>

namespace kelley::io {

// std::from_chars for a standard library that lacks it for doubles, as Apple's does.
std::from_chars_result plain_from_chars(const char* begin, const char* end, double& number);

inline std::from_chars_result read_decimal(const char* begin, const char* end, double& number) {
#if defined(__cpp_lib_to_chars) && !defined(KELLEY_PLAIN)
  return std::from_chars(begin, end, number);
#else
  return plain_from_chars(begin, end, number);
#endif
}

}  // namespace kelley::io
