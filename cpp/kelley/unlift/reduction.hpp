// One step of the presolve for curved problems: a simpler model, and the way back from its answers.
#pragma once

#include "kelley/lp/warm_start.hpp"
#include "kelley/model/quadratic.hpp"

namespace kelley {

// The origin of a part that the reduction has made, and the place of one that it has removed.
inline constexpr int no_counterpart = -1;

// The original must outlive the reduction. Nothing that is restored is believed until the final
// check has seen it, except the bound of an integer search: see CurvedPresolve.
class Reduction {
 public:
  Reduction(const Reduction&) = delete;
  Reduction& operator=(const Reduction&) = delete;
  virtual ~Reduction() = default;

  const Model& model() const { return model_; }

  virtual Vector reduce_point(const Vector& x) const = 0;
  virtual StartDuals reduce_duals(const StartDuals& duals) const;

  virtual Vector restore_point(const Vector& z) const = 0;
  virtual Vector restore_ray(const Vector& ray) const = 0;
  // Increasing, so it serves for a bound too.
  virtual double restore_objective(double value) const { return value; }
  // Before and after, each function that takes part in the proof has its tangents listed, and a
  // quadratic has just one. x is the restored point, and is empty for a certificate.
  virtual void restore_multipliers(const Vector& x, Multipliers& multipliers) const = 0;

 protected:
  explicit Reduction(const Model& original);

  // Each copies what the mask does not remove, and records the origins. Variables come first.
  void keep_variables(const std::vector<char>& is_removed);
  void keep_rows(const std::vector<char>& is_removed);
  // A copy over the reduced model's numbers of its variables, which must all have been kept.
  std::shared_ptr<const ConvexFunction> renumber(const ConvexFunction& function) const;

  // The gradient of the original's Lagrangian.
  Vector slopes(const Vector& x, const Multipliers& multipliers) const;

  const Model& original_;
  Model model_;
  // For each part of the reduced model, its number in the original.
  std::vector<int> variable_origins_;
  std::vector<int> row_origins_;
  std::vector<int> constraint_origins_;
  std::vector<int> places_;  // of the original's variables in the reduced model
};

// The entries that have an origin, each taken from there or put there. The others are zero.
Vector take_from_origins(const Vector& values, const std::vector<int>& origins);
Vector put_at_origins(const Vector& values, const std::vector<int>& origins, int size);

// Whether removing this many of its rows and variables repays the copying of a model.
bool is_worth_removing(const Model& model, std::ptrdiff_t count);

}  // namespace kelley
