"""The peers on one small dense problem, each at its defaults and timed by its own clock.

That clock covers a peer's set-up and solve, and neither building its input nor its Python layer.
"""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import sparse
from tests.support.conic_form import conic_form

import kelley
from bench.adapters import INTEGER_GAP, Answer, Task

TIME_LIMIT = 20.0


def _answer(problem: kelley.Problem, is_solved: bool, seconds: float, minimum: float) -> Answer:
    objective = (-minimum if problem.maximize else minimum) + float(problem.offset)
    return Answer("optimal" if is_solved else "failed", seconds, objective)


def clarabel(problem: kelley.Problem, **options: float) -> Answer:
    import clarabel as peer

    form = conic_form(problem)
    cones = [peer.ZeroConeT(len(form.b)), peer.NonnegativeConeT(form.inequalities)]
    cones += [peer.SecondOrderConeT(size) for size in form.cones]
    settings = peer.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    for name, value in options.items():
        setattr(settings, name, value)
    P = sparse.csc_matrix((len(form.c),) * 2) if form.P is None else form.P
    rows = sparse.vstack([form.A, form.G], format="csc")
    solution = peer.DefaultSolver(P, form.c, rows, np.r_[form.b, form.h], cones, settings).solve()
    verdict = {"PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}.get(
        str(solution.status)
    )
    if verdict:
        return Answer(verdict, solution.solve_time)
    return _answer(problem, str(solution.status) == "Solved", solution.solve_time, solution.obj_val)


def ecos(problem: kelley.Problem) -> Answer:
    import ecos as peer

    form = conic_form(problem, takes_quadratic=False)
    equalities = (form.A, form.b) if len(form.b) else ()
    sizes = {"l": form.inequalities, "q": form.cones}
    info = peer.solve(form.c, form.G, form.h, sizes, *equalities, verbose=False)["info"]
    return _answer(problem, info["exitFlag"] == 0, info["timing"]["runtime"], info["pcost"])


def qoco(problem: kelley.Problem) -> Answer:
    import qoco as peer

    form = conic_form(problem)
    A, b = (form.A, form.b) if len(form.b) else (None, None)
    solver = peer.QOCO()
    sizes = len(form.c), len(form.h), len(form.b)
    solver.setup(
        *sizes, form.P, form.c, A, b, form.G, form.h, form.inequalities, len(form.cones), form.cones
    )
    result = solver.solve()
    seconds = result.setup_time_sec + result.solve_time_sec
    return _answer(problem, result.status == "QOCO_SOLVED", seconds, result.obj)


def daqp(problem: kelley.Problem) -> Answer:
    import daqp as peer

    upper, lower = np.r_[problem.upper, problem.row_upper], np.r_[problem.lower, problem.row_lower]
    equality, binary = 5, 16
    senses = np.where(lower == upper, equality, 0).astype(np.intc)
    senses[: len(problem.c)][problem.integer] = binary
    Q = None if problem.Q is None else problem.Q.copy()
    options = {}
    if problem.integer.any():
        # Its search needs a definite Q. On a binary, z^2 - z is zero, so this changes no answer.
        convexifier = 1e-6 * problem.integer
        Q += np.diag(convexifier)
        options = {"rel_subopt": INTEGER_GAP, "iter_limit": 2**30, "time_limit": TIME_LIMIT}
    c = problem.c - (convexifier / 2 if options else 0.0)
    x, _, flag, info = peer.solve(
        Q, c, problem.A.copy(), np.minimum(upper, 1e30), np.maximum(lower, -1e30), senses, **options
    )
    minimum = problem.c @ x + (0.0 if problem.Q is None else x @ problem.Q @ x / 2)
    return _answer(problem, flag > 0, info["setup_time"] + info["solve_time"], minimum)


def piqp(problem: kelley.Problem) -> Answer:
    import piqp as peer

    n = len(problem.c)
    solver = peer.DenseSolver()
    solver.settings.compute_timings = True
    Q = np.zeros((n, n)) if problem.Q is None else problem.Q
    sides = problem.row_lower, problem.row_upper, problem.lower, problem.upper
    solver.setup(np.asfortranarray(Q), problem.c, None, None, np.asfortranarray(problem.A), *sides)
    is_solved = solver.solve() == peer.PIQP_SOLVED
    return _answer(problem, is_solved, solver.result.info.run_time, solver.result.info.primal_obj)


def _through_file(adapter: str) -> Callable[[kelley.Problem], Answer]:
    def solve(problem: kelley.Problem) -> Answer:
        peer = __import__(f"bench.adapters.{adapter}", fromlist=["solve"])
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "problem.mps.gz"
            kelley.write(problem, path)
            return peer.solve(Task(path, TIME_LIMIT, Path(folder), 0.0))

    return solve


PEERS: dict[str, Callable[[kelley.Problem], Answer]] = {
    "QOCO": qoco,
    "ECOS": ecos,
    "Clarabel": clarabel,
    "DAQP": daqp,
    "PIQP": piqp,
    "HiGHS": _through_file("highs"),
    "SCIP": _through_file("scip"),
    "Gurobi": _through_file("gurobi"),
}
