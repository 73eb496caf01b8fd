"""QOCO, on the conic form of a problem."""

import qoco

import kelley
from bench.peers._shared import answer_from_minimum
from tests.support.conic_form import conic_form
from tests.support.public_judge import Answer


def solve(problem: kelley.Problem) -> Answer:
    form = conic_form(problem)
    A, b = (form.A, form.b) if len(form.b) else (None, None)
    solver = qoco.QOCO()
    sizes = len(form.c), len(form.h), len(form.b)
    solver.setup(
        *sizes, form.P, form.c, A, b, form.G, form.h, form.inequalities, len(form.cones), form.cones
    )
    result = solver.solve()
    seconds = result.setup_time_sec + result.solve_time_sec
    return answer_from_minimum(problem, result.status == "QOCO_SOLVED", seconds, result.obj)
