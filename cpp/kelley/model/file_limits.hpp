// The limits on what a model file may hold, which docs/formats.md lists. They bound the time and
// the memory that a hostile or damaged file can cost. Depth has none, since nothing recurses.
#pragma once

#include <cstddef>
#include <cstdint>

namespace kelley::file_limit {

// Nonzeros are counted in 32 bits, which no file of this size can overflow.
inline constexpr std::int64_t bytes = std::int64_t{1} << 31;

// Model files shrink some tens of times at best, and a run of one byte a thousand times. The ratio
// is checked on each stretch of unpacked bytes, so an endless expansion ends after one of them.
inline constexpr std::int64_t gzip_ratio = 200;
inline constexpr std::int64_t gzip_stretch = std::int64_t{1} << 25;
// It is checked on the whole file too, past this size. A stretch has room for millions of rows,
// each of which takes a hundred times its bytes in memory.
inline constexpr std::int64_t gzip_allowance = std::int64_t{1} << 22;

// What matters to a model takes at least a byte, so a header may announce as many of anything as
// the file has bytes, kept within these two. Sums of a few counts then fit in 32 bits.
inline constexpr std::int64_t count_in_any_file = 1'000'000;
inline constexpr std::int64_t count = 500'000'000;

// Shared subexpressions can make a small file stand for a model of quadratic size. These count the
// terms that simplifying handles, and the operations and arguments of which each row needs a copy.
inline constexpr std::size_t expanded_terms = 100'000'000;
inline constexpr std::size_t copied_operations = 20'000'000;
// A Hessian takes some 50 bytes for each of its products, and a polynomial that is multiplied out
// twice that, so either stays near a gigabyte. A larger polynomial remains a formula.
inline constexpr std::size_t hessian_products = 20'000'000;
inline constexpr std::size_t polynomial_products = 10'000'000;

}  // namespace kelley::file_limit
