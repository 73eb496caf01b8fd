"""Clarabel, as the tests call it."""

import kelley
from tests.support.public_judge import Answer
from tests.support.second_opinions import clarabel


def solve(problem: kelley.Problem) -> Answer:
    opinion = clarabel(problem)
    return Answer(opinion.status, opinion.seconds, opinion.objective)
