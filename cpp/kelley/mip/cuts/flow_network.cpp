#include "kelley/mip/cuts/flow_network.hpp"

#include <cmath>

namespace kelley {
namespace {

// Less than this is no flow, no demand and no room.
constexpr double trickle = 1e-6;
// A set is starved if its arcs are opened by less than this in all.
constexpr double enough_opening = 0.98;
constexpr int max_sets_per_sink = 5;
// The arcs and entries that may be read, for each of the network's arcs.
constexpr std::int64_t work_per_arc = 1000;
// The weights of linked nodes stay within this factor of the first one's, either way.
constexpr double widest_weight = 1e6;

}  // namespace

FlowNetwork::FlowNetwork(const CutSource& source, RowAggregation& aggregation,
                         const std::vector<char>& is_integer)
    : source_(source), aggregation_(aggregation) {
  const SparseMatrix ends = choose_nodes(is_integer);
  weigh_nodes(ends);
  connect_nodes(ends);
}

// Takes equations first, then tight inequalities, as long as no variable gets a third end. Returns
// the ends of each variable.
SparseMatrix FlowNetwork::choose_nodes(const std::vector<char>& is_integer) {
  const int count = static_cast<int>(source_.x.size());
  std::vector<int> ends(count, 0);
  const auto is_free = [&](int j) { return is_integer[j] == 0 && ends[j] < 2; };
  SparseMatrix balances;
  balances.columns = count;
  for (const bool wants_equation : {true, false}) {
    for (int i = 0; i < std::ssize(source_.rows); ++i) {
      const auto& [entries, sides, is_derived] = source_.rows[i];
      if (is_derived || (sides.lower == sides.upper) != wants_equation ||
          aggregation_.distance(count + i) > trickle ||
          !std::ranges::all_of(entries.indices, is_free)) {
        continue;
      }
      for (const int j : entries.indices) ++ends[j];
      balances.append_row(entries);
      nodes_.push_back({i});
    }
  }
  return balances.transposed();
}

void FlowNetwork::weigh_nodes(const SparseMatrix& ends) {
  for (int first = 0; first < std::ssize(nodes_); ++first) {
    if (nodes_[first].weight != 0.0) continue;
    nodes_[first].weight = 1.0;
    reached_.assign(1, first);
    for (std::size_t next = 0; next < reached_.size(); ++next) {
      const Node& node = nodes_[reached_[next]];
      for (const int j : source_.rows[node.row].entries.indices) {
        const SparseRow pair = ends.row(j);
        if (pair.size() < 2) continue;
        const int far = pair.indices[0] == reached_[next] ? 1 : 0;
        const double weight = -node.weight * pair.values[1 - far] / pair.values[far];
        Node& other = nodes_[pair.indices[far]];
        if (other.weight != 0.0 || std::abs(weight) > widest_weight ||
            std::abs(weight) < 1.0 / widest_weight) {
          continue;
        }
        other.weight = weight;
        reached_.push_back(pair.indices[far]);
      }
    }
  }
}

// Flows are measured from their lower bounds. Without a switch that is partly open, no arc is kept.
void FlowNetwork::connect_nodes(const SparseMatrix& ends) {
  bool has_fraction = false;
  for (int j = 0; j < ends.rows(); ++j) {
    const SparseRow pair = ends.row(j);
    const double flow = source_.x[j] - (std::isinf(source_.lower[j]) ? 0.0 : source_.lower[j]);
    if (pair.size() == 0 || std::abs(flow) <= trickle) continue;
    Arc arc{outside, outside, 0.0, aggregation_.opening(j)};
    for (int k = 0; k < pair.size(); ++k) {
      Node& node = nodes_[pair.indices[k]];
      const double inflow = node.weight * pair.values[k] * flow;
      node.demand += inflow;
      int& end = inflow > 0.0 ? arc.head : arc.tail;
      if (end != outside) continue;
      end = pair.indices[k];
      arc.flow = std::abs(inflow);
      node.arcs.push_back(static_cast<int>(arcs_.size()));
    }
    has_fraction = has_fraction || arc.opening < enough_opening;
    arcs_.push_back(arc);
  }
  if (!has_fraction) nodes_.clear();
}

// The rows do not tell supply from demand, so both readings are tried.
void FlowNetwork::find_starved_sets(Monitor& monitor, const std::function<void()>& cut) {
  for (int reading = 0; reading < 2; ++reading, reverse()) {
    work_ = 0;
    for (int sink = 0; sink < std::ssize(nodes_); ++sink) {
      if (nodes_[sink].demand <= trickle) continue;
      if (work_ > work_per_arc * std::ssize(arcs_) || monitor.stop_reason()) break;
      isolate(sink, cut);
    }
  }
}

void FlowNetwork::reverse() {
  for (Node& node : nodes_) {
    node.weight = -node.weight;
    node.demand = -node.demand;
  }
  for (Arc& arc : arcs_) std::swap(arc.tail, arc.head);
}

// A maximum flow to the sink, with the openings as capacities. Each minimum cut that is too small
// is then opened fully, which brings out the next one behind it.
void FlowNetwork::isolate(int sink, const std::function<void()>& cut) {
  sink_demand_ = nodes_[sink].demand;
  double total = 0.0;
  for (int sets = 0; total < enough_opening && sets < max_sets_per_sink &&
                     work_ <= work_per_arc * std::ssize(arcs_);) {
    const double amount = augment(sink);
    total += amount;
    if (amount > 0.0) continue;
    aggregation_.clear();
    for (const int v : reached_) aggregation_.add(nodes_[v].row, -nodes_[v].weight);
    work_ += std::ssize(aggregation_.support());
    cut();
    ++sets;
    if (!widen_boundary()) break;
  }
  for (const int a : changed_) {
    arcs_[a].used = 0.0;
    arcs_[a].is_widened = false;
  }
  changed_.clear();
}

// What more the arc can bring to one of its ends, as a fraction of the sink's demand.
double FlowNetwork::room(const Arc& arc, int towards) const {
  if (towards != arc.head) return arc.used;
  return (arc.is_widened ? 1.0 : std::min(arc.opening, arc.flow / sink_demand_)) - arc.used;
}

// Searches backwards from the sink, until the nodes that it has reached supply themselves or an arc
// comes from outside. Returns what that path carries, or zero if there is none.
double FlowNetwork::augment(int sink) {
  nodes_[sink].search = ++searches_;
  reached_.assign(1, sink);
  double demand = sink_demand_;
  for (std::size_t next = 0; next < reached_.size(); ++next) {
    const int v = reached_[next];
    work_ += std::ssize(nodes_[v].arcs);
    for (const int a : nodes_[v].arcs) {
      Arc& arc = arcs_[a];
      if (room(arc, v) <= trickle) continue;
      const int other = arc.head == v ? arc.tail : arc.head;
      if (other == outside) {
        const double amount = send(v, sink, room(arc, v));
        arc.used += amount;
        changed_.push_back(a);
        return amount;
      }
      if (std::exchange(nodes_[other].search, searches_) == searches_) continue;
      nodes_[other].via = a;
      reached_.push_back(other);
      demand += nodes_[other].demand;
      if (demand <= trickle * sink_demand_) return send(other, sink, 1.0);
    }
  }
  return 0.0;
}

// Along the path of the last search. Returns as much of the amount as fits.
double FlowNetwork::send(int from, int sink, double amount) {
  for (const bool is_measuring : {true, false}) {
    for (int v = from; v != sink;) {
      Arc& arc = arcs_[nodes_[v].via];
      const int next = arc.tail == v ? arc.head : arc.tail;
      if (is_measuring) {
        amount = std::min(amount, room(arc, next));
      } else {
        arc.used += next == arc.head ? amount : -amount;
        changed_.push_back(nodes_[v].via);
      }
      v = next;
    }
  }
  return amount;
}

// Returns whether an arc enters the nodes of the last search.
bool FlowNetwork::widen_boundary() {
  const std::size_t before = changed_.size();
  for (const int v : reached_) {
    for (const int a : nodes_[v].arcs) {
      Arc& arc = arcs_[a];
      if (arc.head != v || (arc.tail != outside && nodes_[arc.tail].search == searches_)) continue;
      arc.is_widened = true;
      changed_.push_back(a);
    }
  }
  return changed_.size() > before;
}

}  // namespace kelley
