"""HiGHS, through its own reader."""

import time

import highspy

import kelley
from bench.peers import INTEGER_GAP, Task
from bench.peers._shared import through_file
from tests.support.public_judge import Answer
from tests.support.second_opinions import new_highs


def solve(problem: kelley.Problem) -> Answer:
    return through_file(solve_file, problem)


def load(task: Task) -> highspy.Highs:
    highs = new_highs(INTEGER_GAP)
    if highs.readModel(task.unpacked()) == highspy.HighsStatus.kError:
        raise ValueError("HiGHS cannot read the file")
    return highs


def solve_file(task: Task, solver: str = "choose") -> Answer:
    highs = load(task)
    highs.setOptionValue("solver", solver)
    highs.setOptionValue("time_limit", float(task.time_limit))
    start = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - start
    info = highs.getInfo()
    status = highs.modelStatusToString(highs.getModelStatus()).lower()
    has_point = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    objective = info.objective_function_value if has_point or status == "optimal" else None
    nodes = info.mip_node_count if info.mip_node_count >= 0 else None
    status = "time_limit" if status == "time limit reached" else status
    return Answer(status, seconds, objective, nodes=nodes)
