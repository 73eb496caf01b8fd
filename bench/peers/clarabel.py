"""Clarabel. On a file it is timed from the arrays to the point and duals, as CVXPY calls it."""

import time

import clarabel as peer
from scipy import sparse

import kelley
from bench.peers import Task
from bench.peers._cone_programs import ConeData, answer_to_file, small_cones
from tests.support.public_judge import Answer
from tests.support.second_opinions import clarabel

_STATUSES = {
    "Solved": "optimal",
    "PrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "MaxTime": "time_limit",
}


def solve(problem: kelley.Problem) -> Answer:
    opinion = clarabel(problem)
    return Answer(opinion.status, opinion.seconds, opinion.objective)


def solve_arrays(data: ConeData, time_limit: float) -> Answer:
    n = len(data.q)
    P = sparse.csc_array((n, n)) if data.P is None else sparse.triu(data.P, format="csc")
    A, b = data.in_triangles()
    start = time.perf_counter()
    settings = peer.DefaultSettings()
    settings.verbose, settings.max_threads, settings.time_limit = False, 1, time_limit
    cones = [peer.ZeroConeT(data.zeros), peer.NonnegativeConeT(data.nonnegatives)]
    cones += map(peer.SecondOrderConeT, data.second_order)
    cones += map(peer.PSDTriangleConeT, data.orders)
    cones += [peer.ExponentialConeT()] * data.exponentials
    cones += map(peer.PowerConeT, data.exponents)
    solution = peer.DefaultSolver(P, data.q, A, b, cones, settings).solve()
    _ = solution.x, solution.z
    seconds = time.perf_counter() - start
    status = _STATUSES.get(str(solution.status), str(solution.status))
    return Answer(status, seconds, solution.obj_val if status == "optimal" else None)


def solve_file(task: Task) -> Answer:
    solve_arrays(small_cones("second_order", 2), task.time_limit)  # loads the code
    return answer_to_file(task.path, lambda data: solve_arrays(data, task.time_limit))
