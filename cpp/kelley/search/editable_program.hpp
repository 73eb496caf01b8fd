// A linear program that is edited and solved again and again, with every answer checked.
#pragma once

#include "kelley/check/final_check.hpp"
#include "kelley/simplex/adaptive_simplex.hpp"

namespace kelley {

// Keeps the caller's own data beside the simplex, for the final check. Rows have ids, which ascend
// and are never used again. Bad data or an unknown id throw ProblemError, and change nothing.
// Nor does any other exception, such as a lack of memory, but that one costs the basis.
class EditableProgram {
 public:
  using Id = std::int64_t;

  EditableProgram(std::span<const double> cost, std::span<const double> lower,
                  std::span<const double> upper);

  // Returns the id of the first new row; the others follow.
  Id add_rows(const Matrix& rows, std::span<const double> lower, std::span<const double> upper);
  void remove_rows(std::span<const Id> ids);
  void set_bounds(std::span<const double> lower, std::span<const double> upper);
  void set_row_bounds(std::span<const Id> ids, std::span<const double> lower,
                      std::span<const double> upper);
  void set_cost(std::span<const double> cost);

  // Row multipliers are in the order of the ids. The solution lasts until the next solve.
  const Solution& solve(const Settings& settings);

  const std::vector<Id>& ids() const { return ids_; }

 private:
  // Checked, and not yet in force.
  struct Sides {
    void read(const char* lower_name, std::span<const double> given_lower, const char* upper_name,
              std::span<const double> given_upper);
    Vector lower;
    Vector upper;
  };

  std::vector<int> positions_of(std::span<const Id> ids) const;
  void store_rows(const Matrix& rows);
  void keep_first_rows(int count);
  void load_simplex();
  template <class Work>
  void with_simplex(const Work& work);

  Model model_;
  // Null before its first use, and after an exception has left it in an unknown state.
  std::unique_ptr<AdaptiveSimplex> simplex_;
  std::vector<Id> ids_;
  Id next_id_ = 0;
  Sides new_sides_;
  Vector new_sizes_;
  FinalCheck final_check_;
  Solution solution_;
};

}  // namespace kelley
