"""The solver class that CVXPY calls."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from cvxpy import settings
from cvxpy.constraints.exponential import ExpCone
from cvxpy.constraints.nonpos import NonNeg
from cvxpy.constraints.power import PowCone3D
from cvxpy.constraints.second_order import SOC
from cvxpy.constraints.zero import Zero
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from kelley._arrays import Array
from kelley._errors import ProblemError
from kelley._frontends.bound_rows import BoundRows
from kelley._frontends.cone_program import ConeProgram
from kelley._result import Result, Status
from kelley._solve import solve
from kelley.methods._driver import Driver

_OPTIONS = ("gap", "feasibility", "time_limit", "iteration_limit", "threads", "callback", "history")
_CVXPY_OPTIONS = ("use_quad_obj",)
_LIMITS = (Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.INTERRUPTED)
# A stalled solve counts as `optimal_inaccurate` only with a gap of this fraction of its objective.
_INACCURATE_GAP = 1e-4
_START = "start"
_BOUND_ROWS = "bound_rows"
_CITATION = """@article{kelley1960,
  author = {Kelley, Jr., J. E.},
  title = {The Cutting-Plane Method for Solving Convex Programs},
  journal = {Journal of the Society for Industrial and Applied Mathematics},
  volume = {8}, number = {4}, pages = {703--712}, year = {1960}
}"""


class KELLEY(ConicSolver):
    """Linear and quadratic objectives over second-order, exponential and power cones, with or
    without integers.

    method: as in `kelley.solve`. It goes here, as CVXPY's `solve` has a `method` of its own.
    Pass gap, feasibility, time_limit, iteration_limit, threads, callback and history to `solve`.
    """

    __module__ = "kelley.cvxpy"
    MIP_CAPABLE = True
    # For a solver that declares bounds, CVXPY 1.9 also infers bounds for its own variables, and
    # some are false. So the user's bounds arrive as rows, and `apply` makes them bounds again.
    BOUNDED_VARIABLES = False
    SUPPORTED_CONSTRAINTS: Any = [Zero, NonNeg, SOC, ExpCone, PowCone3D]  # noqa: RUF012
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS
    EXP_CONE_ORDER: Any = [0, 1, 2]  # noqa: RUF012

    def __init__(self, method: str | Driver = "auto") -> None:
        super().__init__()
        self._method = method
        self._user_variables: dict[tuple[str, tuple[int, ...]], Any] = {}

    # CVXPY keeps a compiled problem for as long as the solver is equal to the last one.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._method == other._method

    def __hash__(self) -> int:
        return hash(self._method)

    def __repr__(self) -> str:
        return f"KELLEY(method={self._method!r})"

    def name(self) -> str:
        return "KELLEY"

    def import_solver(self) -> None:
        """Nothing is left to import."""

    def cite(self, data: Any) -> str:
        return _CITATION

    def supports_quad_obj(self) -> bool:
        return True

    def can_solve(self, problem_form: Any) -> bool:
        """Raises in place of CVXPY's own refusal, which does not name the cone."""
        if super().can_solve(problem_form):
            # CVXPY replaces a bounded variable by one of the same name without a value. This is the
            # only call that sees the user's own, whose values are the first start.
            variables = problem_form._problem.variables()
            self._user_variables = {(v.name(), v.shape): v for v in variables}
            return True
        cones = problem_form.cones(quad_obj=problem_form.has_quadratic_objective())
        names = sorted(cone.__name__ for cone in set(cones) - set(self.SUPPORTED_CONSTRAINTS))
        raise SolverError(f"KELLEY cannot take the cones of this problem: {', '.join(names)}")

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse_data = super().apply(problem)  # type: ignore[no-untyped-call]
        data[settings.OFFSET] = inverse_data[settings.OFFSET]
        data[settings.BOOL_IDX] = [int(index[0]) for index in problem.x.boolean_idx]
        data[settings.INT_IDX] = [int(index[0]) for index in problem.x.integer_idx]
        sizes = data[self.DIMS] = copy.copy(data[self.DIMS])  # CVXPY keeps its own for next time.
        rows = BoundRows(data[settings.A], data[settings.B], sizes.zero, sizes.nonneg)
        data[settings.A], data[settings.B], sizes.nonneg = rows.A, rows.b, rows.nonnegatives
        data[settings.LOWER_BOUNDS], data[settings.UPPER_BOUNDS] = rows.lower, rows.upper
        data[_BOUND_ROWS] = rows
        # CVXPY's quadratic interfaces give these two counts, and code written for them reads them.
        data["n_eq"], data["n_ineq"] = sizes.zero, sizes.nonneg
        variables = [
            self._user_variables.get((v.name(), v.shape), v) if v.value is None else v
            for v in problem.variables
        ]
        data[_START] = utilities.stack_vals(variables, np.nan)
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any] | None,
        solver_cache: dict[str, Any] | None = None,
    ) -> tuple[Result, Array | None]:
        options = {k: v for k, v in (solver_opts or {}).items() if k not in _CVXPY_OPTIONS}
        for name in sorted(options.keys() - _OPTIONS):
            raise SolverError(f"KELLEY has no option {name!r}; it takes {', '.join(_OPTIONS)}")
        cache = {} if solver_cache is None else solver_cache
        start = cache.get(self.name(), _given_values(data)) if warm_start else None
        try:
            program = _to_program(data)
            result = solve(program.problem, self._method, start=start, verbose=verbose, **options)
        except ProblemError as error:
            raise SolverError(f"KELLEY cannot take this problem: {error}") from error
        if result.x is not None and result.status != Status.UNBOUNDED:
            result.x = program.into_domains(result.x)
            cache[self.name()] = (
                result  # its duals tell the next solve which constraints were active
            )
        return result, data[_BOUND_ROWS].dual_vector(program.dual_vector(result), result)

    def invert(self, solution: tuple[Result, Array | None], inverse_data: Any) -> Solution:
        result, z = solution
        status = _status_of(result)
        statistics = {
            settings.SOLVE_TIME: result.stats.seconds,
            settings.NUM_ITERS: result.stats.iterations or result.stats.pivots,
            settings.EXTRA_STATS: result,
        }
        duals = {}
        if z is not None:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = utilities.get_dual_values(z, utilities.extract_dual_value, constraints)
        if status not in settings.SOLUTION_PRESENT:
            return failure_solution(status, statistics, duals)
        values = {inverse_data[self.VAR_ID]: result.x}
        return Solution(status, result.objective, values, duals, statistics)


