"""Clarabel, HiGHS and SCIP on a small dense problem, for their status and point.

The benchmarks' modules for these three are built on this one. A status of "unbounded" also covers
a peer's "infeasible or unbounded".
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

import kelley
from tests.support.conic_form import cone_rows, square_root

TIME_LIMIT = 0.5
GAP = 1e-7


class Opinion(NamedTuple):
    status: str
    x: np.ndarray | None = None
    # Only Clarabel gives these two: in the problem's own sense, and by the peer's own clock.
    objective: float | None = None
    seconds: float | None = None


def _by_columns(matrix):
    columns, rows = np.nonzero(matrix.T)
    starts = np.searchsorted(columns, np.arange(matrix.shape[1] + 1))
    return sparse.csc_array((matrix[rows, columns], rows, starts), shape=matrix.shape)


def clarabel(problem, **options):
    """Ignores integrality. The rows are stacked dense, which at this size is the quicker way."""
    import clarabel as peer

    n, sign = len(problem.c), -1.0 if problem.maximize else 1.0
    rows = np.vstack([problem.A, np.eye(n)])
    lower = np.concatenate([problem.row_lower, problem.lower])
    upper = np.concatenate([problem.row_upper, problem.upper])
    is_equal = lower == upper
    rows, sides = np.vstack([rows, -rows]), np.concatenate([upper, -lower])
    equations = np.flatnonzero(is_equal)
    inequalities = np.isfinite(sides) & ~np.tile(is_equal, 2)
    blocks = [(rows[chosen], sides[chosen]) for chosen in (equations, inequalities)]
    blocks += [cone_rows(g, n) for g in problem.constraints]
    kinds = [peer.ZeroConeT, peer.NonnegativeConeT] + [peer.SecondOrderConeT] * (len(blocks) - 2)
    cones = [kind(len(h)) for kind, (_, h) in zip(kinds, blocks, strict=True)]
    G, h = map(np.concatenate, zip(*blocks, strict=True))
    P = np.zeros((n, n)) if problem.Q is None else np.triu(sign * problem.Q)
    settings = peer.DefaultSettings()
    for name, value in ({"verbose": False, "max_threads": 1} | options).items():
        setattr(settings, name, value)
    data = _by_columns(P), sign * problem.c, _by_columns(G), h
    solution = peer.DefaultSolver(*data, cones, settings).solve()
    status = {
        "Solved": "optimal",
        "PrimalInfeasible": "infeasible",
        "DualInfeasible": "unbounded",
    }.get(str(solution.status), "failed")
    if status not in ("optimal", "failed"):
        return Opinion(status, seconds=solution.solve_time)
    objective = sign * solution.obj_val + float(problem.offset)
    return Opinion(status, np.array(solution.x), objective, solution.solve_time)


def new_highs(gap=GAP):
    """A silent solver on one thread. `gap` is for integers."""
    import highspy

    solver = highspy.Highs()
    solver.silent()
    for name, value in {"threads": 1, "mip_rel_gap": gap, "mip_abs_gap": gap}.items():
        solver.setOptionValue(name, value)
    return solver


@cache
def _highs():
    solver = new_highs()
    # On a few variables this heuristic takes longer than the search.
    solver.setOptionValue("mip_heuristic_run_feasibility_jump", False)
    return solver


def highs(problem, time_limit=TIME_LIMIT):
    solver, n = _highs(), len(problem.c)
    solver.clearModel()
    solver.setOptionValue("time_limit", solver.getRunTime() + time_limit)
    solver.addVars(n, problem.lower, problem.upper)
    solver.changeColsCost(n, np.arange(n), -problem.c if problem.maximize else problem.c)
    solver.changeColsIntegrality(n, np.arange(n), problem.integer.astype(np.uint8))
    rows, columns = np.nonzero(problem.A)
    starts = np.searchsorted(rows, np.arange(len(problem.A)))
    sides = problem.row_lower, problem.row_upper
    solver.addRows(len(starts), *sides, len(rows), starts, columns, problem.A[rows, columns])
    solver.run()
    status = {
        "kOptimal": "optimal",
        "kInfeasible": "infeasible",
        "kUnbounded": "unbounded",
        "kUnboundedOrInfeasible": "unbounded",
    }.get(solver.getModelStatus().name, "failed")
    solution = solver.getSolution()
    return Opinion(status, np.array(solution.col_value) if solution.value_valid else None)


def new_scip(gap, time_limit):
    """A silent solver on one thread."""
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/time": time_limit, "limits/gap": gap, "limits/absgap": gap})
    model.setParams({"lp/threads": 1, "parallel/maxnthreads": 1})
    return model


@cache
def _scip():
    from pyscipopt import SCIP_PARAMSETTING

    model = new_scip(GAP, TIME_LIMIT)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.FAST)
    return model


def _state_for_scip(model, problem):
    """Each square gets a variable of its own, so that SCIP sees that the problem is convex."""
    from pyscipopt import quicksum

    x = [
        model.addVar(vtype="I" if is_integer else "C", lb=max(lower, -1e20), ub=min(upper, 1e20))
        for is_integer, lower, upper in zip(
            problem.integer, problem.lower, problem.upper, strict=True
        )
    ]

    def linear(a):
        return quicksum(float(a[j]) * x[j] for j in np.flatnonzero(a))

    def named(a, constant=0.0, lower=None):
        variable = model.addVar(lb=lower)
        model.addCons(linear(a) - variable == -float(constant))
        return variable

    def squares(F, g=0.0):
        return quicksum(named(*row) ** 2 for row in zip(F, g + np.zeros(len(F)), strict=True))

    for row, lower, upper in zip(problem.A, problem.row_lower, problem.row_upper, strict=True):
        model.addCons(float(max(lower, -1e20)) <= (linear(row) <= float(min(upper, 1e20))))
    for g in problem.constraints:
        if isinstance(g, kelley.Cone):
            model.addCons(squares(g.F, g.g) <= named(g.a, g.b, lower=0) ** 2)
        else:
            model.addCons(squares(square_root(g.Q)) / 2 + linear(g.a) <= float(g.b))
    sign = -1.0 if problem.maximize else 1.0
    objective = linear(sign * problem.c)
    if problem.Q is not None:
        height = model.addVar()
        model.addCons(squares(square_root(sign * problem.Q)) / 2 <= height)
        objective += height
    model.setObjective(objective)
    return x


def scip(problem):
    model = _scip()
    model.freeProb()
    model.createProbBasic()
    x = _state_for_scip(model, problem)
    try:
        model.optimize()
    except Exception:  # SCIP reports numerical trouble as a bare Exception
        _scip.cache_clear()
        return Opinion("failed")
    status = {
        "optimal": "optimal",
        "gaplimit": "optimal",
        "infeasible": "infeasible",
        "unbounded": "unbounded",
        "inforunbd": "unbounded",
    }.get(model.getStatus(), "failed")
    return Opinion(status, np.array([model.getVal(v) for v in x]) if model.getNSols() else None)
