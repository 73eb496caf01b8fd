#include "kelley/io/nl_stream.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

namespace kelley::io {

NlStream::NlStream(std::string_view content)
    : content_(content), scanner_(content), count_end_(largest_count(content.size()) + 1) {}

const NlHeader& NlStream::read_sizes() {
  // The letters g and b mean text and binary. With z an operator takes two bytes, and with h an
  // integer also takes eight. Capitals mean the same.
  const auto format = static_cast<char>(next_key() | ('a' - 'A'));
  if (std::string_view("gbzh").find(format) == std::string_view::npos)
    fail("an .nl file starts with g, b, z or h");
  header_.is_binary = format != 'g';
  header_.integer_bytes = format == 'h' ? 8 : 4;
  header_.operator_bytes = format == 'b' ? 4 : 2;
  check_header_line();
  for (; word_ < scanner_.words().size(); ++word_) {
    scanner_.number(scanner_.words()[word_]);
    header_.options.emplace_back(scanner_.words()[word_]);
  }
  const std::vector<int> sizes = read_counts(3, 6);
  header_.variables = sizes[0];
  header_.rows = sizes[1];
  header_.objectives = sizes[2];
  header_.logical_rows = sizes[5];
  return header_;
}

const NlHeader& NlStream::read_header() {
  if (read_sizes().logical_rows > 0) fail("logical constraints are not supported");
  if (read_counts(2, 6)[2] > 0) fail("complementarity constraints are not supported");
  read_counts(2, 2);
  const std::vector<int> curved = read_counts(2, 3);
  header_.curved = {.both = curved[2], .rows = curved[0], .objective = curved[1]};
  const std::vector<int> system = read_counts(2, 4);
  if (system[1] > 0) fail("imported functions are not supported");
  if (header_.is_binary && system[2] > 2) fail("the binary numbers are not in IEEE format");
  header_.is_big_endian = system[2] == 0 ? std::endian::native == std::endian::big : system[2] == 2;
  const std::vector<int> discrete = read_counts(2, 5);
  header_.binaries = discrete[0];
  header_.linear_integers = discrete[1];
  header_.curved_integers = {discrete[2], discrete[3], discrete[4]};
  const std::vector<int> entries = read_counts(2, 2);
  header_.row_entries = entries[0];
  header_.objective_entries = entries[1];
  read_counts(2, 2);
  std::int64_t defined = 0;
  for (const int count : read_counts(3, 5)) defined += count;
  if (defined >= count_end_) fail("there are more defined variables than the file's size allows");
  header_.defined_variables = static_cast<int>(defined);
  word_ = scanner_.words().size();
  const std::size_t length = content_.size() - scanner_.rest().size();
  header_.has_comments = content_.substr(0, length).find('#') != std::string_view::npos;
  if (header_.is_binary) offset_ = length;
  // Each has a segment or a bound of its own. Checking now keeps memory in proportion to the file.
  if (header_.variables + header_.rows > std::ssize(scanner_.rest()))
    fail("the file ends too soon for the variables and constraints that its header announces");
  return header_;
}

// Nobody has decoded a binary file, so its bytes must stay out of messages.
void NlStream::check_header_line() const {
  if (std::ranges::any_of(scanner_.line(), [](unsigned char c) { return c > '~'; }))
    fail("the header holds something other than numbers");
}

// Counts that an older writer leaves out are zero.
std::vector<int> NlStream::read_counts(std::size_t minimum, std::size_t maximum) {
  if (!scanner_.next_line('#')) fail("the file ends inside its header");
  check_header_line();
  if (scanner_.words().size() < minimum) fail("expected " + std::to_string(minimum) + " counts");
  std::vector<int> counts(maximum);
  for (std::size_t k = 0; k < std::min(maximum, scanner_.words().size()); ++k)
    counts[k] =
        scanner_.index(scanner_.words()[k], count_end_, "a count, which the file's size limits,");
  return counts;
}

bool NlStream::next_line() {
  if (word_ < scanner_.words().size())
    fail("expected the end of the line, and found " + quote(scanner_.words()[word_]));
  word_ = 0;
  return scanner_.next_line('#');
}

char NlStream::next_key() {
  if (offset_ > 0) {
    if (offset_ == content_.size()) return 0;
    const char key = take_bytes(1).front();
    return key == 0 ? '?' : key;
  }
  if (!next_line()) return 0;
  std::string_view& first = scanner_.words().front();
  const char key = first.front();
  first.remove_prefix(1);
  word_ = first.empty() ? 1 : 0;
  return key < ' ' ? '?' : key;
}

char NlStream::require_key() {
  const char key = next_key();
  if (key == 0) fail("the file ends inside a segment");
  return key > '~' || key < ' ' ? '?' : key;
}

void NlStream::next_record() {
  if (offset_ == 0 && !next_line()) fail("the file ends inside a segment");
}

std::string_view NlStream::next_word() {
  if (word_ == scanner_.words().size()) fail("the line ends early");
  return scanner_.words()[word_++];
}

std::string_view NlStream::take_bytes(std::size_t count) {
  if (count > content_.size() - offset_) fail("the file ends inside a segment");
  offset_ += count;
  return content_.substr(offset_ - count, count);
}

template <class Number>
Number NlStream::unpack() {
  std::array<char, sizeof(Number)> bytes{};
  std::copy_n(take_bytes(bytes.size()).begin(), bytes.size(), bytes.begin());
  if (header_.is_big_endian != (std::endian::native == std::endian::big))
    std::ranges::reverse(bytes);
  return std::bit_cast<Number>(bytes);
}

std::int64_t NlStream::unpack_integer(int bytes) {
  if (bytes == 2) return unpack<std::int16_t>();
  return bytes == 4 ? unpack<std::int32_t>() : unpack<std::int64_t>();
}

int NlStream::unpack_index(int bytes, std::int64_t end, const char* what) {
  const std::int64_t value = unpack_integer(bytes);
  if (value < 0 || value >= end) {
    fail(std::string(what) + " is " + std::to_string(value) + "; expected a whole number below " +
         std::to_string(end));
  }
  return static_cast<int>(value);
}

int NlStream::index(std::int64_t end, const char* what) {
  if (offset_ == 0) return scanner_.index(next_word(), end, what);
  return unpack_index(header_.integer_bytes, end, what);
}

int NlStream::operator_code() {
  return offset_ == 0 ? count() : unpack_index(header_.operator_bytes, count_end_, "an operator");
}

double NlStream::number() {
  const double value = offset_ == 0 ? scanner_.number(next_word()) : unpack<double>();
  if (std::isnan(value)) fail("a number is NaN");
  return value;
}

double NlStream::finite_number() {
  const double value = number();
  if (std::isinf(value)) fail("a coefficient is not finite");
  return value;
}

double NlStream::whole_number(int bytes) {
  if (offset_ == 0) return finite_number();
  return static_cast<double>(unpack_integer(bytes));
}

// The length of a name has four bytes in every binary format.
std::string_view NlStream::name() {
  return offset_ == 0 ? next_word() : take_bytes(unpack_index(4, count_end_, "a count"));
}

void NlStream::check_end(FileModel& model) const {
  if (offset_ == 0) warn_if_cut(content_, model);
}

void NlStream::fail(const std::string& cause) const {
  if (offset_ == 0) scanner_.fail(cause);
  throw ProblemError("offset " + std::to_string(offset_) + ": " + cause);
}

}  // namespace kelley::io
