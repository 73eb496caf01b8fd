#include "kelley/barrier/face/free_direction.hpp"

#include <numeric>

#include "kelley/barrier/clique_model.hpp"
#include "kelley/barrier/face/normal_equations.hpp"
#include "kelley/check/dual_vectors.hpp"
#include "kelley/linalg/spectral/spectrum.hpp"
#include "kelley/model/semidefinite.hpp"

namespace kelley::barrier::face {
namespace {

// A larger s shows that there is no direction.
constexpr double max_shortfall = 1e-6;
// The square of this is about the rate of convergence, and its fourth power is about the reciprocal
// condition of a step.
constexpr double range_weight = 1e-2;
constexpr int max_sharpening_rounds = 12;
// An error below this is rounding once it has stopped falling.
constexpr double sharp_error = 1e-11;

// outer * inner * outer, for symmetric matrices.
Square sandwich(const Square& outer, const Square& inner) {
  Square half;
  half.assign_product(outer, inner);
  Square whole;
  whole.assign_product(half, outer);
  return whole;
}

Vector triangle_of(const Square& matrix, double factor) {
  Vector triangle(triangle_size(matrix.order()));
  matrix.write_triangle(triangle.data(), factor);
  return triangle;
}

// One part's share of the equations  DZ = 0  and  the sum of trace(F_j Z) = 0.
struct Complement {
  const Part& part;
  Congruence& congruence;
  Vector z;  // a dual vector
  Eigenspaces spaces{};
  Vector defect{};  // the triangle of D within its null space

  void add_traces(const Vector& dual, double weight, Vector& traces) const {
    for (int k = 0; k < part.members.rows(); ++k)
      traces[part.support[k]] += weight * part.members.row(k).dot(dual.data());
  }

  // Sorts the eigenvectors of D, and returns their values.
  Vector decompose(const Vector& direction) {
    Square matrix;
    matrix.assign_triangle(part.order, part.change_along(direction).data());
    Vector values;
    Square vectors;
    spectrum::decompose(matrix, values, vectors);
    std::vector<int> order(part.order);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](int i) { return values[i]; });
    spaces.vectors.assign_zero(part.order);
    Vector sorted;
    for (const int i : order) {
      std::copy_n(vectors.row(i), part.order, spaces.vectors.row(static_cast<int>(sorted.size())));
      sorted.push_back(values[i]);
    }
    return sorted;
  }

  // Along each eigenvector, either D or Z is nearly zero.
  void choose_nullity(const Vector& direction) {
    const Vector values = decompose(direction);
    Square dual;
    dual.assign_triangle(part.order, z.data(), 0.5);
    Square images;
    images.assign_product(spaces.vectors, dual);
    for (int i = 0; i < part.order; ++i) {
      if (part.is_equation || values[i] <= dot(images.row(i), spaces.vectors.row(i), part.order))
        spaces.nullity = i + 1;
    }
  }

  // Projects Z on the null space of D, and sets W = Z / weight + weight * (D's pseudoinverse).
  // Between the two spaces, W dD W is then the turn of Z that follows a change dD.
  void linearize(const Vector& direction) {
    const Vector values = decompose(direction);
    Vector ones(part.order), small(part.order), inverses(part.order);
    for (int i = 0; i < part.order; ++i) {
      if (i < spaces.nullity) {
        ones[i] = 1.0;
        small[i] = values[i];
      } else {
        inverses[i] = range_weight / values[i];
      }
    }
    defect = triangle_of(sum_of_squares(spaces.vectors, small), 1.0);
    Square dual;
    dual.assign_triangle(part.order, z.data(), 0.5);
    dual = sandwich(sum_of_squares(spaces.vectors, ones), dual);
    z = triangle_of(dual, 2.0);
    Square& w = congruence.w() = sum_of_squares(spaces.vectors, inverses);
    for (int i = 0; i < part.order; ++i) {
      for (int j = 0; j < part.order; ++j)
        w(i, j) += (part.is_equation ? 1.0 : dual(i, j)) / range_weight;
    }
  }

  // W (dD + defect) W, which Z loses in a step.
  Vector loss(const Vector& step) {
    Vector triangle = part.change_along(step);
    add_scaled(1.0, defect.data(), triangle);
    congruence.apply(triangle.data(), triangle.data());
    return triangle;
  }
};

// Newton's method, in the form of a barrier step whose barrier has vanished.
class Sharpening {
 public:
  Sharpening(const Parts& parts, const Model& model, const Solution& answer)
      : direction_(answer.x), equations_(parts, parts.is_held) {
    direction_.resize(parts.units.size());
    Multipliers multipliers = answer.multipliers;
    multipliers.list_tangents(model, answer.x, [](int) { return true; });
    const std::vector<Vector> duals = dual_vectors(model, multipliers);
    const double trace = model.row_lower[model.row_count() - 1];
    for (int k = 0, row = 0, constraint = 0; k < std::ssize(parts.list); ++k) {
      const Part& part = parts.list[k];
      Vector z = part.order == 1 ? Vector(1, multipliers.rows[row++]) : duals[constraint++];
      set_scaled(trace, z, z.data());
      pairs_.push_back({part, equations_.congruence(k), std::move(z)});
      pairs_.back().choose_nullity(direction_);
    }
  }

