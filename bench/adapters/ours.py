"""kelley, with the checks of `Problem` in its time, and each claim put to `verify`."""

import time

import kelley
from bench.adapters import INTEGER_GAP, Answer, Task


def solve(task: Task) -> Answer:
    arguments = kelley.read(task.path)._arguments()
    tolerance = INTEGER_GAP if arguments["integer"].any() else task.tolerance
    start = time.perf_counter()
    problem = kelley.Problem(**arguments)
    result = kelley.solve(
        problem, gap=tolerance, feasibility=tolerance, time_limit=task.time_limit, threads=1
    )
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
