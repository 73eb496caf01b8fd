#include "kelley/barrier/face/dual_polish.hpp"

#include "kelley/barrier/face/dependence.hpp"
#include "kelley/barrier/face/normal_equations.hpp"
#include "kelley/check/dual_vectors.hpp"
#include "kelley/check/proof.hpp"
#include "kelley/linalg/spectral/spectrum.hpp"

namespace kelley::barrier::face {
namespace {

constexpr int polish_rounds = 3;
// A slope beyond this fraction of its terms is the multiplier of a bound.
constexpr double meant_slope = 1e-7;
// Beside the greatest eigenvalue, one below this is rounding error, and off the face.
constexpr double lost_eigenvalue = 1e-14;
// The weight of a turn of the face, beside that of a change within it. Its square damps the steps.
constexpr double turn_weight = 1e-6;

// The symmetric root of a dual in the part's units, and a small multiple of the projection on its
// null space. In both, the dual's rows of zeros stay exactly so.
struct Root {
  Square on_face;
  Square off_face;
};

Root root_of_dual(const Part& part, const Vector& z) {
  Square dual;
  dual.assign_triangle(part.order, z.data(), 0.5);
  for (int i = 0; i < part.order; ++i) {
    for (int j = 0; j < part.order; ++j) dual(i, j) /= part.scales[i] * part.scales[j];
  }
  Vector values;
  Square vectors;
  spectrum::decompose(dual, values, vectors);
  const double greatest = largest_magnitude(values);
  Vector turns;
  for (double& value : values) {
    value = value > lost_eigenvalue * greatest ? std::sqrt(value) : 0.0;
    turns.push_back(value > 0.0 ? 0.0 : turn_weight * std::sqrt(greatest));
  }
  for (int i = 0; i < part.order; ++i) {
    for (int v = 0; dual(i, i) == 0.0 && v < part.order; ++v) vectors(v, i) = 0.0;
  }
  return {sum_of_squares(vectors, values), sum_of_squares(vectors, turns)};
}

void add_to_square(double weight, const Square& term, Square& sum) {
  for (int i = 0; i < sum.order(); ++i)
    kernels().add_scaled(weight, term.row(i), sum.row(i), sum.order());
}

// The root R of Z is an anchor, and a step adds F(y) (R / 2 + N) to it, for the multiple N of the
// projection. With W = R + N, that changes Z by about W F(y) W: small eigenvalues change only by
// small fractions, and the face turns a little.
class Polish {
 public:
  Polish(const Parts& parts, std::vector<char> is_left_out, const Model& model,
         Multipliers multipliers)
      : parts_(parts), equations_(parts, std::move(is_left_out)), trial_(std::move(multipliers)) {
    const std::vector<Vector> duals = dual_vectors(model, trial_);
    std::erase_if(trial_.tangents, [&](const Tangent& tangent) {
      return model.function(tangent.function).kind() == ConvexFunction::Kind::semidefinite;
    });
    for (int k = 0; k < std::ssize(parts.list); ++k) {
      const Part& part = parts.list[k];
      Square& w = equations_.congruence(k).w();
      Root& root = roots_.emplace_back();
      if (part.origin == Part::Origin::matrix) {
        root = root_of_dual(part, duals[part.index]);
        w = root.on_face;
        add_to_square(1.0, root.off_face, w);
      } else if (part.origin == Part::Origin::row) {
        w(0, 0) = std::sqrt(std::abs(trial_.rows[part.index])) / part.scales[0];
      }
      anchors_.push_back(root.on_face);
    }
  }

  bool factorize() { return equations_.factorize(); }

  Multipliers multipliers() const {
    Multipliers whole = trial_;
    for (std::size_t k = 0; k < anchors_.size(); ++k) {
      const Part& part = parts_.list[k];
      if (part.origin != Part::Origin::matrix) continue;
      Tangent tangent{part.index, 0.0, {}};
      for (int v = 0; v < part.order; ++v) {
        for (int i = 0; i < part.order; ++i)
          tangent.anchor.push_back(anchors_[k](v, i) * part.scales[i]);
      }
      tangent.weight = dot(tangent.anchor, tangent.anchor);
      whole.constraints[part.index] = -tangent.weight;
      if (tangent.weight > 0.0) whole.tangents.push_back(std::move(tangent));
    }
    return whole;
  }

  void cancel(Vector slopes) {
    for (int j = 0; j < slopes.size(); ++j) slopes[j] *= parts_.units[j];
    const Vector step = equations_.solve(std::move(slopes));
    for (int k = 0; k < std::ssize(parts_.list); ++k) {
      const Part& part = parts_.list[k];
      Square change;
      change.assign_triangle(part.order, part.change_along(step).data());
      if (part.origin == Part::Origin::row) {
        double& y = trial_.rows[part.index];
        y += part.sign * std::abs(y) * change(0, 0);
      } else if (part.origin == Part::Origin::matrix) {
        Square product;
        product.assign_product(change, roots_[k].on_face);
        add_to_square(0.5, product, anchors_[k]);
        product.assign_product(change, roots_[k].off_face);
        add_to_square(1.0, product, anchors_[k]);
      }
    }
  }

 private:
  const Parts& parts_;
  NormalEquations equations_;
  Multipliers trial_;  // without the matrices' tangents
  std::vector<Root> roots_;
  std::vector<Square> anchors_;
};

// The rounding along each combination has to stay somewhere. It shows least in the variable with
// the largest terms, whose equation is therefore left out.
std::vector<char> choose_left_out(DenseMatrix combinations, const Vector& units,
                                  const Vector& terms) {
  for (int i = 0; i < combinations.rows(); ++i) {
    for (int j = 0; j < units.size(); ++j) combinations(i, j) *= units[j] * terms[j];
  }
  std::vector<char> is_left_out(units.size());
  for (const int j : reduce_to_echelon(combinations)) is_left_out[j] = 1;
  return is_left_out;
}

}  // namespace

void polish_dual(const Parts& parts, DenseMatrix combinations, const Evaluation& point,
                 bool is_certificate, Multipliers& multipliers) {
  Proof proof;
  // Each slope beside its terms.
  const auto measure = [&](const Multipliers& trial) {
    is_certificate ? proof.infeasibility_margin(point, trial) : proof.bound(point, trial);
    Vector fractions = proof.column_terms(point, trial);
    for (int j = 0; j < fractions.size(); ++j)
      fractions[j] = fractions[j] > 0.0 ? std::abs(proof.reduced_costs()[j]) / fractions[j] : 0.0;
    return fractions;
  };
  const Vector first = measure(multipliers);
  const auto error_of = [&](const Vector& fractions) {
    double worst = 0.0;
    for (int j = 0; j < first.size(); ++j) {
      if (first[j] <= meant_slope && !(fractions[j] <= worst)) worst = fractions[j];
    }
    return worst;
  };
  std::vector<char> is_left_out =
      choose_left_out(std::move(combinations), parts.units, proof.column_terms(point, multipliers));
  for (int j = 0; j < first.size(); ++j) {
    if (first[j] > meant_slope) is_left_out[j] = 1;
  }
  Polish polish(parts, std::move(is_left_out), point.model(), multipliers);
  if (!polish.factorize()) return;
  double least = error_of(first);
  for (int round = 0; round <= polish_rounds; ++round) {
    if (round > 0) polish.cancel(proof.reduced_costs());
    Multipliers trial = polish.multipliers();
    if (const double error = error_of(measure(trial)); error < least) {
      least = error;
      multipliers = std::move(trial);
    }
  }
}

}  // namespace kelley::barrier::face
