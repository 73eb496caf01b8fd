"""The solver class that CVXPY calls."""

from __future__ import annotations

import copy
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from cvxpy import settings
from cvxpy.constraints.exponential import ExpCone
from cvxpy.constraints.nonpos import NonNeg
from cvxpy.constraints.power import PowCone3D
from cvxpy.constraints.psd import PSD
from cvxpy.constraints.second_order import SOC
from cvxpy.constraints.zero import Zero
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines, utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from kelley._arrays import Array
from kelley._errors import ProblemError
from kelley._frontends.bound_rows import BoundRows
from kelley._frontends.cone_program import ConeProgram
from kelley._frontends.cvxpy_program import (
    KeptProgram,
    matrix_entries,
    to_program,
    unstacking_order,
)
from kelley._result import Result, Status
from kelley._solve import solve
from kelley.methods._driver import Driver

_OPTIONS = ("gap", "feasibility", "time_limit", "iteration_limit", "threads", "callback", "history")
_SYNONYMS = {"max_iter": "iteration_limit"}
_CVXPY_OPTIONS = ("use_quad_obj",)
_LIMITS = (Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.INTERRUPTED)
# A stalled solve counts as `optimal_inaccurate` only with a gap of this fraction of its objective.
_INACCURATE_GAP = 1e-4
_IS_BEFORE_1_9 = not hasattr(ConicSolver, "can_solve")
_NAME = "KELLEY"
_START = "start"
_HAS_PARAMETERS = "has_parameters"
_KEPT = "KELLEY program"
_BOUND_ROWS = "bound_rows"
_ROW_ORDER = "row_order"
_CITATION = """@article{kelley1960,
  author = {Kelley, Jr., J. E.},
  title = {The Cutting-Plane Method for Solving Convex Programs},
  journal = {Journal of the Society for Industrial and Applied Mathematics},
  volume = {8}, number = {4}, pages = {703--712}, year = {1960}
}"""


class KELLEY(ConicSolver):
    """Linear and quadratic objectives over second-order, semidefinite, exponential and power cones,
    with or without integers.

    method: as in `kelley.solve`. It goes here, as CVXPY's `solve` has a `method` of its own.
    options: gap, feasibility, time_limit, iteration_limit (or max_iter), threads, callback and
        history. They may also go to CVXPY's `solve`, and there they take precedence.
    """

    __module__ = "kelley.cvxpy"
    MIP_CAPABLE = True
    # For a solver that declares bounds, CVXPY 1.9 also infers bounds for its own variables, and
    # some are false. So the user's bounds arrive as rows, and `apply` makes them bounds again.
    BOUNDED_VARIABLES = False
    SUPPORTED_CONSTRAINTS: Any = [Zero, NonNeg, SOC, PSD, ExpCone, PowCone3D]  # noqa: RUF012
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS
    EXP_CONE_ORDER: Any = [0, 1, 2]  # noqa: RUF012

    _options: Mapping[str, Any] = {}  # for a solver that was pickled without any

    def __init__(self, method: str | Driver = "auto", **options: Any) -> None:
        super().__init__()
        self._method = method
        self._options = _read_options(options)
        self._user_variables: dict[tuple[str, tuple[int, ...]], Any] = {}

    # CVXPY keeps a compiled problem, and its solver, for as long as the next solver is equal.
    def __eq__(self, other: object) -> bool:
        return (
            type(other) is type(self)
            and self._method == other._method
            and self._options == other._options
        )

    def __hash__(self) -> int:
        return hash(self._method)

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self._options.items())
        return f"KELLEY(method={self._method!r}{options})"

    def name(self) -> str:
        return _NAME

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
        # CVXPY 1.8 files each solver that it is given under its name, where `register` has put the
        # one with the default options.
        if defines.SOLVER_MAP_CONIC.get(_NAME) is self and self != KELLEY():
            defines.SOLVER_MAP_CONIC[_NAME] = KELLEY()
        data, inverse_data = super().apply(problem)  # type: ignore[no-untyped-call]
        data[settings.OFFSET] = inverse_data[settings.OFFSET]
        data[settings.BOOL_IDX] = [int(index[0]) for index in problem.x.boolean_idx]
        data[settings.INT_IDX] = [int(index[0]) for index in problem.x.integer_idx]
        sizes = data[self.DIMS] = copy.copy(data[self.DIMS])  # CVXPY keeps its own for next time.
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        order = data[_ROW_ORDER] = unstacking_order(constraints) if sizes.psd else None
        if order is not None:
            data[settings.A], data[settings.B] = data[settings.A][order], data[settings.B][order]
        rows = BoundRows(
            data[settings.A], data[settings.B], sizes.zero, sizes.nonneg, matrix_entries(data)
        )
        data[settings.A], data[settings.B], sizes.nonneg = rows.A, rows.b, rows.nonnegatives
        data[settings.LOWER_BOUNDS], data[settings.UPPER_BOUNDS] = rows.lower, rows.upper
        data[_BOUND_ROWS] = rows
        data[_HAS_PARAMETERS] = bool(problem.parameters)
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
        options = {**self._options, **_read_options(solver_opts or {})}
        options |= {"method": self._method, "verbose": verbose}
        cache = {} if solver_cache is None else solver_cache
        try:
            program, result = _solve(data, options, cache, warm_start=warm_start)
        except ProblemError as error:
            raise SolverError(f"KELLEY cannot take this problem: {error}") from error
        if result.x is not None and result.status != Status.UNBOUNDED:
            result.x = program.into_domains(result.x)
            cache[_NAME] = result  # its duals tell the next solve which constraints were active
        z = data[_BOUND_ROWS].dual_vector(program.dual_vector(result), result)
        if z is not None and data[_ROW_ORDER] is not None:
            z = z[np.argsort(data[_ROW_ORDER])]
        return result, z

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
            for g in constraints if inverse_data[self.DIMS].psd else ():
                if type(g) is PSD and g.args[0].ndim > 2:  # CVXPY shapes the others itself.
                    duals[g.id] = np.reshape(duals[g.id], g.args[0].shape, order="F")
        if status not in settings.SOLUTION_PRESENT:
            failure: Solution = failure_solution(status, statistics)
            failure.dual_vars = duals
            return failure
        values = {inverse_data[self.VAR_ID]: result.x}
        # CVXPY 1.8 looks up every constraint in any dictionary of duals, even an empty one.
        given = None if z is None and _IS_BEFORE_1_9 else duals
        return Solution(status, result.objective, values, given, statistics)


