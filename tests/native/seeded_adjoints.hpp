// Solves a batch, and owns the tables for its adjoints. The loss is |x|^2 / 2.
#pragma once

#include <array>

#include "check.hpp"
#include "kelley/derivative/adjoints.hpp"
#include "kelley/model/spare_anchors.hpp"
#include "seeded_batch.hpp"

namespace kelley::testing {

class SeededAdjoints {
 public:
  SeededAdjoints(const ProblemData& data, Method method)
      : loader_(data), solutions_(data.members), is_skipped_(new bool[data.members]()) {
    Settings settings;
    settings.method = method;
    BatchJob job;
    job.count = data.members;
    job.loader = &loader_;
    solve_batch(job, settings, 1, [&](std::ptrdiff_t member, const Solution& solution) {
      check(solution.status == Status::optimal);
      solutions_[member] = solution;
    });
    for (const Solution& solution : solutions_) {
      const Vector* parts[] = {&solution.x, &solution.multipliers.rows, &solution.bound_multipliers,
                               &solution.multipliers.constraints};
      for (int k = 0; k < 4; ++k)
        answers_[k].insert(answers_[k].end(), parts[k]->begin(), parts[k]->end());
    }
    const int n = adjoints_.variables = data.variables;
    const int m = adjoints_.rows = data.rows.rows;
    adjoints_.entries = 1 + m;
    for (const ConstraintData& constraint : data.constraints) {
      const auto& function = *std::get_if<FunctionData>(&constraint);
      adjoints_.entries +=
          function.kind == ConvexFunction::Kind::cone ? 1 + function.matrix.rows : 1;
    }
    const auto table = [&](std::ptrdiff_t width) {
      return tables.emplace_back(data.members * width).data();
    };
    adjoints_.points = table(std::ptrdiff_t{2} * padded(n));
    adjoints_.duals = table(adjoints_.entries);
    adjoints_.responses = table(adjoints_.entries);
    adjoints_.lower = table(n);
    adjoints_.upper = table(n);
    adjoints_.row_lower = table(m);
    adjoints_.row_upper = table(m);
  }

  // For the leading members.
  void find(int members, int threads) {
    const auto view = [&](int k) {
      return ArrayData{answers_[k].data(), std::ssize(answers_[k]) / std::ssize(solutions_)};
    };
    const auto read_tangents = [this](std::ptrdiff_t member, std::vector<Tangent>& tangents) {
      for (const Tangent& tangent : solutions_[member].multipliers.tangents)
        add_tangent(tangents, tangent.function, tangent.weight) = tangent.anchor;
    };
    adjoints_.members = members;
    derivative::find_adjoints(
        {&loader_, {view(0), view(1), view(2), view(3), read_tangents}, view(0), is_skipped_.get()},
        adjoints_, threads, {});
    check(std::count(is_skipped_.get(), is_skipped_.get() + members, true) == 0);
  }

  std::deque<std::vector<double>> tables;

 private:
  ModelLoader loader_;
  std::vector<Solution> solutions_;
  std::array<std::vector<double>, 4> answers_;
  std::unique_ptr<bool[]> is_skipped_;
  derivative::Adjoints adjoints_;
};

}  // namespace kelley::testing
