#include "kelley/io/assembly.hpp"

#include <cmath>
#include <numeric>

#include "kelley/io/implied_bounds.hpp"
#include "kelley/io/scanner.hpp"
#include "kelley/model/expression/cone_recognition.hpp"

namespace kelley::io {
namespace {

// x is 0 or in [l, u] exactly if l z <= x <= u z for a binary z. Without a finite u, the intervals
// [l z, 2 l z] for z = 0, 1, 2, ... cover the same set, so no large constant is needed.
void add_switch(FileModel& file, int j) {
  const auto [lower, upper] = file.variables[j].bounds;
  if (lower <= 0.0 && upper >= 0.0) return;
  const bool is_bounded = std::isfinite(lower) && std::isfinite(upper);
  const int z = static_cast<int>(file.variables.size());
  const std::string name = file.variable_names[j];
  file.variables[j].bounds = {std::min(lower, 0.0), std::max(upper, 0.0)};
  file.variables.push_back({{0.0, is_bounded ? 1.0 : infinity}, true});
  file.variable_names.push_back(name + ".on");
  const auto add_row = [&](const char* suffix, double slope, Interval sides) {
    const int row = static_cast<int>(file.rows.size());
    file.entries.insert(file.entries.end(), {{row, j, 1.0}, {row, z, -slope}});
    file.rows.push_back(sides);
    file.row_names.push_back(name + suffix);
  };
  add_row(".lower", std::isfinite(lower) ? lower : 2.0 * upper, {0.0, infinity});
  add_row(".upper", std::isfinite(upper) ? upper : 2.0 * lower, {-infinity, 0.0});
}

class Assembler {
 public:
  explicit Assembler(FileModel& file)
      : file_(file),
        variable_count_(static_cast<int>(file.variables.size())),
        matrix_(SparseMatrix::from_triplets(static_cast<int>(file.rows.size()), variable_count_,
                                            file.entries)) {}

  Assembly assemble() {
    place_variables();
    place_objective();
    const std::vector<int> curved_rows = place_linear_rows();
    if (!curved_rows.empty()) box_ = implied_bounds(result_);
    for (const int row : curved_rows) place_curved_row(row);
    place_cones();
    place_warnings();
    return std::move(result_);
  }

 private:
  void place_variables() {
    for (const FileVariable& variable : file_.variables) {
      result_.lower.push_back(variable.bounds.lower);
      result_.upper.push_back(variable.bounds.upper);
      result_.integer.push_back(variable.is_integer);
    }
    result_.variable_names = std::move(file_.variable_names);
  }

  void place_objective() {
    result_.maximize = file_.maximize;
    result_.cost.assign(variable_count_, 0.0);
    for (const Term& term : file_.objective.affine.terms)
      result_.cost[term.variable] += term.coefficient;
    result_.offset = file_.objective.affine.constant;
    std::vector<int> all(variable_count_);
    std::iota(all.begin(), all.end(), 0);
    result_.hessian = file_.objective.hessian(all);
  }

  // Returns the other rows.
  std::vector<int> place_linear_rows() {
    for (auto entry = file_.row_products.begin(); entry != file_.row_products.end();) {
      Polynomial curved{std::move(entry->second), {}};
      curved.combine();
      entry->second = std::move(curved.products);
      entry = entry->second.empty() ? file_.row_products.erase(entry) : std::next(entry);
    }
    std::vector<int> curved_rows;
    result_.rows.clear(variable_count_);
    for (int i = 0; i < matrix_.rows(); ++i) {
      if (file_.rows[i].lower == infinity || file_.rows[i].upper == -infinity)
        throw ProblemError(describe_row(i) + " has an infinite side that no value meets");
      if (file_.row_products.contains(i)) {
        curved_rows.push_back(i);
        continue;
      }
      result_.rows.append_row(matrix_.row(i));
      result_.row_lower.push_back(file_.rows[i].lower);
      result_.row_upper.push_back(file_.rows[i].upper);
      result_.row_origins.push_back(i);
      if (!file_.row_names.empty()) result_.row_names.push_back(std::move(file_.row_names[i]));
    }
    return curved_rows;
  }

  void place_curved_row(int i) {
    const auto [lower, upper] = file_.rows[i];
    if (std::isinf(lower) && std::isinf(upper)) return;
    if (std::isfinite(lower) && std::isfinite(upper)) {
      throw NonconvexError(describe_row(i) + " is not convex: it is a quadratic " +
                           (lower == upper ? "equality" : "with two sides"));
    }
    const double sign = std::isfinite(upper) ? 1.0 : -1.0;
    Polynomial body{std::move(file_.row_products[i]), {{}, sign > 0.0 ? -upper : -lower}};
    const SparseRow row = matrix_.row(i);
    for (int k = 0; k < row.size(); ++k)
      body.affine.terms.push_back({row.indices[k], row.values[k]});
    Polynomial excess;
    excess.add(sign, body);
    std::shared_ptr<const ConvexFunction> function = recognise_cone(excess, box_);
    result_.constraints.push_back(function ? function : make_quadratic(excess));
    result_.constraint_origins.push_back({i, sign});
    if (!file_.row_names.empty()) result_.constraint_names.push_back(file_.row_names[i]);
  }

  void place_cones() {
    std::ranges::move(file_.cones, std::back_inserter(result_.constraints));
    std::ranges::move(file_.cone_names, std::back_inserter(result_.constraint_names));
    result_.constraint_origins.resize(result_.constraints.size(), {-1, 1.0});
  }

  void place_warnings() {
    for (const auto& [rule, first_case, count] : file_.warnings) {
      const std::string others = " (and " + std::to_string(count - 1) + " more like it)";
      result_.warnings.push_back(first_case);
      result_.warnings.back().append(" ").append(rule).append(count > 1 ? others : "");
    }
  }

  std::string describe_row(int i) const {
    return "row " + (file_.row_names.empty() ? std::to_string(i) : quote(file_.row_names[i]));
  }

  FileModel& file_;
  int variable_count_;
  SparseMatrix matrix_;
  std::vector<Interval> box_;
  Assembly result_;
};

}  // namespace

Assembly assemble(FileModel file) {
  if (file.variables.empty()) throw ProblemError("the model has no variables");
  for (int j = 0, count = static_cast<int>(file.variables.size()); j < count; ++j) {
    if (file.variables[j].is_semicontinuous) add_switch(file, j);
  }
  return Assembler(file).assemble();
}

}  // namespace kelley::io
