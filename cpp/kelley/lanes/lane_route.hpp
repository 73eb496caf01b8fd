// The interior-point route for problems of one pattern, with one in each lane of a vector register.
// It copies models into the lanes, runs the kernel (kernel/path.hpp), and reads out its claims.
#pragma once

#include "kelley/lanes/structure.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley::lanes {

// After construction it allocates nothing. A member's result depends neither on its lane nor on the
// members in the others.
class LaneRoute {
 public:
  // The structure has been analysed, from this model. It and the variation must outlive the route.
  LaneRoute(const Structure& structure, const Variation& variation, const Model& model,
            const PathKernel& kernel);

  int width() const { return kernel_.width; }
  // The model fits the structure.
  void load(int lane, const Model& model);
  // Solves the first `count` lanes.
  void solve(int count, double gap, Monitor& monitor);
  // Writes a claim of `optimal`, or returns false if the lane's path has failed.
  bool read(int lane, const Model& model, Solution& solution) const;

 private:
  // An array with a number for each lane, side by side.
  class Array {
   public:
    void assign(int size, int width) {
      numbers_.assign(std::ptrdiff_t{size} * (width_ = width), 0.0);
    }
    double& at(int index, int lane) { return numbers_[std::ptrdiff_t{index} * width_ + lane]; }
    double at(int index, int lane) const { return numbers_[std::ptrdiff_t{index} * width_ + lane]; }
    void write(int first, int lane, const Vector& source);
    void read(int first, int lane, double factor, Vector& target) const;
    template <class Stored>
    void write(int first, int lane, const Stored& matrix, Varying varying);
    double* data() { return numbers_.data(); }
    Entries entries() const { return {numbers_.data(), width_ > 1}; }
    int width() const { return width_; }

   private:
    Vector numbers_;
    int width_ = 1;
  };

  // With `is_first`, also what all members share.
  void write_matrices(int lane, const Model& model, bool is_first);

  const Structure& structure_;
  const Layout& layout_;
  const Variation& variation_;
  const PathKernel& kernel_;
  Array is_used_, cost_, offset_, lower_, upper_, linear_, diagonal_, forms_, rows_;
  Array values_, multipliers_, rounds_;
  Vector workspace_;
};

}  // namespace kelley::lanes
