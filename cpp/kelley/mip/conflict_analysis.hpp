// Why propagation has failed: a nogood, found by following the trail of the domain backwards.
#pragma once

#include "kelley/mip/domain.hpp"

namespace kelley {

// Premises are replaced by their reasons until one is left since the last decision (the first
// unique implication point), and none on a continuous variable. The nogood holds wherever the
// domain's rows and its committed box do.
class ConflictAnalysis {
 public:
  // Right after propagate() has returned false. Returns whether a nogood was found.
  bool run(const Domain& domain);

  // The latest premise comes first. Without any, the committed box has no point.
  const std::vector<Premise>& nogood() const { return nogood_; }
  // How many decisions can stay, so that the nogood refutes its first premise.
  int decisions_kept() const { return decisions_kept_; }
  // The variables that the analysis has met, some more than once.
  const std::vector<int>& involved() const { return involved_; }
  // The entries of rows and nogoods that have been read.
  std::int64_t work() const { return work_; }

 private:
  // An end of a variable's range at some moment, and the change that had set it.
  struct Cause {
    Premise premise;
    int position;  // on the trail, or -1 for the committed box
    double leeway = 0.0;
    double rise = 0.0;  // above the committed box

    int key() const { return 2 * position + premise.end % 2; }
  };

  Cause find_cause(int end, int moment) const;
  void explain(int reason, int moment, const Premise* implied);
  void explain_side(int side, int moment, const Premise* implied);
  void explain_nogood(int nogood, int moment, const Premise* implied);
  void queue_causes();
  bool must_replace(const Cause& cause);
  double step_of_first_fixing(const Cause& cause) const;
  bool is_twin(const Cause& cause);

  const Domain* domain_ = nullptr;
  std::vector<Cause> open_;     // a heap, with the latest on top
  std::vector<char> is_known_;  // by key
  std::vector<Cause> causes_;   // of the premise being explained, and not yet known
  std::vector<Cause> spare_;
  std::vector<Premise> nogood_;
  std::vector<int> involved_;
  int decisions_kept_ = 0;
  // The last premise that a side has explained, if it may have twins.
  struct {
    int position = -1;
    double step = 0.0;
    bool is_replaced = false;
  } last_;
  std::int64_t work_ = 0;
};

}  // namespace kelley
