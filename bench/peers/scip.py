"""SCIP, through its own readers.

It has none for CBF. There it gets the cones as x'x <= t^2 and x'x <= uv over variables of their
own, the forms that its handler for second-order cones detects, which is how `kelley.write` states
them.
"""

import time

import pyscipopt

import kelley
from bench.adapters import INTEGER_GAP, Answer, Task

_STATUSES = {"gaplimit": "optimal", "timelimit": "time_limit"}


def solve(task: Task) -> Answer:
    if ".cbf" in task.path.suffixes:
        path = str(task.scratch / "cones.mps")
        kelley.write(kelley.read(task.path), path)
    else:
        path = task.unpacked()
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(path)
    model.setParams(
        {
            "limits/time": task.time_limit,
            "limits/gap": INTEGER_GAP,
            "limits/absgap": INTEGER_GAP,
            "lp/threads": 1,
            "parallel/maxnthreads": 1,
        }
    )
    start = time.perf_counter()
    model.optimize()
    seconds = time.perf_counter() - start
    status = _STATUSES.get(model.getStatus(), model.getStatus())
    objective = model.getObjVal() if model.getNSols() else None
    return Answer(status, seconds, objective, model.getDualbound(), model.getNTotalNodes())
