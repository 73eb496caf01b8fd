// The symbolic factor behind PanelLdl: its panels, and the slot of every entry and update.
#pragma once

#include "kelley/lanes/layout.hpp"
#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley::lanes {

class PanelPlan {
 public:
  // For the pattern left of the diagonal. Returns false, and is
  // then not valid, if a factorisation would take more multiplications than `max_work`.
  bool analyze(const SparseMatrix& lower, double max_work);

  // Of an entry in either triangle of the matrix.
  int slot(int i, int j) const { return slot_at(positions_[i], positions_[j]); }
  double work() const { return work_; }
  // Valid while the plan lives and is unchanged.
  FactorLayout layout() const {
    return {static_cast<int>(panels_.size()), slot_count_, panels_.data(), unknowns_.data(),
            updates_.data()};
  }

 private:
  bool form_panels(const SparseMatrix& lower, double max_work);
  void list_updates();
  int slot_at(int first, int second) const;

  std::vector<int> positions_;  // of each unknown in the order of elimination
  std::vector<int> owners_;     // the panel of each position
  std::vector<Panel> panels_;
  std::vector<int> rows_;      // of the panels, as ascending positions
  std::vector<int> unknowns_;  // the same, as unknowns
  std::vector<int> updates_;
  int slot_count_ = 0;
  double work_ = 0.0;
};

}  // namespace kelley::lanes
