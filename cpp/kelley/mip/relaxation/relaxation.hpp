// The convex relaxation of a model over the box of a node: all that the tree knows of a node's
// mathematics. The tree owns the boxes, the order of the search and the candidates.
#pragma once

#include <cstdint>
#include <vector>

#include "kelley/model/model.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

// What pays, given what a node costs. The defaults suit nodes of a few microseconds.
struct SearchStyle {
  // Strong branching goes on until a variable's pseudocosts rest on this many observations.
  int reliability = 0;
  bool rounds = false;  // the first solution of each plunge, with a continuous solve
  bool dives = false;
  int root_passes = 1;     // solves of the root, with the heuristics after each
  bool propagates = true;  // through the linear rows
  // A plunge goes on while its bound is within this fraction of the gap above the lowest bound.
  double plunge_fraction = 1.0;
  // A plunge that ends at a closed node goes on from its latest open one, on the same terms.
  bool backtracks = false;
  // A long search begins again from the root, once, with what it has learned.
  bool replants = false;
  // The work on tightening an integral point after which a continuous solve is the quicker way.
  std::int64_t patience = 0;
  // What a node costs beyond the relaxation's own work, in pivots.
  std::int64_t node_work = 1;
};

struct NodeRequest {
  enum class Purpose : std::uint8_t { root, node, dive };

  const Vector& lower;  // integral for the integer variables, and never crossed
  const Vector& upper;
  double cutoff;  // the solve may stop once its bound reaches this
  Purpose purpose;
};

enum class NodeStatus : std::uint8_t {
  solved,     // x minimises the relaxation, perhaps roughly where it is fractional
  cut_off,    // the bound has reached the cutoff; it is +infinity if the box is proven empty
  unbounded,  // the relaxation seems to have no minimum
  failed,     // the numbers gave out, or the monitor said stop
};

struct NodeSolution {
  NodeStatus status = NodeStatus::failed;
  // With every status a proven limit on the objective over the box, or -infinity. Nodes are closed
  // on this number alone.
  double bound = -infinity;

  // With `unbounded`: empty, or a direction in which the relaxation has no minimum.
  Vector ray;

  // The rest is read only with `solved`.
  Vector x;
  // Empty, or slopes d such that every feasible y in the box has an objective of at least
  // bound + the sum of d[j] * (y[j] - (d[j] > 0 ? lower[j] : upper[j])).
  Vector reduced_costs;
};

// Whatever a relaxation needs to resume near an earlier solution. The tree recycles these, so
// that filling one seldom allocates.
struct WarmStart {
  std::vector<int> indices;
  std::vector<double> values;
};

// Each solve starts from the one before it, unless restore() comes between them.
class Relaxation {
 public:
  virtual ~Relaxation() = default;

  // Forgets any earlier search. The arguments outlive this one.
  virtual SearchStyle start(const Model& model, const Settings& settings, Monitor& monitor) = 0;
  // `solution` holds whatever the last solve left in it; start() finds its vectors empty.
  virtual void solve(const NodeRequest& request, NodeSolution& solution) = 0;
  virtual void save(WarmStart& start) = 0;
  // Rows may have been added since the save.
  virtual void restore(const WarmStart& start) = 0;
  // A row that holds at every node from now on.
  virtual void add_row(SparseRow row, double lower, double upper) = 0;
  // Adds the pivots, cuts and iterations since start().
  virtual void add_counts(Statistics& statistics) const = 0;

  // A cheap proven bound for a box inside that of the last solve, after which the next solve or
  // save still finds the state of that solve. Called only if the style has a reliability.
  virtual double strong_branch(const NodeRequest& /*request*/) { return -infinity; }
  // After a solve or strong_branch() of this box that reached its cutoff: appends a short row that
  // the box breaks, and that every point with an objective up to the ceiling satisfies. Returns its
  // upper side, or +infinity for no row.
  virtual double analyze_conflict(const Vector& /*lower*/, const Vector& /*upper*/,
                                  double /*ceiling*/, SparseMatrix& /*rows*/) {
    return infinity;
  }
  // The last x was integral, and yet infeasible or too far above the bound. Returns whether
  // solving again will now be more exact.
  virtual bool tighten() { return false; }
  // After a solve of the root: whether its bound may be below that of the continuous relaxation,
  // by enough to pay for solving that.
  virtual bool may_fall_short() const { return false; }
  // A point that is optimal for some choice of the integers, and so a good place for cuts.
  virtual void learn(const Vector& /*x*/) {}
  // No later box reaches outside this one.
  virtual void shrink_root(const Vector& /*lower*/, const Vector& /*upper*/) {}
  // A deterministic measure of the effort since start(), which rations dives and strong branching.
  virtual std::int64_t work() const { return 0; }
};

}  // namespace kelley
