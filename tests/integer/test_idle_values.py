"""Where presolve may choose among equal points, it shows no big M and no loose bound."""

import numpy as np
import pytest

import kelley

INF = np.inf


def solve_optimally(problem, objective):
    result = kelley.solve(problem, iteration_limit=20)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(objective)
    return result.x


@pytest.mark.parametrize("is_integer", [False, True])
@pytest.mark.parametrize("loose", [1e4, 1e8])
def test_a_costless_variable_above_another_does_not_take_its_loose_bound(loose, is_integer):
    problem = kelley.Problem(
        [0, 1, 1],
        A=[[1, -1, 0], [0, 2, 3]],
        row_lower=[0, 7],
        lower=0,
        upper=[INF, loose, 10],
        integer=[is_integer, True, True],
    )
    assert solve_optimally(problem, 3).max() <= 100


@pytest.mark.parametrize("big_m", [1e4, 1e9])
def test_a_costless_integer_does_not_take_the_big_m_of_its_switch(big_m):
    problem = kelley.Problem(
        [0, 5, 3, 2],
        A=[[1, -big_m, 0, 0], [1, 0, 3, 2]],
        row_lower=[-INF, 17],
        row_upper=[0, INF],
        lower=0,
        upper=[INF, 1, 10, 10],
        integer=True,
    )
    assert solve_optimally(problem, 5).max() <= 100


@pytest.mark.parametrize("loose", [1e4, 1e8])
def test_a_dominated_variable_is_not_sent_to_its_loose_bound(loose):
    problem = kelley.Problem(
        [0, 0, 1],
        A=[[1, 1, 2], [1, 1, -3]],
        row_lower=[5, -INF],
        row_upper=[INF, 1],
        lower=[-loose, 0, 0],
        upper=[3, INF, 10],
        integer=True,
    )
    assert np.abs(solve_optimally(problem, 1)).max() <= 100


def test_a_costless_integer_is_not_tied_to_a_row_whose_terms_are_huge():
    # On the second row, rounding alone is a visible violation. The optimum need not touch it.
    first, second = 124.06547284045186, 15754.579081416587
    problem = kelley.Problem(
        [2, 0, 0, 0],
        A=[[first, first, 0, 0], [-7 * second, 0, second, 0]],
        row_lower=[3 * first, -INF],
        row_upper=[INF, -16 * second],
        lower=[-9e8, 0, -9e8, 0],
        upper=[2, INF, INF, 1],
        integer=[True, True, True, False],
    )
    solve_optimally(problem, -257142852)
