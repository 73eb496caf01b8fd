"""HiGHS's interior-point method with its crossover, which `highs` does not choose by itself."""

from bench.peers import Task, highs
from tests.support.public_judge import Answer


def solve_file(task: Task) -> Answer:
    return highs.solve_file(task, solver="ipm")
