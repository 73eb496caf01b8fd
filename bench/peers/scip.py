"""SCIP, through its own readers.

It has none for CBF. There it gets the cones as x'x <= t^2 and x'x <= uv over variables of their
own, the forms that its handler for second-order cones detects, which is how `kelley.write` states
them.
"""

import time

import pyscipopt  # noqa: F401  (a missing solver must fail at the import)

import kelley
from bench.peers import INTEGER_GAP, Task
from bench.peers._shared import through_file
from tests.support.public_judge import Answer
from tests.support.second_opinions import new_scip

_STATUSES = {"gaplimit": "optimal", "timelimit": "time_limit"}


def solve(problem: kelley.Problem) -> Answer:
    return through_file(solve_file, problem)


def solve_file(task: Task) -> Answer:
    if ".cbf" in task.path.suffixes:
        path = str(task.scratch / "cones.mps")
        kelley.write(kelley.read(task.path), path)
    else:
        path = task.unpacked()
    model = new_scip(INTEGER_GAP, task.time_limit)
    model.readProblem(path)
    start = time.perf_counter()
    model.optimize()
    seconds = time.perf_counter() - start
    status = _STATUSES.get(model.getStatus(), model.getStatus())
    objective = model.getObjVal() if model.getNSols() else None
    return Answer(status, seconds, objective, model.getDualbound(), model.getNTotalNodes())
