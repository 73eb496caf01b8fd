#include "kelley/io/convexity/norm_lifting.hpp"

#include "kelley/io/convexity/simplifier.hpp"

namespace kelley::expression {

AffineForm NormLifting::lift(const AffineForm& value) {
  if (spares_.is_used_up() && variables_.empty()) return value;
  const AffineForm form = algebra_.with_squares(value);
  if (!algebra_.shape_of(form).is_convex) return value;
  std::map<int, AffineForm> lifted;
  for (const int node : find_used(algebra_.graph(), form)) {
    if (const auto variable = variable_for(node)) lifted[node] = {{{*variable, 1.0}}, 0.0};
  }
  if (lifted.empty()) return value;
  const AffineForm smooth = replace_nodes(algebra_, form, lifted);
  // A perspective may have needed the norm's own arguments to be seen as one.
  return algebra_.shape_of(smooth).is_convex ? smooth : value;
}

std::optional<int> NormLifting::variable_for(int node) {
  if (variables_.contains(node)) return variables_[node];
  auto members = members_of_norm(algebra_.graph(), algebra_.graph()[node]);
  if (!members || spares_.is_used_up()) return std::nullopt;
  return variables_[node] = spares_.take_for_norm(std::move(*members));
}

}  // namespace kelley::expression