  // A step at the end only stirs the rounding, and may leave more of it.
  std::optional<FreeDirection> run() {
    std::optional<FreeDirection> best;
    double last_error = infinity;
    for (int round = 0; round < max_sharpening_rounds; ++round) {
      const double error = linearize();
      if (!(error < last_error)) break;
      if (error <= sharp_error) best = result();
      const bool has_settled = error <= sharp_error && error >= 0.5 * last_error;
      if (has_settled || error <= std::numeric_limits<double>::epsilon() || !take_step()) break;
      last_error = error;
    }
    return best;
  }

 private:
  double linearize() {
    residual_.assign(direction_.size(), 0.0);
    double error = 0.0;
    for (Complement& pair : pairs_) {
      pair.linearize(direction_);
      pair.add_traces(pair.z, 1.0, residual_);
      error = std::max(error, largest_magnitude(pair.defect));
    }
    equations_.leave_out(residual_);
    return std::max(error, largest_magnitude(residual_));
  }

  bool take_step() {
    if (!equations_.factorize()) return false;
    Vector step = residual_;
    const Vector none(step.size());
    for (Complement& pair : pairs_) pair.add_traces(pair.loss(none), -1.0, step);
    step = equations_.solve(std::move(step));
    if (!std::isfinite(dot(step, step))) return false;
    add_scaled(1.0, step.data(), direction_);
    for (Complement& pair : pairs_) add_scaled(-1.0, pair.loss(step).data(), pair.z);
    return true;
  }

  // A direction along which the objective falls is a ray, and leaves no dual at all.
  std::optional<FreeDirection> result() const {
    FreeDirection found{direction_, {}};
    for (const Complement& pair : pairs_) {
      if (pair.part.origin == Part::Origin::cost && pair.spaces.nullity == 0) return std::nullopt;
      found.spaces.push_back(pair.spaces);
    }
    return found;
  }

  Vector direction_;
  NormalEquations equations_;
  std::vector<Complement> pairs_;
  Vector residual_;
};

}  // namespace

// The parts of order one are its rows, and the trace comes after them.
Model make_direction_model(const Parts& parts) {
  const auto last = static_cast<int>(parts.units.size());
  Model model;
  model.offset = 1.0;
  for (int j = 0; j <= last; ++j) {
    const double limit = j < last && parts.is_held[j] != 0 ? 0.0 : infinity;
    model.cost.push_back(j == last ? 1.0 : 0.0);
    model.lower.push_back(0.0 - limit);
    model.upper.push_back(limit);
  }
  std::vector<Triplet> rows;
  Vector traces(last);
  double degree = 0.0;
  for (const Part& part : parts.list) {
    std::vector<Triplet> entries;
    for (int k = 0; k < part.members.rows(); ++k) {
      const int j = part.support[k];
      const SparseRow member = part.members.row(k);
      for (int e = 0; parts.is_held[j] == 0 && e < member.size(); ++e) {
        entries.push_back({member.indices[e], j, member.values[e]});
        const auto [row, column] = position_in_triangle(member.indices[e]);
        if (row == column && !part.is_equation) traces[j] += member.values[e];
      }
    }
    for (int i = 0; i < part.order && !part.is_equation; ++i)
      entries.push_back({triangle_index(i, i), last, 1.0});
    degree += part.is_equation ? 0 : part.order;
    if (part.order > 1) {
      model.constraints.push_back(
          make_semidefinite(part.order, entries, Vector(triangle_size(part.order))));
      continue;
    }
    for (const Triplet& entry : entries)
      rows.push_back({model.row_count(), entry.column, entry.value});
    model.row_lower.push_back(0.0);
    model.row_upper.push_back(part.is_equation ? 0.0 : infinity);
  }
  for (int j = 0; j < last; ++j) rows.push_back({model.row_count(), j, traces[j]});
  model.row_lower.push_back(degree);
  model.row_upper.push_back(degree);
  model.rows = Matrix(SparseMatrix::from_triplets(model.row_count(), last + 1, rows));
  model.measure();
  return model;
}

std::optional<FreeDirection> sharpen_direction(const Parts& parts, const Model& direction_model,
                                               const Solution& answer) {
  if (answer.x.empty() || !answer.has_duals() || answer.x[answer.x.size() - 1] > max_shortfall)
    return std::nullopt;
  return Sharpening(parts, direction_model, answer).run();
}

}  // namespace kelley::barrier::face
