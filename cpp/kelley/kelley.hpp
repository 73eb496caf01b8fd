// The public face of the C++ library. ProblemData views the caller's arrays, a ModelLoader checks
// them and makes a Model, and a Solver, a KeptSolver or solve_batch turns that and Settings into a
// Solution. Whatever else these headers declare is internal, and may change in any release.
#pragma once

#include "kelley/model/errors.hpp"
#include "kelley/model/model_loader.hpp"
#include "kelley/model/problem_data.hpp"
#include "kelley/model/settings.hpp"
#include "kelley/model/solution.hpp"
#include "kelley/search/batch.hpp"
#include "kelley/search/kept_solver.hpp"
#include "kelley/search/solver.hpp"
