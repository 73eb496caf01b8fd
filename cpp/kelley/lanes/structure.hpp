// What problems of one pattern have in common on the lane route: the pattern of the Newton system,
// its order of elimination, and the slot of every entry in the factor (see layout.hpp).
#pragma once

#include "kelley/lanes/panel_plan.hpp"
#include "kelley/model/variation.hpp"

namespace kelley::lanes {

// It depends on nothing but the shared matrices and the patterns of the others.
class Structure {
 public:
  // Whether the objective is linear or quadratic, and each constraint a quadratic or a cone.
  static bool takes(const Model& model);

  // Records the pattern of a model that it takes, which costs one pass over the data.
  void read(const Model& model, const Variation& variation);
  // Whether a model of the same variation has that pattern.
  bool fits(const Model& model, const Variation& variation) const {
    return !has_own_patterns_ || has_pattern_of(model, variation);
  }
  // Of all the matrices and gradients.
  double entry_count() const {
    return static_cast<double>(row_columns_.size() + form_columns_.size() + support_.size());
  }
  // A lower limit on round_work(), which is about the vector instructions of one round.
  double least_round_work() const;

  // Returns false if a factorisation would take more than this many multiplications.
  bool analyze(double max_work);
  // The rest is valid after an analysis that has succeeded, and the layout's counts also before.
  const Layout& layout() const { return layout_; }
  double round_work() const;
  // The model's index of each of the layout's functions.
  int index_of(int function) const { return indices_[function]; }

 private:
  bool has_pattern_of(const Model& model, const Variation& variation) const;
  double work_beside_factor() const;
  void add_function(const Model& model, int index, Varying varying);
  // Calls visit(row, column, slots) for each entry of the system, with the list that its slot
  // joins.
  template <class Visitor>
  void for_each_entry(const Visitor& visit);

  bool has_own_patterns_ = false;
  int most_form_entries_ = 0;
  Layout layout_{};
  std::vector<int> indices_;
  std::vector<Function> functions_;
  std::vector<int> support_, gradient_slots_;
  std::vector<int> form_starts_, form_columns_, form_slots_;
  std::vector<int> row_starts_, row_columns_, row_slots_;
  std::vector<int> diagonal_slots_, axis_slots_;
  PanelPlan plan_;
};

}  // namespace kelley::lanes
