// The records of an AMPL .nl file: after a header of ten lines, lines of text or packed numbers.
#pragma once

#include "kelley/io/file_model.hpp"
#include "kelley/io/scanner.hpp"

namespace kelley::io {

// The counts that the reader needs.
struct NlHeader {
  bool is_binary = false;
  bool is_big_endian = false;
  int integer_bytes = 4;  // in a binary file
  int operator_bytes = 4;
  std::vector<std::string> options;  // the first line, which a .sol file echoes
  int variables = 0;
  int rows = 0;
  int objectives = 0;
  int logical_rows = 0;
  int defined_variables = 0;
  int row_entries = 0;
  int objective_entries = 0;
  bool has_comments = false;

  // A number for the variables that are nonlinear in both, in the rows, and in the objective.
  struct Groups {
    int both = 0;
    int rows = 0;
    int objective = 0;
  };
  Groups curved;  // the last two take in the first
  Groups curved_integers;
  int binaries = 0;
  int linear_integers = 0;

  static constexpr int line_of_sizes = 2;
  static constexpr int line_of_integers = 7;
};

// An error names its line, or in a binary file its offset.
class NlStream {
 public:
  explicit NlStream(std::string_view content);

  // One of these comes first: the options and the numbers of variables and rows, or all of it.
  const NlHeader& read_sizes();
  const NlHeader& read_header();
  // Starts a record that opens with a letter or digit, and returns that, or 0 at the end.
  char next_key();
  // The same where the file may not end.
  char require_key();
  // Starts a record that has no key.
  void next_record();

  int index(std::int64_t end, const char* what);
  int count() { return index(count_end_, "a count"); }
  double number();  // may be infinite
  double finite_number();
  double whole_number(int bytes);
  int operator_code();
  std::string_view name();

  // Warns if the last record may have lost its last digits.
  void check_end(FileModel& model) const;
  [[noreturn]] void fail(const std::string& cause) const;

 private:
  std::vector<int> read_counts(std::size_t minimum, std::size_t maximum);
  void check_header_line() const;
  bool next_line();
  std::string_view next_word();
  std::string_view take_bytes(std::size_t count);
  template <class Number>
  Number unpack();
  std::int64_t unpack_integer(int bytes);
  int unpack_index(int bytes, std::int64_t end, const char* what);

  std::string_view content_;
  Scanner scanner_;
  std::int64_t count_end_;
  NlHeader header_;
  std::size_t word_ = 0;
  std::size_t offset_ = 0;  // in the binary part; 0 until that starts
};

}  // namespace kelley::io
