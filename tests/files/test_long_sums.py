"""Long sums inside the formulas of an .nl file, whose products would not fit in memory."""

import math

import pytest

import kelley
from tests.support.model_files import nl, read

COUNT = 9000
VARIABLES = [f"v{j}" for j in range(COUNT)]
TOTAL = ("sum", *VARIABLES)
BOX = [(0, 1)] * COUNT
NEXT = f"v{COUNT}"


def square(u):
    return "^", u, 2


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((BOX, ("+", square(("-", TOTAL, 10)), TOTAL)), 9.75),
        ((BOX, ("neg", TOTAL), [(None, square(TOTAL), 100)]), -10),
        ((BOX, ("*", TOTAL, ("-", ("*", 2, TOTAL), 12))), -18),
        ((BOX, ("-", ("exp", TOTAL), ("*", 2, TOTAL))), 2 - 2 * math.log(2)),
        ((BOX, ("+", ("abs", ("-", "v0", 2)), square(("-", TOTAL, 3)))), 1),
        (([*BOX, (0, 4)], ("neg", TOTAL), [(None, ("-", square(TOTAL), square(NEXT)), 0)]), -4),
        (([*BOX, (None, None)], NEXT, [(7, ("-", NEXT, square(("+", TOTAL, 2))), 7)]), 11),
    ],
    ids=["objective", "row", "revenue", "exp", "with a norm", "cone", "definition"],
)
def test_a_long_sum_becomes_one_variable(tmp_path, arguments, expected):
    problem = read(tmp_path, "a.nl", nl(*arguments))
    assert len(problem.c) - len(arguments[0]) in (1, 2)
    assert problem.Q is None or problem.Q.nnz == 1
    result = kelley.solve(problem, time_limit=60)
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(expected, abs=1e-4)


def test_a_small_hessian_keeps_the_variables_of_the_file(tmp_path):
    problem = read(tmp_path, "a.nl", nl(BOX[:100], square(("sum", *VARIABLES[:100]))))
    assert problem.Q.shape == (100, 100)


def test_an_equality_is_not_relaxed_if_a_long_sum_holds_its_variable(tmp_path):
    with pytest.raises(kelley.NonconvexError, match="equality"):
        row = ("-", NEXT, square(("-", TOTAL, NEXT)))
        read(tmp_path, "a.nl", nl([*BOX, (None, None)], NEXT, [(0, row, 0)]))


def test_a_variance_is_not_called_nonconvex_for_the_length_of_its_sum(tmp_path):
    variance = ("-", ("*", COUNT, ("sum", *map(square, VARIABLES))), square(TOTAL))
    problem = read(tmp_path, "a.nl", nl(BOX, variance))
    assert "assumed" in repr(problem._nonlinear_objective)


def test_a_hessian_that_stays_dense_is_refused(tmp_path):
    problem = read(tmp_path, "a.nl", nl(BOX, ("log", ("sum", *(("exp", v) for v in VARIABLES)))))
    with pytest.raises(kelley.ProblemError, match="more than the limit of 20000000 products"):
        kelley.solve(problem, method="barrier", time_limit=60)
