#include "kelley/barrier/work_estimate.hpp"

#include "kelley/barrier/kept_barrier.hpp"

namespace kelley {
namespace {

// With the set-up, and a crossover or a proof.
constexpr double usual_rounds = 25.0;
// The work of a round for each multiplication of its factorisation, each entry of its factor, and
// each row, variable and cone.
constexpr double work_per_multiplication = 0.06;
constexpr double work_per_factor_entry = 12.0;
constexpr double work_per_line = 100.0;

}  // namespace

double barrier_work(const Model& model, double factor_entries, double multiplications) {
  const double lines = model.variable_count() + model.row_count() + 3.0 * model.constraint_count();
  return fixed_barrier_work +
         usual_rounds * (work_per_multiplication * multiplications +
                         work_per_factor_entry * factor_entries + work_per_line * lines);
}

double least_barrier_work(const Model& model) {
  auto entries = static_cast<double>(model.rows.count_nonzeros());
  for (int i = model.first_function(); i < model.constraint_count(); ++i)
    entries += model.function(i).count_nonzeros();
  return barrier_work(model, entries, 0.0);
}

double expected_barrier_work(const Model& model) { return KeptBarrier().expected_work(model); }

}  // namespace kelley
