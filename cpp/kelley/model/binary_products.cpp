#include "kelley/model/binary_products.hpp"

#include <cmath>

#include "kelley/model/errors.hpp"
#include "kelley/model/problem_data.hpp"

namespace kelley {
namespace {

bool has_two_values(double lower, double upper) { return lower > -1.0 && upper < 2.0; }

bool is_binary_in(const ProblemData& data, std::ptrdiff_t member, int j) {
  if (data.integer.data == nullptr || data.lower.data == nullptr || data.upper.data == nullptr)
    return false;
  const bool varies = data.integer.varies() || data.lower.varies() || data.upper.varies();
  const std::ptrdiff_t first = std::max<std::ptrdiff_t>(member, 0);
  const std::ptrdiff_t end = member < 0 && varies ? data.members : first + 1;
  for (std::ptrdiff_t k = first; k < end; ++k) {
    if (data.integer.member(k)[j] == 0.0 ||
        !has_two_values(data.lower.member(k)[j], data.upper.member(k)[j]))
      return false;
  }
  return true;
}

std::shared_ptr<const ConvexFunction>& function_slot(Model& model, int index) {
  return index == objective_index ? model.curved_objective : model.constraints[index];
}

// The linear part goes to the cost, which is where a ray has to improve.
void replace_objective(Quadratic fixed, Model& copy) {
  fixed.scatter(1.0, fixed.linear().data(), copy.cost);
  fixed.linear().assign(fixed.support_size(), 0.0);
  fixed.update();
  copy.curved_objective = nullptr;
  if (fixed.form().largest_entry() > 0.0)
    copy.curved_objective = std::make_shared<Quadratic>(std::move(fixed));
}

}  // namespace

BinaryProducts::BinaryProducts(std::shared_ptr<const Quadratic> whole,
                               std::span<const char> is_binary, const QuadraticForm& rest)
    : whole_(std::move(whole)), convex_part_(std::make_shared<Quadratic>()) {
  support_ = whole_->support();
  size_ = whole_->size();
  Vector& linear = convex_part_->linear() = whole_->linear();
  whole_->form().for_each_entry([&](int i, int j, double entry) {
    if (is_binary[i] == 0) return;
    if (binaries_.empty() || binaries_.back() != support_[i]) binaries_.push_back(support_[i]);
    if (i == j) {
      linear[i] += 0.5 * entry;
    } else if (is_binary[j] == 0 || i < j) {
      products_.push_back({support_[i], support_[j], entry});
    }
  });
  convex_part_->set_support(support_);
  convex_part_->form() = rest;
  convex_part_->set_right_side(whole_->right_side());
  convex_part_->update();
}

Quadratic BinaryProducts::fixed_at(const Vector& x) const {
  Quadratic fixed = *convex_part_;
  for (const auto& [binary, other, value] : products_) {
    if (x[binary] > 0.5)
      fixed.linear()[std::ranges::lower_bound(support_, other) - support_.begin()] += value;
  }
  fixed.update();
  return fixed;
}

void BinaryProducts::check(const Model& model, int index) const {
  for (const int j : binaries_) {
    if (!std::ranges::binary_search(model.integers, j) ||
        !has_two_values(model.lower[j], model.upper[j])) {
      throw NonconvexError(model.describe_function(index) + " is not convex unless " +
                           model.describe_variable(j) + " is binary");
    }
  }
}

void fix_products(const Model& model, const Vector& x, Model& copy) {
  SparseMatrix rows = copy.rows.to_sparse();
  rows.columns = copy.variable_count();
  for (int i = model.first_function(); i < model.constraint_count(); ++i) {
    const auto* function = as_logic<BinaryProducts>(model.function(i));
    if (function == nullptr) continue;
    Quadratic fixed = function->fixed_at(x);
    if (i == objective_index) {
      replace_objective(std::move(fixed), copy);
    } else if (fixed.form().largest_entry() > 0.0) {
      copy.constraints.push_back(std::make_shared<Quadratic>(std::move(fixed)));
    } else {
      for (int k = 0; k < fixed.support_size(); ++k) {
        if (fixed.linear()[k] != 0.0) rows.append_entry(fixed.support()[k], fixed.linear()[k]);
      }
      rows.finish_row();
      copy.row_lower.push_back(-infinity);
      copy.row_upper.push_back(fixed.right_side());
    }
  }
  copy.rows = Matrix(std::move(rows));
  copy.row_names.clear();
  copy.constraint_names.clear();
  copy.measure();
}

bool hides_products(const QuadraticForm& form) {
  // More of its own diagonal entry than rounding a variance could take.
  constexpr double largest_rounding = 1e-3;
  for (int k = 0; k < form.concavity().size(); ++k) {
    if (form.concavity()[k] > largest_rounding * form.diagonal()[k]) return true;
  }
  return false;
}

// The rest gets no allowance for the rounding of its source, as nothing would charge the bound.
bool IndefiniteQuadratics::accept(const ProblemData& data, std::ptrdiff_t member, int index,
                                  const std::vector<int>& support, const QuadraticForm& form) {
  Split split;
  for (const int j : support) split.is_binary.push_back(is_binary_in(data, member, j) ? 1 : 0);
  if (std::ranges::count(split.is_binary, 1) == 0) return false;
  std::vector<Triplet> entries;
  form.for_each_entry([&](int i, int j, double entry) {
    if (split.is_binary[i] == 0 && split.is_binary[j] == 0) entries.push_back({i, j, entry});
  });
  split.rest.assign(SparseMatrix::from_triplets(form.order(), form.order(), entries));
  if (split.rest.find_negative_curvature() || !split.rest.concavity().empty()) return false;
  accepted_[index] = std::move(split);
  return true;
}

void IndefiniteQuadratics::unwrap(Model& model) const {
  for (const auto& [index, split] : accepted_) {
    if (const auto* function = as_logic<BinaryProducts>(model.function(index)))
      function_slot(model, index) = std::shared_ptr(function->whole());
  }
}

void IndefiniteQuadratics::wrap(Model& model) const {
  for (const auto& [index, split] : accepted_) {
    std::shared_ptr<const ConvexFunction>& slot = function_slot(model, index);
    const auto function = std::make_shared<BinaryProducts>(
        std::static_pointer_cast<const Quadratic>(slot), split.is_binary, split.rest);
    slot = function;
    function->check(model, index);
  }
}

}  // namespace kelley
