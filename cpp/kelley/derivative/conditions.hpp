// The optimality conditions of one member, at a point and multipliers that can be moved.
#pragma once

#include "kelley/derivative/adjoints.hpp"
#include "kelley/derivative/frame.hpp"
#include "kelley/derivative/plan.hpp"

namespace kelley::derivative {

struct Doubt {
  double margin;
  int pair;
};

// It keeps its memory from one member to the next. Each method that changes the point or a hold
// leaves system() linearised there, unless it says otherwise.
class Conditions {
 public:
  // For the members that have this model's shape.
  Conditions(const Model& model, const Plan& plan);

  std::ptrdiff_t entry_count() const { return z_.size(); }
  const Vector& x() const { return x_; }
  const SaddleSystem& system() const { return system_; }
  // Whether the system's matrix depends on the point.
  bool is_curved() const { return is_curved_; }

  // Takes a member's answer, and decides its pairs at sight. Returns false if some cannot be, and
  // the system is then not valid. The model must stay as it is until the next call.
  bool start(const Model& model, const Answers& answers, std::ptrdiff_t member);
  // Goes back to the answer, with every pair open that is not beyond doubt.
  void open();
  // Decides the open pairs by the Newton step of that system. It takes effect below.
  void decide(const SaddleVector& step);
  // The open pairs whose decision was close, the closest first.
  std::span<const Doubt> doubts() const { return doubts_; }
  // Goes back to the answer and to that decision, with this pair, if any, decided the other way.
  void return_to_decision(int overturned = -1);

  // Writes the right side of a Newton step. Returns false if the conditions hold well enough.
  bool find_residual(SaddleVector& side, double accuracy = tolerance::accurate);
  // The size of a step, beside the point and the multipliers.
  double relative_size(const SaddleVector& step) const;
  // Takes the step. The system stays that of the old point.
  void move(const SaddleVector& step);
  // Linearises at the new point, and changes the holds that its signs contradict. Returns whether
  // there were any.
  bool review();

  // Writes a member's rows, given the system's solution for the slopes of the loss.
  void write(const SaddleVector& adjoint, const double* slopes, const Adjoints& adjoints,
             std::ptrdiff_t member);

 private:
  struct Part {
    std::unique_ptr<Frame> frame;
    std::ptrdiff_t first_entry;
    int first_pair;
    int first_line = -1;  // or -1 if it has none
  };
  enum class Stage { first, settled, reviewed };

  std::span<Pair> bound_pairs() { return std::span(pairs_).first(variables_); }
  std::span<Pair> line_pairs() { return std::span(pairs_).subspan(variables_); }
  template <class Visitor>
  void for_each_in_row(int i, const Visitor& visit) const;

  void read_answer(const Answers& answers, std::ptrdiff_t member);
  void measure(Stage stage);
  void measure_rows(Stage stage);
  void measure_row(int i);
  void measure_bounds(Stage stage);
  bool dismiss_weak_lines();
  Line line_of_row(int i) const;
  void list_rows();
  void list_lines();
  void find_reduced_costs();
  void widen_cost_terms();
  void settle_frames();
  bool hold_bounds();
  void linearize_settled();
  // Writes the vector of all entries that has these coordinates, one for each line.
  void combine(const Vector& coordinates, double* entries);

  const Model* model_ = nullptr;
  const Plan* plan_;
  int variables_;
  int rows_;
  std::vector<Part> parts_;  // one for each constraint
  std::vector<Pair> pairs_;  // of the bounds, the rows and the constraints
  // Which side the pair of a bound or row is about: 1 for the lower, and -1 for the upper.
  std::vector<signed char> sides_;
  SaddleSystem system_;
  bool is_curved_ = false;
  // The final check has seen to the equations, so they are measured only for a step.
  bool has_measured_equations_ = false;

  Vector x_;
  Vector z_;
  Vector reduced_costs_;  // of the lines that are on
  Vector cost_terms_;     // the magnitudes of the terms of each

  Vector given_x_;
  Vector given_z_;
  std::vector<Hold> decided_holds_;
  std::vector<signed char> decided_sides_;
  std::vector<Doubt> doubts_;

  std::vector<Tangent> tangents_;
  Vector work_;
  Vector coordinates_;
};

}  // namespace kelley::derivative
