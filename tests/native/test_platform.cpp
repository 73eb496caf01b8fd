// What differs between systems: reading decimals, exact products, and questions to the machine.
#include <bit>
#include <cstdint>
#include <limits>
#include <random>
#include <string>
#include <string_view>

#include "check.hpp"
#include "kelley/base/machine.hpp"
#include "kelley/io/decimal.hpp"
#include "kelley/linalg/accurate_sum.hpp"
#include "kelley/linalg/kernels/kernels.hpp"

namespace {

using namespace kelley;
using testing::check;

constexpr double untouched = 77.0;

struct Reading {
  std::uint64_t bits;
  std::ptrdiff_t length;
  std::errc error;

  bool operator==(const Reading&) const = default;
};

// Libraries differ in what they leave in a number that is out of range.
Reading read_with(decltype(io::read_decimal) reader, std::string_view text) {
  double number = untouched;
  const auto [stop, error] = reader(text.data(), text.data() + text.size(), number);
  if (error == std::errc::result_out_of_range) number = untouched;
  return {std::bit_cast<std::uint64_t>(number), stop - text.data(), error};
}

void expect(std::string_view text, double number, std::size_t unread = 0, std::errc error = {}) {
  const Reading expected{std::bit_cast<std::uint64_t>(number),
                         static_cast<std::ptrdiff_t>(text.size() - unread), error};
  check(read_with(io::plain_from_chars, text) == expected);
  check(read_with(io::read_decimal, text) == expected);
}

void test_hard_decimals() {
  expect("-0.0", -0.0);
  expect("5.", 5.0);
  expect("-.5E+1", -5.0);
  expect("1e23", 1e23);
  expect("9007199254740993", 0x1p53);  // half way, and so to the even side
  expect("9007199254740993." + std::string(400, '0') + "1", 0x1p53 + 2.0);
  expect("0." + std::string(400, '0') + "1e401", 1.0);
  expect("4.9406564584124654e-324", std::numeric_limits<double>::denorm_min());
  expect("1.7976931348623157e308", std::numeric_limits<double>::max());
  expect("0e99999999999999999999999", 0.0);
  expect("-InFiNiTy", -std::numeric_limits<double>::infinity());
  expect("infinit", std::numeric_limits<double>::infinity(), 4);
  expect("1e+", 1.0, 2);
  expect("1,5", 1.0, 2);
  expect("0x10", 0.0, 3);
  for (const char* text : {"1.8e308", "-1e-400", "1e99999999999999999999999"})
    expect(text, untouched, 0, std::errc::result_out_of_range);
  for (const std::string_view text : {"", "-", ".", "+1", " 1", "e5", "--1", ".e1", "in"})
    expect(text, untouched, text.size(), std::errc::invalid_argument);
}

void test_random_decimals() {
  std::mt19937_64 random(1);
  for (int trial = 0; trial < 20000; ++trial) {
    const double number = std::bit_cast<double>(random());
    char printed[32];
    std::snprintf(printed, sizeof printed, "%.17g", number);
    if (std::isfinite(number)) expect(printed, number);

    constexpr std::string_view alphabet = "0001234599..eE+-x";
    std::string text(random() % 9, ' ');
    for (char& c : text) c = alphabet[random() % alphabet.size()];
    check(read_with(io::plain_from_chars, text) == read_with(io::read_decimal, text));
  }
}

// The lowest bits of a product of whole numbers are known, as unsigned arithmetic wraps around.
void test_accurate_sums() {
  std::mt19937_64 random(2);
  for (int trial = 0; trial < 20000; ++trial) {
    const std::uint64_t a = random() >> 11, b = random() >> 11;
    const double rounded = static_cast<double>(a) * static_cast<double>(b);
    const auto lost =
        static_cast<std::int64_t>(a * b - static_cast<std::uint64_t>(std::fmod(rounded, 0x1p64)));
    AccurateSum sum;
    sum.add(-rounded, 2.0);
    sum.add(static_cast<double>(a), static_cast<double>(b), 2.0);
    check(sum.value() == 2.0 * static_cast<double>(lost));
  }
}

void test_the_machine() {
  check(bytes_of_machine() > 1e8 && bytes_of_machine() < 1e16);
  constexpr std::string_view names[] = {"baseline", "avx2", "avx512"};
  if (std::getenv("KELLEY_KERNELS") == nullptr)
    check(kernels().name == names[static_cast<int>(widest_instruction_set())]);
  std::printf("kernels: %s\n", kernels().name);
}

}  // namespace

int main() {
  test_hard_decimals();
  test_random_decimals();
  test_accurate_sums();
  test_the_machine();
}
