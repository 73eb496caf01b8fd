// What the measurements share: a clock, seeded problems, and a list of results.
#pragma once

#include <functional>
#include <random>
#include <string>
#include <vector>

#include "kelley/model/model.hpp"

namespace kelley::bench {

struct Measurement {
  std::string group;
  std::string name;
  std::string unit;  // what one of `seconds` buys, such as a pivot
  double seconds;
  double flops = 0.0;  // in one unit, where that is known
};

class Harness {
 public:
  // With a group, it passes over the measurements of all others.
  explicit Harness(double seconds_each, std::string group = {})
      : seconds_each_(seconds_each), group_(std::move(group)) {}

  // Repeats the work, which returns how many units it did, and records the best of several spells.
  void measure(Measurement measurement, const std::function<double()>& work);
  const std::vector<Measurement>& measurements() const { return measurements_; }

 private:
  double seconds_each_;
  std::string group_;
  std::vector<Measurement> measurements_;
};

// A wrong answer is a failure, not a time.
void require(bool holds, const std::string& what);

// The families of bench/families.py, with other seeds.
class Generator {
 public:
  Vector normal(int size, double scale = 1.0);
  Vector definite(int order);  // by rows
  Model linear(int variables, int rows);
  // In the unit box, with about six entries in a row. It has no counterpart in Python.
  Model packing(int variables, int rows);
  Model ellipsoids(int variables, int constraints);
  Model lattice(int variables, int constraints);

 private:
  Model boxed(int variables, double radius);
  void add_ellipsoids(Model& model, int count, double right_side);

  std::mt19937_64 random_{1};
};

// The most floating-point operations a second that the kernels reach on this machine.
double measure_peak(Harness& harness);
void measure_kernels(Harness& harness);
void measure_subgradients(Harness& harness);
void measure_simplex(Harness& harness);
void measure_cuts(Harness& harness);
void measure_solves(Harness& harness);
void measure_shared_structure(Harness& harness);

}  // namespace kelley::bench
