"""kelley, with the checks of `Problem` in its time, and each claim put to `verify`.

Given CVXPY's arrays, the time runs from those to the point and the dual vector that CVXPY takes.
"""

import time
from typing import Any

import kelley
from bench.peers import INTEGER_GAP, Task
from bench.peers._cone_programs import ConeData, read_arrays, small_cones
from kelley._frontends.bound_rows import BoundRows
from kelley._frontends.cone_program import ConeProgram
from tests.support.public_judge import Answer


def convert(data: ConeData) -> tuple[BoundRows, ConeProgram]:
    rows = BoundRows(data.A, data.b, data.zeros, data.nonnegatives)
    cones = data.zeros, rows.nonnegatives, data.second_order, data.exponentials, data.exponents
    rest = {"c": data.q, "Q": data.P, "lower": rows.lower, "upper": rows.upper}
    return rows, ConeProgram(rows.A, rows.b, *cones, **rest)


def convert_back(rows: BoundRows, program: ConeProgram, result: kelley.Result) -> tuple[Any, Any]:
    x = None if result.x is None else program.into_domains(result.x)
    return x, rows.dual_vector(program.dual_vector(result), result)


def _solve(problem: kelley.Problem, task: Task) -> kelley.Result:
    tolerance = INTEGER_GAP if problem.integer.any() else task.tolerance
    return kelley.solve(
        problem, gap=tolerance, feasibility=tolerance, time_limit=task.time_limit, threads=1
    )


def _solve_arrays(data: ConeData, task: Task) -> tuple[kelley.Problem, kelley.Result]:
    rows, program = convert(data)
    result = _solve(program.problem, task)
    convert_back(rows, program, result)
    return program.problem, result


def solve_file(task: Task) -> Answer:
    if task.path.suffix == ".npz":
        data = read_arrays(task.path)
        _solve_arrays(small_cones("second_order", 2), task)  # loads the code, as for the peer
        start = time.perf_counter()
        problem, result = _solve_arrays(data, task)
    else:
        arguments = kelley.read(task.path)._arguments()
        start = time.perf_counter()
        problem = kelley.Problem(**arguments)
        result = _solve(problem, task)
    seconds = time.perf_counter() - start
    is_claim = result.status in ("optimal", "infeasible", "unbounded")
    return Answer(
        str(result.status),
        seconds,
        result.objective,
        result.bound,
        result.stats.nodes,
        verified=not is_claim or bool(kelley.verify(problem, result).ok),
        message=result.message,
    )