def _given_values(data: dict[str, Any]) -> Array | None:
    """The values that the user gave to variables, with zero for the others."""
    is_given = np.isfinite(data[_START])
    return np.where(is_given, data[_START], 0.0) if is_given.any() else None


def _to_program(data: dict[str, Any]) -> ConeProgram:
    count = len(data[settings.C])
    booleans = data[settings.BOOL_IDX]
    lower, upper = data[settings.LOWER_BOUNDS].copy(), data[settings.UPPER_BOUNDS].copy()
    lower[booleans] = np.maximum(lower[booleans], 0.0)
    upper[booleans] = np.minimum(upper[booleans], 1.0)
    integer = np.zeros(count, dtype=bool)
    integer[booleans + data[settings.INT_IDX]] = True
    sizes = data[ConicSolver.DIMS]
    return ConeProgram(
        data[settings.A],
        data[settings.B],
        sizes.zero,
        sizes.nonneg,
        sizes.soc,
        sizes.exp,
        sizes.p3d,
        c=data[settings.C],
        Q=data.get(settings.P),
        offset=data[settings.OFFSET],
        lower=lower,
        upper=upper,
        integer=integer,
    )


def _status_of(result: Result) -> str:
    """CVXPY reads a point at a limit too, so a limit without one has to be an error."""
    if result.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
        return str(result.status)
    if result.x is not None and result.status in _LIMITS:
        return str(settings.USER_LIMIT)
    # `result.gap` is absolute below 1. A point that beats its bound is outside the feasible set.
    objective = result.objective
    if objective is not None and 0 <= objective - result.bound <= _INACCURATE_GAP * abs(objective):
        return str(settings.OPTIMAL_INACCURATE)
    missing = "; no feasible point was found" if result.x is None else ""
    raise SolverError(f"KELLEY ended with the status {result.status}: {result.message}{missing}")
