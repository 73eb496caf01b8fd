"""The debug mode in which each step of the integer search asserts that it keeps a point."""

import numpy as np
import pytest

import kelley
from kelley._planted import solve_with_planted_point


def knapsack():
    return kelley.Problem(
        [5, 4, 3], maximize=True, A=[2, 3, 2], row_upper=4, lower=0, upper=1, integer=True
    )


@pytest.mark.parametrize("x", [[1, 0, 1], [0, 1, 0], [0, 0, 0]])
def test_any_feasible_point_may_be_planted(x):
    result = solve_with_planted_point(knapsack(), x)
    assert (result.status, result.objective) == ("optimal", 8)


@pytest.mark.parametrize("x", [[1, 1, 0], [0.5, 0, 0], [2, 0, 0]])
def test_an_infeasible_point_is_reported_lost(x):
    problem = knapsack()
    with pytest.raises(AssertionError, match="lost by the model itself"):
        solve_with_planted_point(problem, x)
    assert kelley.solve(problem).status == "optimal"


def test_a_step_of_the_search_is_named():
    def lazy(x):
        return ([[1, 0, 1]], None, [1]) if x[0] + x[2] > 1.5 else None

    with pytest.raises(AssertionError, match=r"lost by (propagation at|the bound of) a node"):
        solve_with_planted_point(knapsack(), [1, 0, 1], lazy=lazy)


@pytest.mark.parametrize("chosen", [(0, 1), (3, 5), (4, 5)])
def test_symmetry_keeps_a_renaming_of_the_point(chosen):
    x = np.isin(np.arange(6), chosen)
    problem = kelley.Problem(-np.ones(6), A=[2] * 6, row_upper=5, lower=0, upper=1, integer=True)
    assert solve_with_planted_point(problem, x).objective == -2
