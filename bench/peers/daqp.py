"""DAQP, for linear rows, with or without binaries."""

import daqp
import numpy as np

import kelley
from bench.peers import INTEGER_GAP, TIME_LIMIT
from bench.peers._shared import answer_from_minimum
from tests.support.public_judge import Answer


def solve(problem: kelley.Problem) -> Answer:
    upper, lower = np.r_[problem.upper, problem.row_upper], np.r_[problem.lower, problem.row_lower]
    equality, binary = 5, 16
    senses = np.where(lower == upper, equality, 0).astype(np.intc)
    senses[: len(problem.c)][problem.integer] = binary
    Q = None if problem.Q is None else problem.Q.copy()
    options = {}
    if problem.integer.any():
        # Its search needs a definite Q. On a binary, z^2 - z is zero, so this changes no answer.
        convexifier = 1e-6 * problem.integer
        Q += np.diag(convexifier)
        options = {"rel_subopt": INTEGER_GAP, "iter_limit": 2**30, "time_limit": TIME_LIMIT}
    c = problem.c - (convexifier / 2 if options else 0.0)
    x, _, flag, info = daqp.solve(
        Q, c, problem.A.copy(), np.minimum(upper, 1e30), np.maximum(lower, -1e30), senses, **options
    )
    minimum = problem.c @ x + (0.0 if problem.Q is None else x @ problem.Q @ x / 2)
    return answer_from_minimum(problem, flag > 0, info["setup_time"] + info["solve_time"], minimum)
