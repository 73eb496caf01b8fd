// What the kernels of the lane route read and write: plain views, made by Structure and LaneRoute.
//
// The Newton system has an unknown for each variable, then for each row, then for each quadratic
// constraint. These are the *items*: each has a value, and may have a lower and an upper side. Then
// come the cones, each with an unknown for its head, for each row of its tail, and for its axis.
#pragma once

#include <cstddef>

namespace kelley::lanes {

// Up to four columns of the factor that share a pattern, stored by rows, their own rows first.
struct Panel {
  int width;
  int height;
  int rows;    // where its unknowns start in FactorLayout::rows
  int values;  // where its entries start
};
inline constexpr int widest_panel = 4;

// A *slot* is the place of an entry among the values of the factor.
struct FactorLayout {
  int panel_count;
  int slot_count;
  const Panel* panels;
  const int* rows;
  // For each panel in turn, the slots that the lower triangle of its update goes to, by columns.
  const int* updates;
};

// The objective's quadratic, a quadratic constraint, or a cone.
struct Function {
  int first;  // where its variables start in the arrays that go by support
  int size;
  int unknown;    // of the constraint, or of the cone's head
  int cone_size;  // the head and the tail
};

struct Layout {
  int variables;
  int first_quadratic;
  int items;
  int unknowns;
  int first_cone;  // among the functions, of which the objective's is the first
  int function_count;
  int support_total;
  const Function* functions;

  // By support.
  const int* support;
  const int* gradient_slots;
  // The entries of the Q's left of their diagonals: a row for each place in a support.
  const int* form_starts;
  const int* form_columns;  // local to the support
  const int* form_slots;
  // A and the cones' tails: a row for each unknown, which is empty for the others.
  const int* row_starts;
  const int* row_columns;
  const int* row_slots;
  // By unknown.
  const int* diagonal_slots;
  const int* axis_slots;  // in a tail
  FactorLayout factor;
};

// The numbers of a matrix: one for each entry, or if they vary, one for each entry and lane.
struct Entries {
  const double* values;
  bool varies;
};

// The members that are solved together. Every array has a number for each lane, side by side.
struct Group {
  const double* is_used;  // one or zero
  const double* cost;
  const double* offset;
  const double* lower;     // by unknown; in a cone, the constants
  const double* upper;     // by item
  const double* linear;    // by support
  const double* diagonal;  // of Q, by support
  Entries forms;
  Entries rows;
  double gap;
  // Asked once a round, with `context`.
  bool (*should_stop)(void*);
  void* context;

  // Results. In the multipliers, a cone has its dual vector.
  double* values;       // by unknown, and so first x
  double* multipliers;  // by unknown
  double* rounds;       // zero where the path has failed
};

struct PathKernel {
  int width;
  std::size_t (*count_bytes)(const Layout& layout);  // of the workspace
  // The workspace is aligned to 64 bytes, and carries nothing from one call to the next.
  void (*follow)(const Layout& layout, const Group& group, void* workspace);
};

// For one member at a time, and for as many as the instructions of kernels() take.
const PathKernel& scalar_path_kernel();
const PathKernel& widest_path_kernel();

}  // namespace kelley::lanes
