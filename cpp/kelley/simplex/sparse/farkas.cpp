#include "kelley/simplex/sparse/farkas.hpp"

#include <cmath>

#include "kelley/model/tolerances.hpp"
#include "kelley/simplex/tolerances.hpp"

namespace kelley {

void FarkasCertificate::add_solution(FactoredBasis& basis, double unit) {
  basis.solve_transposed(change_);
  for (const int i : change_.nonzeros()) weights_[i] += unit * change_[i];
  change_.clear();
}

FarkasCertificate::Strength FarkasCertificate::form(const ScaledProgram& program,
                                                    FactoredBasis& basis,
                                                    const IndexedVector& target) {
  weights_.assign(program.row_count(), 0.0);
  change_.reserve(program.row_count());
  change_.assign(target);
  add_solution(basis, 1.0);
  // The residual is magnified, since the factors drop what is tiny.
  constexpr double unit = 0x1p-20;
  for (int p = 0; p < basis.size(); ++p) {
    const double residual =
        target[p] - program.columns().row(basis.variable_at(p)).dot(weights_.data());
    if (residual != 0.0) change_.insert(p, residual / unit);
  }
  add_solution(basis, unit);
  return judge(program);
}

FarkasCertificate::Strength FarkasCertificate::judge(const ScaledProgram& program) {
  const int n = program.structural_count();
  double largest = 0.0;
  for (const double weight : weights_) largest = std::max(largest, std::abs(weight));
  slopes_.assign(program.variable_count(), 0.0);
  for (int i = 0; i < program.row_count(); ++i) {
    if (std::abs(weights_[i]) <= std::numeric_limits<double>::epsilon() * largest)
      weights_[i] = 0.0;
    if (weights_[i] == 0.0) continue;
    program.rows().row(i).add_to(-weights_[i], slopes_.data());
    slopes_[n + i] = -weights_[i];
  }
  double minimum = 0.0;
  double magnitude = 0.0;
  double unlimited = 0.0;  // the steepest slope towards an infinite bound
  for (int j = 0; j < program.variable_count(); ++j) {
    const double slope = slopes_[j];
    if (slope == 0.0) continue;
    const double bound = slope > 0.0 ? program.lower(j) : program.upper(j);
    if (std::isinf(bound)) {
      unlimited = std::max(unlimited, std::abs(slope));
    } else {
      minimum += slope * bound;
      magnitude += std::abs(slope * bound);
    }
  }
  if (!(minimum > tolerance::rounding * magnitude)) return Strength::none;
  if (unlimited <= simplex_tolerance::zero_entry * largest) return Strength::sound;
  return unlimited <= simplex_tolerance::sparse::pivot * largest ? Strength::doubtful
                                                                 : Strength::none;
}

}  // namespace kelley
