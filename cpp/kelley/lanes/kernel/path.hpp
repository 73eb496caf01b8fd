// Mehrotra's predictor and corrector, from an infeasible start, for a problem in each lane.
//
// All lanes take the same instructions. A lane that has converged or failed takes steps of length
// zero until the others have, so its result is what it would be alone. The method finds optima
// only, and proves nothing: the final check judges each, and other routes take the rest.
#pragma once

#include "kelley/lanes/kernel/cones.hpp"
#include "kelley/lanes/kernel/tolerances.hpp"

namespace kelley::lanes {

template <class Number>
class Path {
 public:
  static constexpr PathKernel kernel() { return {width<Number>, count_bytes, follow}; }

 private:
  static std::size_t count_bytes(const Layout& layout) {
    Arena<Number> arena{nullptr};
    const Group none{};
    const Path path(layout, none, arena);
    return arena.bytes;
  }

  static void follow(const Layout& layout, const Group& group, void* workspace) {
    Arena<Number> arena{static_cast<char*>(workspace)};
    Path(layout, group, arena).run();
  }

  Path(const Layout& layout, const Group& group, Arena<Number>& arena)
      : group_(group),
        program_(layout, group, arena),
        units_(layout, arena),
        system_(layout, arena),
        sides_(program_, units_, system_, arena),
        cones_(program_, units_, system_, arena) {}

  void run() {
    start();
    for (int round = 1;; ++round) {
      measure<true>();
      factorize();
      find_step<Aim::predictor>();
      judge(round);
      if (!any(is_running_) || round == max_rounds || group_.should_stop(group_.context)) break;
      correct();
      take_step();
    }
    polish();
    *reinterpret_cast<Number*>(group_.rounds) = rounds_;
  }

  // A perfectly centred point, near the least-squares estimate that the scalar barrier starts from.
  void start() {
    is_running_ = *program_.view(group_.is_used);
    units_.measure(program_);
    system_.choose_shifts(program_, units_);
    by_degree_ = 1.0 / larger(sides_.list(is_running_) + 1.0 * cones_.count(), one());
    for (int j = 0; j < program_.variables; ++j)
      program_.values[j] = smaller(larger(program_.lower[j], Number{}), program_.upper[j]);
    program_.evaluate();
    sides_.prepare_estimate();
    cones_.prepare_estimate();
    factorize();
    for (int k = program_.first_quadratic; k < program_.items; ++k)
      program_.multipliers[k] = Number{};
    program_.find_slopes();
    sides_.template write_right_side<Aim::residuals>();
    cones_.template write_right_side<Aim::residuals>();
    system_.solve();
    sides_.clear_fixed(system_.step);
    move_x(is_running_);
    program_.evaluate();
    program_.find_slopes();
    const Number margin =
        larger(larger(sides_.shortfall(), cones_.shortfall()), all<Number>(first_margin));
    const Number mu = margin * larger(largest_slope(), one()) * units_.objective;
    sides_.center(margin, mu);
    cones_.center(margin, mu);
    first_mu_ = mu;
  }

  template <bool reweighs>
  void measure() {
    program_.evaluate();
    at_ = {};
    sides_.template measure<reweighs>(at_);
    cones_.template measure<reweighs>(at_);
    program_.find_slopes();
    at_.residual = larger(at_.residual, largest_slope());
  }

  Number largest_slope() {
    Number largest{};
    for (int j = 0; j < program_.variables; ++j)
      largest = larger(largest, magnitude(program_.slopes[j]) * units_.sizes[j]);
    return largest / units_.objective;
  }

  void factorize() {
    sides_.write_diagonal();
    cones_.write_diagonal();
    system_.assemble(program_);
    cones_.write_axes();
    system_.factorize();
  }

  template <Aim aim>
  void find_step(Number mu = Number{}) {
    sides_.template write_right_side<aim>(mu);
    cones_.template write_right_side<aim>(mu);
    system_.solve();
    along_ = {};
    sides_.read_step(along_);
    cones_.read_step(along_);
  }

