#include "kelley/derivative/saddle_system.hpp"

#include "kelley/base/size_limits.hpp"

namespace kelley::derivative {

bool SaddleSystem::is_flat() const {
  const auto bends = [](const Curvature& part) { return part.weight != 0.0; };
  const auto is_soft = [](const Line& line) { return line.compliance != 0.0 && !line.is_off(); };
  return std::ranges::none_of(curvatures, bends) && std::ranges::none_of(lines, is_soft) &&
         largest_magnitude(diagonal) == 0.0;
}

int SaddleSystem::finish_line(const Line& line) {
  forms.finish_row();
  check_entry_count(forms.indices.size());
  lines.push_back(line);
  if (line.is_off()) lines.back().dual = 0.0;
  return line_count() - 1;
}

int SaddleSystem::add_line(const ConvexFunction& function, const double* coefficients,
                           const Line& line) {
  const std::vector<int>& support = function.support();
  for (int k = 0, count = function.support_size(); k < count; ++k) {
    if (coefficients[k] != 0.0 || (lists_all && function.coefficient_size(k) != 0.0))
      forms.append_entry(support[k], coefficients[k]);
  }
  return finish_line(line);
}

void SaddleSystem::multiply_top(const SaddleVector& solution, Vector& top) const {
  top.allocate(size());
  for (int j = 0; j < size(); ++j) top[j] = diagonal[j] * solution.top[j];
  for (const auto& [function, weight] : curvatures) {
    if (weight == 0.0) continue;
    function->gather(solution.top, local_);
    local_product_.allocate(local_.size());
    function->form().multiply(local_, local_product_.data());
    function->scatter(weight, local_product_.data(), top);
  }
  for (int r = 0; r < line_count(); ++r) {
    if (solution.bottom[r] != 0.0) forms.row(r).add_to(solution.bottom[r], top.data());
  }
}

void SaddleSystem::subtract_product(const SaddleVector& solution, SaddleVector& side) const {
  multiply_top(solution, product_);
  for (int j = 0; j < size(); ++j) side.top[j] -= product_[j];
  for (int r = 0; r < line_count(); ++r) {
    if (lines[r].is_off()) continue;
    side.bottom[r] -=
        forms.row(r).dot(solution.top.data()) - lines[r].compliance * solution.bottom[r];
  }
}

double factorize_and_rate(Cholesky& factor, Vector& work) {
  if (factor.order() == 0) return 1.0;
  work.allocate(factor.order());
  for (int i = 0; i < factor.order(); ++i) work[i] = factor.row(i)[i];
  if (!factor.factorize()) return 0.0;
  double least = 1.0;
  for (int i = 0; i < factor.order(); ++i) {
    const double pivot = factor.row(i)[i] * factor.row(i)[i];
    if (pivot < least * work[i]) least = pivot / work[i];
  }
  return least;
}

}  // namespace kelley::derivative
