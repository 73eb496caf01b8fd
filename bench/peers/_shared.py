"""What the peers' modules have in common."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import kelley
from bench.peers import TIME_LIMIT, Task
from tests.support.public_judge import Answer


def answer_from_minimum(
    problem: kelley.Problem, is_solved: bool, seconds: float, minimum: float
) -> Answer:
    """The peer minimised without the offset, and the answer is in the problem's own sense."""
    objective = (-minimum if problem.maximize else minimum) + float(problem.offset)
    return Answer("optimal" if is_solved else "failed", seconds, objective)


def through_file(solve_file: Callable[[Task], Answer], problem: kelley.Problem) -> Answer:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "problem.mps.gz"
        kelley.write(problem, path)
        return solve_file(Task(path, TIME_LIMIT, Path(folder), 0.0))
