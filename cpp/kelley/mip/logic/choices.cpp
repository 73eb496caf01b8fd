#include "kelley/mip/logic/choices.hpp"

#include <cmath>
#include <iterator>

#include "kelley/model/binary_products.hpp"

namespace kelley {
namespace {

// The alternatives of an indicator.
enum Position : std::uint8_t { below_value, at_value, above_value };

// A member of less than this many of its units is what the LP has left of zero.
constexpr double member_noise = 1e-9;

LinearForm complement(const LinearForm& form) {
  return combine(LinearForm::of_constant(1.0), -1.0, form);
}

void add_sides(const LinearForm& form, Interval sides, const LinearForm& release,
               Formulation& formulation) {
  if (sides.lower > -infinity) {
    formulation.conditionals.push_back(
        {combine(LinearForm::of_constant(-sides.lower), 1.0, form), release});
  }
  if (sides.upper < infinity) {
    formulation.conditionals.push_back(
        {combine(LinearForm::of_constant(sides.upper), -1.0, form), release});
  }
}

Interval range_at(int position, double value) {
  return {position == below_value ? -infinity : value + (position == above_value ? 1.0 : 0.0),
          position == above_value ? infinity : value - (position == below_value ? 1.0 : 0.0)};
}

void narrow_bounds(int j, Interval range, Model& model) {
  model.lower[j] = std::max(model.lower[j], range.lower);
  model.upper[j] = std::min(model.upper[j], range.upper);
}

double fix_binary(int j, const Vector& x, Model& model) {
  const double value = x[j] > 0.5 ? 1.0 : 0.0;
  narrow_bounds(j, {value, value}, model);
  return value;
}

// For each variable, the number of sets of the first kind that hold it.
std::vector<int> count_exclusive_sets(const Model& model) {
  std::vector<int> counts(model.variable_count(), 0);
  for (const auto& function : model.constraints) {
    const auto* set = as_logic<OrderedSet>(*function);
    if (set == nullptr || set->width() > 1) continue;
    for (const int j : set->members()) ++counts[j];
  }
  return counts;
}

}  // namespace

int Choices::Selectors::choice(const Vector& extended) const {
  int chosen = 0;
  while (chosen < count && extended[first + chosen] > 0.5) ++chosen;
  return chosen;
}

LinearForm Choices::Selectors::is_within(int low, int high) const {
  LinearForm form =
      low > 0 ? LinearForm::of_variable(first + low - 1) : LinearForm::of_constant(1.0);
  if (high < count) form.append(first + high, -1.0);
  return form;
}

Choices::Choices(const Model& model)
    : model_(&model),
      variable_count_(model.variable_count()),
      row_count_(model.row_count()),
      extended_count_(variable_count_) {
  if (!model.has_logic()) return;
  const auto take = [&](int count) {
    return Selectors{std::exchange(extended_count_, extended_count_ + count), count};
  };
  const std::vector<int> counts = count_exclusive_sets(model);
  std::vector<const OrderedSet*> overlapping;
  for (int i = model.first_function(); i < model.constraint_count(); ++i) {
    if (const auto* products = as_logic<BinaryProducts>(model.function(i)))
      std::ranges::copy(products->binaries(), std::back_inserter(product_binaries_));
    const auto* set = as_logic<OrderedSet>(model.function(i));
    if (set == nullptr) continue;
    if (set->width() == 1 &&
        std::ranges::any_of(set->members(), [&](int j) { return counts[j] > 1; })) {
      overlapping.push_back(set);
    } else {
      sets_.emplace_back(set, take(set->window_count() - 1));
    }
  }
  exclusions_ = Exclusions(std::move(overlapping), extended_count_);
  take(static_cast<int>(exclusions_.variables().size()));
  end_of_sets_ = extended_count_;
  for (const auto& function : model.constraints) {
    if (const auto* indicator = as_logic<Indicator>(*function)) {
      const int j = indicator->variable();
      const bool is_binary = model.lower[j] >= 0.0 && model.upper[j] <= 1.0;
      indicators_.emplace_back(indicator, take(is_binary ? 0 : above_value));
    }
  }
}

std::vector<int> Choices::deciding_variables() const {
  std::vector<int> variables = product_binaries_;
  for (const auto& [indicator, selectors] : indicators_) {
    if (selectors.count == 0) variables.push_back(indicator->variable());
  }
  for (int j = variable_count_; j < extended_count_; ++j) variables.push_back(j);
  return variables;
}

void Choices::add_selectors(Formulation& formulation) const {
  for (int j = variable_count_; j < extended_count_; ++j)
    formulation.linear.integers.push_back(formulation.add_variable(0.0, 1.0));
  const auto keep_order = [&](const Selectors& selectors) {
    for (int k = 1; k < selectors.count; ++k)
      formulation.add_row(selectors.is_within(k, k), 0.0, infinity);
  };
  for (const auto& [set, selectors] : sets_) keep_order(selectors);
  for (const auto& [indicator, selectors] : indicators_) keep_order(selectors);
  exclusions_.add_rows(formulation);
}

void Choices::add_conditional_rows(Formulation& formulation) const {
  for (int k = 0; k < std::ssize(exclusions_.variables()); ++k) {
    add_sides(LinearForm::of_variable(exclusions_.variables()[k]), {0.0, 0.0},
              LinearForm::of_variable(exclusions_.selector(k)), formulation);
  }
  for (const auto& [set, selectors] : sets_) {
    for (int k = 0; k < set->support_size(); ++k) {
      add_sides(LinearForm::of_variable(set->members()[k]), {0.0, 0.0},
                selectors.is_within(k - set->width() + 1, k), formulation);
    }
  }
  for (const auto& [indicator, selectors] : indicators_) {
    const LinearForm variable = LinearForm::of_variable(indicator->variable());
    const auto is_not = [&, &own = selectors](int position) {
      return complement(own.is_within(position, position));
    };
    for (int position = 0; selectors.count > 0 && position <= above_value; ++position)
      add_sides(variable, range_at(position, indicator->when()), is_not(position), formulation);
    const LinearForm release = selectors.count > 0      ? is_not(at_value)
                               : indicator->when() == 0 ? variable
                                                        : complement(variable);
    // As with any row, a small one is solved at unit size.
    const double factor = std::max(std::ldexp(1.0, -std::ilogb(indicator->size())), 1.0);
    add_sides(combine({}, factor, LinearForm::of_row(indicator->row())),
              {factor * indicator->sides().lower, factor * indicator->sides().upper}, release,
              formulation);
  }
}

void Choices::extend(Vector& x) const {
  x.resize(extended_count_);
  exclusions_.extend(x);
  const auto choose = [&](const Selectors& selectors, int choice) {
    for (int k = 0; k < selectors.count; ++k) x[selectors.first + k] = k < choice ? 1.0 : 0.0;
  };
  for (const auto& [set, selectors] : sets_) choose(selectors, set->best_window(x));
  for (const auto& [indicator, selectors] : indicators_) {
    const double distance = std::rint(x[indicator->variable()]) - indicator->when();
    choose(selectors, distance < 0.0 ? below_value : distance == 0.0 ? at_value : above_value);
  }
}

void Choices::weigh_selectors(const Vector& units, Vector& extended) const {
  Vector masses(variable_count_);
  for (int j = 0; j < variable_count_; ++j) {
    const double magnitude = std::abs(extended[j]) / units[j];
    masses[j] = magnitude > member_noise ? magnitude : 0.0;
  }
  exclusions_.weigh_selectors(masses, extended);
  for (const auto& [set, selectors] : sets_) {
    const auto mass = [&, &members = set->members()](int k) { return masses[members[k]]; };
    // At one, selector k gives up the members up to k, and at zero those from k + width on.
    double after = 0.0;
    for (int k = selectors.count - 1; k >= 0; --k)
      extended[selectors.first + k] = after += mass(k + set->width());
    double before = 0.0;
    for (int k = 0; k < selectors.count; ++k) {
      before += mass(k);
      double& share = extended[selectors.first + k];
      share = before + share > 0.0 ? share / (before + share) : not_a_number;
    }
  }
}

template <class Visitor>
void Choices::for_each_zero(const Vector& extended, const Visitor& visit) const {
  for (const auto& [set, selectors] : sets_) {
    const int window = selectors.choice(extended);
    for (int k = 0; k < set->support_size(); ++k) {
      if (!set->is_in_window(k, window)) visit(set->members()[k]);
    }
  }
  for (int k = 0; k < std::ssize(exclusions_.variables()); ++k) {
    if (extended[exclusions_.selector(k)] <= 0.5) visit(exclusions_.variables()[k]);
  }
}

void Choices::round(const Vector& extended, Vector& x) const {
  for_each_zero(extended, [&](int j) { x[j] = 0.0; });
}

void Choices::relax(Model& copy) const {
  if (std::erase_if(copy.constraints, [](const auto& g) { return g->is_logical(); }) == 0) return;
  copy.constraint_names.clear();
  if (indicators_.empty()) return;
  SparseMatrix rows = copy.rows.to_sparse();
  rows.columns = variable_count_;
  for (const auto& [indicator, selectors] : indicators_) {
    rows.append_row(indicator->row());
    copy.row_lower.push_back(-infinity);
    copy.row_upper.push_back(infinity);
  }
  copy.rows = Matrix(std::move(rows));
  copy.row_names.clear();
  copy.measure();
}

void Choices::impose(const Vector* extended, Model& relaxed) const {
  int row = row_count_;
  for (const auto& [indicator, selectors] : indicators_) {
    bool holds = false;
    if (const int j = indicator->variable(); extended != nullptr && selectors.count == 0) {
      holds = fix_binary(j, *extended, relaxed) == indicator->when();
    } else if (extended != nullptr) {
      const int position = selectors.choice(*extended);
      narrow_bounds(j, range_at(position, indicator->when()), relaxed);
      holds = position == at_value;
    }
    relaxed.row_lower[row] = holds ? indicator->sides().lower : -infinity;
    relaxed.row_upper[row++] = holds ? indicator->sides().upper : infinity;
  }
  if (extended == nullptr) return;
  for_each_zero(*extended, [&](int j) { narrow_bounds(j, {0.0, 0.0}, relaxed); });
  for (const int j : product_binaries_) fix_binary(j, *extended, relaxed);
  if (has_products()) fix_products(*model_, *extended, relaxed);
}

}  // namespace kelley
