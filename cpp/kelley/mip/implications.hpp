// What follows from giving a binary variable one of its values.
#pragma once

#include "kelley/mip/linear_form.hpp"

namespace kelley {

// A literal says that a binary has a value.
constexpr int literal_of(int variable, bool value) { return 2 * variable + (value ? 1 : 0); }
constexpr int variable_of(int literal) { return literal / 2; }
constexpr bool value_of(int literal) { return literal % 2 != 0; }
constexpr int negation(int literal) { return literal ^ 1; }

// One where the literal is true, and zero where it is false.
inline LinearForm indicator_of(int literal) {
  const int j = variable_of(literal);
  return value_of(literal) ? LinearForm::of_variable(j) : LinearForm{{j}, {-1.0}, 1.0};
}

struct Implied {
  int variable;
  double lower;
  double upper;
};

class Implications {
 public:
  explicit Implications(int variables = 0) : lists_(2 * static_cast<std::size_t>(variables)) {}

  // Each variable once, ascending.
  void set(int literal, std::vector<Implied> implied) { lists_[literal] = std::move(implied); }
  int literal_count() const { return static_cast<int>(lists_.size()); }
  const std::vector<Implied>& of(int literal) const { return lists_[literal]; }

  // Whether the two are known never to be true together.
  bool conflict(int left, int right) const {
    return excludes(left, right) || excludes(right, left);
  }

 private:
  bool excludes(int literal, int other) const {
    const std::vector<Implied>& list = lists_[literal];
    const auto found = std::ranges::lower_bound(list, variable_of(other), {}, &Implied::variable);
    if (found == list.end() || found->variable != variable_of(other)) return false;
    return value_of(other) ? found->upper < 1.0 : found->lower > 0.0;
  }

  std::vector<std::vector<Implied>> lists_;
};

}  // namespace kelley
