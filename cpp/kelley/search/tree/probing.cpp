#include "kelley/search/tree/probing.hpp"

#include <array>

#include "kelley/cuts/curve_cuts.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/search/tree/big_m.hpp"

namespace kelley {
namespace {

// A tangent whose entries differ by more than this factor gives no bound worth having.
constexpr double widest_tangent = 1e7;
constexpr std::int64_t most_implications = 2'000'000;

class Prober {
 public:
  Prober(Formulation& formulation, bool adds_entries, Monitor& monitor)
      : formulation_(formulation),
        linear_(formulation.linear),
        monitor_(monitor),
        big_m_(formulation, adds_entries),
        implications_(linear_.variable_count()) {}

  std::optional<Implications> run(double feasibility, int effort) {
    if (!domain_.start(linear_, feasibility)) return std::nullopt;
    domain_.add_rows(linear_);
    if (!domain_.propagate() || !propagate_curves()) return std::nullopt;
    const std::int64_t most_work =
        domain_.work() + std::int64_t{effort} * (formulation_.rows().nonzeros() + 1000);
    for (const int j : linear_.integers) {
      if (domain_.work() + big_m_.work() > most_work || stored_ > most_implications) break;
      if (domain_.lower()[j] != 0.0 || domain_.upper()[j] != 1.0) continue;
      if (monitor_.stop_reason()) break;
      if (!probe_binary(j)) return std::nullopt;
    }
    keep_bounds();
    big_m_.finish();
    for (const LinearForm& equation : equations_) formulation_.add_row(equation, 0.0, 0.0);
    return std::move(implications_);
  }

 private:
  // Tangents depend on bounds and bounds on tangents, as along a chain of process units.
  bool propagate_curves() {
    constexpr int rounds = 4;
    std::vector<LinearForm> tangents;
    for (int round = 0; round < rounds && !formulation_.curves.empty(); ++round) {
      keep_bounds();
      tangents.clear();
      CurveCuts(formulation_, monitor_).seed(true, tangents);
      for (const LinearForm& tangent : tangents) {
        const double least = largest_magnitude(tangent.values) / widest_tangent;
        if (std::ranges::all_of(tangent.values,
                                [&](double value) { return std::abs(value) > least; }))
          domain_.add_row(tangent.row(), -infinity, -tangent.constant);
      }
      domain_.commit();
      if (!domain_.propagate()) return false;
      if (domain_.mark() == 0) break;
    }
    return true;
  }

  void keep_bounds() {
    linear_.lower = domain_.lower();
    linear_.upper = domain_.upper();
  }

  bool probe_binary(int j) {
    std::array<std::vector<Implied>, 2> implied;
    for (const bool value : {false, true}) {
      domain_.commit();
      const bool holds = domain_.restrict(j, value, value) && domain_.propagate();
      if (holds) {
        implied[value] = read_changes(j);
        big_m_.shrink(literal_of(j, value), domain_);
      }
      domain_.undo(0);
      if (!holds) return domain_.restrict(j, !value, !value) && domain_.propagate();
    }
    if (!join(j, implied[0], implied[1])) return false;
    for (const bool value : {false, true}) {
      stored_ += std::ssize(implied[value]);
      implications_.set(literal_of(j, value), std::move(implied[value]));
    }
    return true;
  }

  std::vector<Implied> read_changes(int probed) const {
    std::vector<Implied> implied;
    for (const Domain::Change& change : domain_.changes_since(0)) {
      const int j = change.variable;
      if (j != probed) implied.push_back({j, domain_.lower()[j], domain_.upper()[j]});
    }
    std::ranges::sort(implied, {}, &Implied::variable);
    implied.erase(std::ranges::unique(implied, {}, &Implied::variable).begin(), implied.end());
    return implied;
  }

  // What both values imply holds anyway.
  bool join(int j, const std::vector<Implied>& off, const std::vector<Implied>& on) {
    auto other = on.begin();
    for (const Implied& one : off) {
      while (other != on.end() && other->variable < one.variable) ++other;
      if (other == on.end() || other->variable != one.variable) continue;
      if (!domain_.restrict(one.variable, std::min(one.lower, other->lower),
                            std::max(one.upper, other->upper))) {
        return false;
      }
      if (one.lower == one.upper && other->lower == other->upper && one.lower != other->lower) {
        LinearForm equation = LinearForm::of_variable(one.variable, -1.0);
        equation.add(other->lower - one.lower, LinearForm::of_variable(j));
        equation.constant = one.lower;
        equations_.push_back(std::move(equation));
      }
    }
    return domain_.propagate();
  }

  Formulation& formulation_;
  Model& linear_;
  Monitor& monitor_;
  BigM big_m_;
  Domain domain_;

  Implications implications_;
  std::vector<LinearForm> equations_;

  std::int64_t stored_ = 0;
};

}  // namespace

std::optional<Implications> probe(Formulation& formulation, double feasibility, int effort,
                                  bool adds_entries, Monitor& monitor) {
  return Prober(formulation, adds_entries, monitor).run(feasibility, effort);
}

}  // namespace kelley
