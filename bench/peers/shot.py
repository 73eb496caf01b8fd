"""SHOT, with its default subsolvers, and told that the problem is convex."""

import time

import SHOTpy

from bench.peers import INTEGER_GAP, Task
from tests.support.public_judge import Answer

_SILENT = 6
_STATUSES = {
    SHOTpy.TerminationReason.AbsoluteGap: "optimal",
    SHOTpy.TerminationReason.RelativeGap: "optimal",
    SHOTpy.TerminationReason.InfeasibleProblem: "infeasible",
    SHOTpy.TerminationReason.TimeLimit: "time_limit",
}


def solve_file(task: Task) -> Answer:
    solver = SHOTpy.Solver()
    settings = {
        "Output.Console.LogLevel": _SILENT,
        "Output.File.LogLevel": _SILENT,
        "Dual.MIP.NumberOfThreads": 1,
        "Model.Convexity.AssumeConvex": True,
        "Termination.TimeLimit": float(task.time_limit),
        "Termination.ObjectiveGap.Absolute": INTEGER_GAP,
        "Termination.ObjectiveGap.Relative": INTEGER_GAP,
    }
    for name, value in settings.items():
        solver.updateSetting(name, value)
    solver.updateLogLevels()
    path = task.unpacked()
    # One call reads, tightens bounds and reformulates. That is mostly set-up, so it is timed.
    start = time.perf_counter()
    if not solver.setProblem(path):
        raise ValueError("SHOT cannot read the file")
    solver.solveProblem()
    seconds = time.perf_counter() - start
    reason = solver.getTerminationReason()
    status = _STATUSES.get(reason, reason.name)
    if solver.getModelReturnStatus() == SHOTpy.ModelReturnStatus.OptimalGlobal:
        status = "optimal"
    objective = solver.getPrimalBound() if solver.hasPrimalSolution() else None
    return Answer(status, seconds, objective)
