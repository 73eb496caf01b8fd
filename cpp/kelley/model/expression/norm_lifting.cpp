#include "kelley/model/expression/norm_lifting.hpp"

#include "kelley/model/expression/simplifier.hpp"

namespace kelley::expression {

AffineForm NormLifting::lift(const AffineForm& value) {
  if (first_ == end_) return value;
  const AffineForm form = algebra_.with_squares(value);
  if (!algebra_.shape_of(form).is_convex) return value;
  const std::vector<int> used = find_used(algebra_.graph(), form);
  std::map<int, int> lifted;  // by place in `used`
  for (int k = 0; k < std::ssize(used); ++k) {
    if (const std::optional<int> variable = variable_for(used[k])) lifted[k] = *variable;
  }
  if (lifted.empty()) return value;

  std::vector<int> support;
  const Graph source = extract(algebra_.graph(), form, support);
  Simplifier simplifier(source, algebra_);
  for (int k = 0; k < std::ssize(support); ++k) lifted[k] = support[k];
  for (const auto& [node, variable] : lifted) simplifier.substitute(node, {{{variable, 1.0}}, 0.0});
  const AffineForm smooth = simplifier.simplify(static_cast<int>(source.size()) - 1);
  // A perspective may have needed the norm's own arguments to be seen as one.
  return algebra_.shape_of(smooth).is_convex ? smooth : value;
}

std::optional<int> NormLifting::variable_for(int node) {
  if (variables_.contains(node)) return variables_[node];
  const int variable = first_ + static_cast<int>(norms_.size());
  auto members = members_of_norm(algebra_.graph(), algebra_.graph()[node]);
  if (!members || variable == end_) return std::nullopt;
  norms_.push_back(std::move(*members));
  return variables_[node] = variable;
}

}  // namespace kelley::expression
