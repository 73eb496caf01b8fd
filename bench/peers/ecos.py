"""ECOS. It takes a quadratic objective as one more cone."""

import ecos

import kelley
from bench.peers._shared import answer_from_minimum
from tests.support.conic_form import conic_form
from tests.support.public_judge import Answer


def solve(problem: kelley.Problem) -> Answer:
    form = conic_form(problem, takes_quadratic=False)
    equalities = (form.A, form.b) if len(form.b) else ()
    sizes = {"l": form.inequalities, "q": form.cones}
    info = ecos.solve(form.c, form.G, form.h, sizes, *equalities, verbose=False)["info"]
    return answer_from_minimum(
        problem, info["exitFlag"] == 0, info["timing"]["runtime"], info["pcost"]
    )
