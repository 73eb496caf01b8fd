// The fixed-charge network within a linear program, and the sets of its nodes whose demand the
// point meets through arcs that are not paid for.
//
// A node is a row that balances continuous variables, and an arc is such a variable. The sum of a
// set's rows says that the arcs into the set bring its demand, so one of them has to be open. This
// only proposes sums: a row that is wrongly taken for a node can cost a cut, and never a point.
#pragma once

#include <functional>

#include "kelley/mip/cuts/row_aggregation.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

class FlowNetwork {
 public:
  // Both outlive the network.
  FlowNetwork(const CutSource& source, RowAggregation& aggregation,
              const std::vector<char>& is_integer);

  // For each set, leaves its sum in the aggregation, with the inflows negative, and calls `cut`.
  void find_starved_sets(Monitor& monitor, const std::function<void()>& cut);

 private:
  static constexpr int outside = -1;

  struct Node {
    int row;
    double weight = 0.0;  // of the row, so that an arc cancels between its ends
    double demand = 0.0;
    std::vector<int> arcs = {};  // those that carry a flow
    int search = -1;             // the last one that has reached it
    int via = -1;                // the arc by which it did
  };
  struct Arc {
    int tail;
    int head;
    double flow;
    double opening;     // the value of its switch, or infinity without one
    double used = 0.0;  // by the paths to the present sink
    bool is_widened = false;
  };

  SparseMatrix choose_nodes(const std::vector<char>& is_integer);
  void weigh_nodes(const SparseMatrix& ends);
  void connect_nodes(const SparseMatrix& ends);
  void reverse();
  void isolate(int sink, const std::function<void()>& cut);
  double room(const Arc& arc, int towards) const;
  double augment(int sink);
  double send(int from, int sink, double amount);
  bool widen_boundary();

  const CutSource& source_;
  RowAggregation& aggregation_;
  std::vector<Node> nodes_;
  std::vector<Arc> arcs_;
  std::vector<int> reached_;  // by the last search
  std::vector<int> changed_;  // the arcs that the present sink has used or widened
  double sink_demand_ = 0.0;
  int searches_ = 0;
  std::int64_t work_ = 0;
};

}  // namespace kelley