def register() -> None:
    """Lets CVXPY, and the libraries built on it, take `solver="KELLEY"`.

    CVXPY's default choice is unchanged. It holds for this process, and may be called again.
    """
    defines.SOLVER_MAP_CONIC[_NAME] = KELLEY()
    # skfolio copies the installed names when it is imported, which may have happened already.
    skfolio = sys.modules.get("skfolio.optimization.convex._base")
    lists = [defines.MI_SOLVERS, getattr(skfolio, "INSTALLED_SOLVERS", [])]
    if _IS_BEFORE_1_9:
        # These are also its order of preference. Later versions need only the map.
        lists += [defines.INSTALLED_SOLVERS, defines.CONIC_SOLVERS]
    for names in lists:
        if _NAME not in names:
            names.append(_NAME)


register.__module__ = "kelley.cvxpy"


def _read_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """By the names that `kelley.solve` has for them."""
    options = {}
    for name in sorted(given.keys() - _CVXPY_OPTIONS):
        own = _SYNONYMS.get(name, name)
        if own not in _OPTIONS:
            names = ", ".join([*_OPTIONS, *_SYNONYMS])
            raise SolverError(f"KELLEY has no option {name!r}; it takes {names}")
        if own in options:
            raise SolverError(f"KELLEY takes {own} or {name}, not both")
        options[own] = given[name]
    return options


def _solve(
    data: dict[str, Any], options: dict[str, Any], cache: dict[str, Any], *, warm_start: bool
) -> tuple[ConeProgram, Result]:
    start = None
    if warm_start:
        start = cache[_NAME] if _NAME in cache else _given_values(data)
        kept = cache.get(_KEPT)
        if kept is not None and (result := kept.solve(data, options, start)) is not None:
            return kept.program, result
    program = to_program(data)
    if data.get(_HAS_PARAMETERS):
        cache[_KEPT] = KeptProgram(program, data, options)
    return program, solve(program.problem, start=start, **options)


def _given_values(data: dict[str, Any]) -> Array | None:
    """The values that the user gave to variables, with zero for the others."""
    is_given = np.isfinite(data[_START])
    return np.where(is_given, data[_START], 0.0) if is_given.any() else None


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
