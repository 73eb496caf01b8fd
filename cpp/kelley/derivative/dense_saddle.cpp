#include "kelley/derivative/dense_saddle.hpp"

#include "kelley/derivative/tolerances.hpp"

namespace kelley::derivative {
namespace {

// A line is folded whole if that adds at most this many times the curvature that its variables
// have.
constexpr double max_fold = 1e3;

}  // namespace

bool DenseSaddle::factorize(const SaddleSystem& system) {
  free_.clear();
  places_.resize(system.size());
  for (int j = 0; j < system.size(); ++j) {
    places_[j] = system.is_fixed[j] != 0 ? -1 : static_cast<int>(free_.size());
    if (places_[j] >= 0) free_.push_back(j);
  }
  gather_curvature(system);
  gather_lines(system);
  choose_folds(system);
  // Far more stiff lines than variables depend on each other, and their complement would be huge.
  if (std::ranges::count(lines_, true, &DenseLine::is_stiff) > 2 * std::ssize(free_)) return false;
  fold();
  least_pivot_ = factorize_and_rate(curvature_, diagonal_);
  if (least_pivot_ < tolerance::singular_pivot) return false;
  form_complement();
  least_pivot_ = std::min(least_pivot_, factorize_and_rate(complement_, top_));
  return least_pivot_ >= tolerance::singular_pivot;
}

void DenseSaddle::gather_curvature(const SaddleSystem& system) {
  const auto count = static_cast<int>(free_.size());
  curvature_.start(count, count);
  for (int i = 0; i < count; ++i) {
    std::fill_n(curvature_.row(i), count, 0.0);
    curvature_.row(i)[i] = system.diagonal[free_[i]];
  }
  for (const Curvature& part : system.curvatures) {
    if (part.weight == 0.0) continue;
    const QuadraticForm& form = part.function->form();
    const std::vector<int>& support = part.function->support();
    if (form.is_dense() && support.back() + 1 == form.order()) {
      const auto own = std::ranges::lower_bound(free_, form.order()) - free_.begin();
      for (int i = 0; i < own; ++i) {
        const double* const source = form.dense().row(free_[i]);
        double* const target = curvature_.row(i);
        for (int k = i; k < own; ++k) target[k] += part.weight * source[free_[k]];
      }
      continue;
    }
    form.for_each_entry([&](int i, int j, double entry) {
      const int row = places_[support[i]];
      const int column = places_[support[j]];
      if (row >= 0 && column >= row) curvature_.row(row)[column] += part.weight * entry;
    });
  }
}

// A line without a free variable is left out.
void DenseSaddle::gather_lines(const SaddleSystem& system) {
  lines_.clear();
  const auto count = std::ranges::count(system.lines, false, &Line::is_off);
  forms_.assign_zero(static_cast<int>(count), static_cast<int>(free_.size()));
  for (int r = 0; r < system.line_count(); ++r) {
    if (system.lines[r].is_off()) continue;
    const SparseRow form = system.forms.row(r);
    double* const target = forms_.row(static_cast<int>(lines_.size()));
    bool has_entry = false;
    for (int k = 0; k < form.size(); ++k) {
      const int place = places_[form.indices[k]];
      if (place < 0) continue;
      target[place] = form.values[k];
      has_entry |= form.values[k] != 0.0;
    }
    if (has_entry) lines_.push_back({r, system.lines[r].compliance, 0.0, false});
  }
  forms_.resize_rows(static_cast<int>(lines_.size()));
}

// Each line is folded with about the curvature that its variables have, so that the pivots do not
// depend on units. A variable that has none takes it from the first lines that reach it.
void DenseSaddle::choose_folds(const SaddleSystem& system) {
  const int count = forms_.columns();
  softness_.allocate(count);
  for (int i = 0; i < count; ++i)
    softness_[i] = curvature_.row(i)[i] > 0.0 ? 1.0 / curvature_.row(i)[i] : 0.0;
  const auto is_waiting = [](const DenseLine& line) { return line.folded == 0.0; };
  for (std::size_t pass = 0; pass < lines_.size(); ++pass) {
    if (!fold_beside_curvature()) fold_without_curvature(system);
    if (std::ranges::none_of(lines_, is_waiting)) return;
    for (int i = 0; i < count; ++i) {
      if (softness_[i] > 0.0) continue;
      double sum = 0.0;
      for (int r = 0; r < forms_.rows(); ++r) sum += lines_[r].folded * forms_(r, i) * forms_(r, i);
      if (sum > 0.0) softness_[i] = 1.0 / sum;
    }
  }
}

bool DenseSaddle::fold_beside_curvature() {
  bool has_folded = false;
  for (int r = 0; r < forms_.rows(); ++r) {
    DenseLine& line = lines_[r];
    if (line.folded != 0.0) continue;
    const double* const form = forms_.row(r);
    double sums[packet] = {};
    for (int i = 0; i < forms_.columns(); i += packet) {
      for (int k = 0; k < packet; ++k) sums[k] += form[i + k] * form[i + k] * softness_[i + k];
    }
    const double give = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    if (!(give > 0.0)) continue;
    line.is_stiff = max_fold * line.compliance < give;
    line.folded = 1.0 / (line.is_stiff ? give : line.compliance);
    has_folded = true;
  }
  return has_folded;
}

// Soft lines are the only curvature there is. Failing those, the variables are at a vertex, and any
// weights will do. Rounding errors in u are small if they are in the units of the objective.
void DenseSaddle::fold_without_curvature(const SaddleSystem& system) {
  const bool has_soft = std::ranges::any_of(
      lines_, [](const DenseLine& line) { return line.folded == 0.0 && line.compliance > 0.0; });
  double worth = 0.0;
  double squared_reach = 0.0;
  for (int r = 0; r < forms_.rows(); ++r) {
    DenseLine& line = lines_[r];
    if (line.folded != 0.0 || (has_soft && line.compliance == 0.0)) continue;
    line.is_stiff = !has_soft;
    line.folded =
        1.0 / (has_soft ? line.compliance : dot(forms_.row(r), forms_.row(r), forms_.columns()));
    const Line& source = system.lines[line.index];
    worth += std::abs(source.dual) * source.terms;
    squared_reach += line.folded * source.terms * source.terms;
    if (!has_soft) line.folded = -line.folded;
  }
  const double unit = worth > 0.0 ? worth / squared_reach : 1.0;
  for (DenseLine& line : lines_) {
    if (line.folded < 0.0) line.folded *= -unit;
  }
}

void DenseSaddle::fold() {
  const int count = forms_.rows();
  const int order = forms_.columns();
  if (count == 0) return;
  weights_.allocate(std::ptrdiff_t{packet} * count);
  for (int first = 0; first < order; first += packet) {
    const int rows = std::min(packet, order - first);
    for (int r = 0; r < count; ++r) {
      for (int i = 0; i < rows; ++i)
        weights_[i * count + r] = -lines_[r].folded * forms_(r, first + i);
    }
    kernels().combine_many(forms_.data() + first, forms_.stride(), count, order - first,
                           weights_.data(), rows, true, curvature_.row(first) + first,
                           forms_.stride());
    if (order >= min_watched_order) count_work(1.0 * count * order);
  }
}

void DenseSaddle::form_complement() {
  stiff_.clear();
  for (int r = 0; r < forms_.rows(); ++r) {
    if (lines_[r].is_stiff) stiff_.push_back(r);
  }
  const auto count = static_cast<int>(stiff_.size());
  const int order = forms_.columns();
  reduced_.allocate(count, order);
  for (int s = 0; s < count; ++s) {
    copy_packets(forms_.row(stiff_[s]), forms_.stride(), reduced_.row(s));
    curvature_.solve_forward(reduced_.row(s));
    if (order >= min_watched_order) count_work(1.0 * order * order);
  }
  complement_.start(count, count);
  for (int s = 0; s < count; ++s) {
    const int first = s - s % packet;
    kernels().multiply(reduced_.row(first), reduced_.stride(), count - first, order,
                       reduced_.row(s), complement_.row(s) + first);
    const DenseLine& line = lines_[stiff_[s]];
    complement_.row(s)[s] += line.compliance / (1.0 - line.folded * line.compliance);
  }
}

void DenseSaddle::solve(const SaddleSystem& system, SaddleVector& side) {
  if (least_pivot_ >= tolerance::weak_pivot) return solve_once(system, side);
  residual_ = side;
  solve_once(system, side);
  system.subtract_product(side, residual_);
  const double error = rounding_error_;
  solve_once(system, residual_);
  rounding_error_ = error;
  add_scaled(1.0, residual_.top.data(), side.top);
  add_scaled(1.0, residual_.bottom.data(), side.bottom);
}

void DenseSaddle::solve_once(const SaddleSystem& system, SaddleVector& side) {
  const int order = forms_.columns();
  const int stiff_count = reduced_.rows();
  top_.allocate(order);
  for (int i = 0; i < order; ++i) top_[i] = side.top[free_[i]];
  for (int r = 0; r < forms_.rows(); ++r) {
    if (const double entry = side.bottom[lines_[r].index]; entry != 0.0)
      add_scaled(lines_[r].folded * entry, forms_.row(r), top_);
  }
  if (order > 0) curvature_.solve_forward(top_.data());
  if (stiff_count > 0) {
    multiply(reduced_, top_, bottom_);
    for (int s = 0; s < stiff_count; ++s) bottom_[s] -= side.bottom[lines_[stiff_[s]].index];
    complement_.solve_forward(bottom_.data());
    complement_.solve_backward(bottom_.data());
    kernels().combine(reduced_.data(), reduced_.stride(), stiff_count, order, bottom_.data(), -1.0,
                      top_.data(), top_.data());
  }
  substitute_backward();

  for (int j = 0; j < system.size(); ++j) side.top[j] = places_[j] < 0 ? 0.0 : top_[places_[j]];
  for (int index = 0, r = 0, s = 0; index < system.line_count(); ++index) {
    const double compliance = system.lines[index].compliance;
    double& entry = side.bottom[index];
    if (r == forms_.rows() || lines_[r].index != index) {
      entry = compliance > 0.0 && compliance < infinity ? -entry / compliance : 0.0;
      continue;
    }
    entry = lines_[r].is_stiff ? bottom_[s++] / (1.0 - lines_[r].folded * compliance)
                               : (dot(top_, forms_.row(r)) - entry) / compliance;
    ++r;
  }
}

// It turns Uu into u, and so has the curvature along u at hand.
void DenseSaddle::substitute_backward() {
  rounding_error_ = 0.0;
  if (top_.empty()) return;
  const double curvature = dot(top_, top_);
  curvature_.solve_backward(top_.data());
  double terms = 0.0;
  for (int i = 0; i < top_.size(); ++i) terms += diagonal_[i] * top_[i] * top_[i];
  if (curvature > 0.0) rounding_error_ = std::numeric_limits<double>::epsilon() * terms / curvature;
}

}  // namespace kelley::derivative
