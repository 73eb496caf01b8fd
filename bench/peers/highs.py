"""HiGHS, through its own reader."""

import time

import highspy

from bench.adapters import INTEGER_GAP, Answer, Task


def solve(task: Task) -> Answer:
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("time_limit", float(task.time_limit))
    highs.setOptionValue("mip_rel_gap", INTEGER_GAP)
    highs.setOptionValue("mip_abs_gap", INTEGER_GAP)
    if highs.readModel(task.unpacked()) == highspy.HighsStatus.kError:
        raise ValueError("HiGHS cannot read the file")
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
