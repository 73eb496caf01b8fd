// The linear program of the nodes: the rows of a formulation, and a changing set of cuts.
#pragma once

#include "kelley/cutting/cut_store.hpp"
#include "kelley/mip/formulation.hpp"
#include "kelley/mip/relaxation/node_simplex.hpp"
#include "kelley/mip/relaxation/relaxation.hpp"

namespace kelley {

// This is the tree's policy for a CutStore, in which a round is an optimal solve. Every cut holds
// at every node. One that has long been slack is set aside, and comes back with a warm start that
// rests on it or, if it is from integrality, when it is violated. Lazy rows never leave.
class NodeProgram {
 public:
  enum class Source : std::uint8_t { lazy, nonlinear, integrality };

  // The formulation outlives the program.
  explicit NodeProgram(const Formulation& formulation);

  NodeSimplex& methods() { return methods_; }
  // That of the last solve.
  Simplex& simplex() { return methods_.current(); }
  const Simplex& simplex() const { return methods_.current(); }
  std::int64_t pivot_count() const { return methods_.pivot_count(); }
  int row_count() const { return base_count_ + static_cast<int>(active_.size()); }
  int base_count() const { return base_count_; }  // the formulation's own rows come first
  SparseRow row(int i) const;
  Interval sides(int i) const;
  Source source(int i) const { return i < base_count_ ? Source::lazy : cut_at(i).source; }
  std::int64_t cuts_added() const { return cuts_added_; }

  void set_bounds(int j, double lower, double upper);
  // The form's constant is ignored.
  void add(LinearForm form, Interval sides, Source source);
  // Brings back the integrality cuts that x violates most. Returns how many.
  int recall_violated(const Vector& x, int max_cuts);
  // After an optimal solve: counts for how long each cut has been slack.
  void age_cuts();
  // Retires the cuts that have been slack for so many solves, if there are at least `min_cuts`.
  void retire_cuts(int age, int min_cuts);
  // Retires every cut from integrality, tight or not. Returns whether there was one.
  bool retire_integrality_cuts();

  void save(WarmStart& start);
  void restore(const WarmStart& start);

 private:
  struct Row {
    LinearForm form;
    Interval sides;
    Source source = Source::lazy;
    int position = -1;  // while it is in the program
  };
  using Place = CutStore<Row>::Place;

  const Row& cut_at(int i) const { return pool_[active_[i - base_count_]]; }
  bool is_slack(int id) const {
    return simplex().row_status(pool_[id].position) == BasisStatus::basic;
  }
  void activate(int id);
  void retire_listed();
  void trim_pool();

  const Formulation& formulation_;
  int base_count_;
  NodeSimplex methods_;
  Vector lower_;
  Vector upper_;
  CutStore<Row> pool_;
  std::vector<int> active_;      // the ids of the cuts in the program, in its order
  std::vector<int> recallable_;  // those that recall_violated() looks at
  std::int64_t pool_size_ = 0;
  std::int64_t cuts_added_ = 0;
  Basis basis_;
  std::vector<int> positions_;
};

}  // namespace kelley
