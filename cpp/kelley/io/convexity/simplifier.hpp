// Carries expressions from a graph as a modeller wrote it into an Algebra.
#pragma once

#include <map>

#include "kelley/io/convexity/algebra.hpp"

namespace kelley::expression {

// Only what a requested node uses is looked at, and that only once. Nothing recurses.
class Simplifier {
 public:
  // Both must outlive the simplifier, and have the same variables unless those are substituted.
  Simplifier(const Graph& source, Algebra& algebra)
      : source_(source), algebra_(algebra), values_(source.size()), is_seen_(source.size()) {}

  // Makes a node that is no sum stand for this value, whatever its arguments are.
  void substitute(int node, AffineForm value);
  // The value of a node of the source.
  AffineForm simplify(int node);

 private:
  AffineForm expand(int node);
  AffineForm apply(const Node& node);

  const Graph& source_;
  Algebra& algebra_;
  // Of the nodes seen, except sums: storing each link of a chain of sums would take quadratic time.
  std::vector<AffineForm> values_;
  std::vector<bool> is_seen_;
};

// The value, simplified afresh, with each of these nodes of the algebra replaced by another value.
AffineForm replace_nodes(Algebra& algebra, const AffineForm& value,
                         const std::map<int, AffineForm>& replacements);

}  // namespace kelley::expression
