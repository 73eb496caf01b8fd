#include "kelley/mip/logic/conditional_row.hpp"

#include "kelley/mip/formulation.hpp"
#include "kelley/mip/unit.hpp"

namespace kelley {
namespace {

// Beside the largest coefficient of its row. A larger M bounds next to nothing and harms the LP, so
// the row is left to branching. A smaller one is raised, lest it be lost in the row's tolerance.
constexpr double largest_big_m = 1e5;
constexpr double smallest_big_m = 1e-5;

// room + big_m * release >= 0. If its constant has to be rounded, it gives way.
LinearForm big_m_row(const ConditionalRow& conditional, double big_m) {
  const double own = conditional.room.constant;
  const double added = big_m * conditional.release.constant;
  LinearForm row = combine(conditional.room, big_m, conditional.release);
  row.constant = own + added;
  if (row.constant - added != own || row.constant - own != added)
    row.constant = std::nextafter(row.constant, infinity);
  return row;
}

// Returns whether the conditional row can go.
bool settle(const ConditionalRow& conditional, double feasibility, Formulation& formulation) {
  const auto& [room, release] = conditional;
  const Model& linear = formulation.linear;
  const double shortfall = -formulation.range(room).lower;
  if (shortfall <= (room.is_constant() ? feasibility : 0.0) ||
      conditional.is_released(linear.lower, linear.upper))
    return true;
  if (room.is_constant()) {
    formulation.add_row(release, 1.0, infinity);
  } else if (conditional.is_enforced(linear.lower, linear.upper)) {
    formulation.add_row(room, 0.0, infinity);
  } else if (shortfall <= largest_big_m * size_of(room)) {
    const double big_m = std::max(shortfall, smallest_big_m * size_of(room));
    formulation.add_row(big_m_row(conditional, big_m), 0.0, infinity);
  } else {
    return false;
  }
  return true;
}

}  // namespace

Interval ConditionalRow::narrowed(Interval range) const {
  const double end = std::clamp(-room.constant / room.values.front(), range.lower, range.upper);
  return room.values.front() > 0.0 ? Interval{end, range.upper} : Interval{range.lower, end};
}

void settle_conditions(Formulation& formulation, double feasibility) {
  if (formulation.conditionals.empty()) return;
  std::erase_if(formulation.conditionals, [&](const ConditionalRow& conditional) {
    return settle(conditional, feasibility, formulation);
  });
  formulation.planted.check_formulation("the big M of a logical constraint", formulation);
}

void make_conditions_bounds(Formulation& formulation) {
  const std::vector<char> is_integer = formulation.integer_mask();
  PlantedPoint& planted = formulation.planted;
  for (auto& [room, release] : formulation.conditionals) {
    if (room.size() == 1 && is_integer[room.indices.front()] == 0) continue;
    const double unit = unit_for(size_of(room));
    const int slack = formulation.add_variable(0.0, infinity);
    if (planted) {
      const bool is_released = release.at(planted.x()) >= 1.0;
      planted.x().push_back(is_released ? std::max(-room.at(planted.x()) / unit, 0.0) : 0.0);
    }
    room.append(slack, unit);
    formulation.add_row(room, 0.0, infinity);
    room = LinearForm::of_variable(slack, -unit);
  }
  planted.check_formulation("the slack of a logical constraint", formulation);
}

}  // namespace kelley
