"""Gurobi, through its own reader. The licence that comes with gurobipy takes small models only."""

import gurobipy

import kelley
from bench.peers import INTEGER_GAP, Task
from bench.peers._shared import through_file
from tests.support.public_judge import Answer

_ENVIRONMENT = gurobipy.Env(params={"OutputFlag": 0, "Threads": 1})


def solve(problem: kelley.Problem) -> Answer:
    return through_file(solve_file, problem)


def solve_file(task: Task) -> Answer:
    with gurobipy.read(task.unpacked(), _ENVIRONMENT) as model:
        model.Params.TimeLimit = task.time_limit
        model.Params.MIPGap = model.Params.MIPGapAbs = INTEGER_GAP
        model.optimize()
        statuses = {gurobipy.GRB.OPTIMAL: "optimal", gurobipy.GRB.TIME_LIMIT: "time_limit"}
        objective = model.ObjVal if model.SolCount else None
        return Answer(statuses.get(model.Status, "failed"), model.Runtime, objective)