  // Near a strictly complementary optimum the predictor alone converges quadratically, and its full
  // step ends on the active sides. Cones, and degenerate sides, have to follow the path further.
  void judge(int round) {
    const Number size = larger(magnitude(program_.objective), zero_objective * units_.objective);
    const Number gap = at_.complementarity;
    const Number aim = gap_fraction * size *
                       larger(smaller(all<Number>(group_.gap), all<Number>(loosest_gap)),
                              all<Number>(tightest_gap));
    const auto is_sharp = jointly(
        larger(along_.primal_rate, along_.dual_rate) < 1.0 + sharp_overshoot,
        magnitude(along_.ds_dz) < aim, gap < sharp_error * size, at_.residual < sharp_error);
    const Number may_be_sharp = cones_.count() == 0 ? is_running_ : Number{};
    const Number ends_sharply = is_sharp ? may_be_sharp : Number{};
    const Number ends =
        jointly(gap < aim, at_.residual < final_residual) ? is_running_ : ends_sharply;
    ends_sharply_ += ends_sharply;
    rounds_ += ends * (1.0 * round);
    // This is false too where a number is not finite.
    is_running_ = gap * by_degree_ < divergence * first_mu_ ? is_running_ - ends : Number{};
  }

  void correct() {
    const Number primal = 1.0 / larger(along_.primal_rate, one());
    const Number dual = 1.0 / larger(along_.dual_rate, one());
    const Number gap = at_.complementarity;
    const Number left =
        (1.0 - dual) * gap + (primal - dual) * along_.z_ds + primal * dual * along_.ds_dz;
    const Number ratio = gap > 0.0 ? smaller(magnitude(left) / gap, one()) : Number{};
    centering_ = ratio * ratio * ratio;
    allow_for_bends();
    find_step<Aim::corrector>(centering_ * gap * by_degree_);
  }

  // The terms of the quadratic constraints that are of second order in the predicted step.
  void allow_for_bends() {
    for (int f = 1; f < program_.first_cone; ++f) {
      const Function& function = program_.functions[f];
      const Number square = program_.multiply_form(function, system_.step, program_.product);
      sides_.add_bend(function.unknown, 0.5 * square);
      program_.add_local(function, system_.step[function.unknown], program_.product,
                         program_.slopes);
    }
  }

  // With cones, steps of two lengths or too near the boundary lose the path, and cost rounds.
  void take_step() {
    const StepMargin margin = cones_.count() > 0 ? conic_step_margin : polyhedral_step_margin;
    const Number fraction = 1.0 - larger(smaller(centering_, all<Number>(margin.largest)),
                                         all<Number>(margin.smallest));
    Number primal = fraction / larger(along_.primal_rate, fraction);
    Number dual = fraction / larger(along_.dual_rate, fraction);
    if (cones_.count() > 0) primal = dual = smaller(primal, dual);
    is_running_ = larger(primal, dual) > negligible_step ? is_running_ : Number{};
    move(is_running_ > 0.0 ? primal : Number{}, is_running_ > 0.0 ? dual : Number{});
  }

  // A proof needs slopes that are zero to rounding, which steps with the last factors reach.
  void polish() {
    const Number snapped =
        ends_sharply_ > 0.0 ? all<Number>(2.0 * sharp_overshoot) : all<Number>(-infinity);
    move(ends_sharply_, ends_sharply_);
    Number is_open = rounds_ > 0.0 ? one() : Number{};
    Number before = all<Number>(infinity);
    for (int step = 0;; ++step) {
      sides_.snap(snapped);
      measure<false>();
      is_open = jointly(at_.residual > polished_residual, at_.residual < 0.5 * before) ? is_open
                                                                                       : Number{};
      if (!any(is_open) || step == max_polish_steps) return;
      before = at_.residual;
      find_step<Aim::residuals>();
      move(is_open, is_open);
    }
  }

  void move(Number primal, Number dual) {
    move_x(primal);
    sides_.move(primal, dual);
    cones_.move(primal, dual);
  }

  void move_x(Number length) {
    Number* const x = program_.values;
    for (int j = 0; j < program_.variables; ++j)
      x[j] = length > 0.0 ? x[j] + length * system_.step[j] : x[j];
  }

  static Number one() { return all<Number>(1.0); }

  const Group& group_;
  Program<Number> program_;
  Units<Number> units_;
  System<Number> system_;
  Sides<Number> sides_;
  Cones<Number> cones_;

  PointMeasure<Number> at_;
  StepMeasure<Number> along_;
  Number by_degree_{};
  Number first_mu_{};
  Number centering_{};
  // Flags, which are one or zero.
  Number is_running_{};
  Number ends_sharply_{};
  Number rounds_{};
};

}  // namespace kelley::lanes
