"""kelley.Simplex on chosen programs. Random edits are in test_simplex_machine.py."""

import numpy as np
import pytest

import kelley
from tests.support.second_opinions import clarabel


def test_edits_leave_no_stale_state():
    lp = kelley.Simplex([-2, -1], 0, 3)
    assert lp.solve().objective == -9
    ids = [lp.add_rows([1, 1], row_upper=4)]
    assert lp.solve().x == pytest.approx([3, 1])
    ids.append(lp.add_rows(np.array([1.0, -1.0]), row_upper=0))
    assert lp.solve().x == pytest.approx([2, 2])
    ids.append(lp.add_rows([1, 1], row_lower=5))
    assert lp.solve().status == "infeasible"
    lp.remove_rows(ids)
    assert lp.solve().objective == -9


def test_the_basis_is_kept():
    random = np.random.default_rng(0)
    lp = kelley.Simplex(random.standard_normal(30), -1, 1)
    ids = lp.add_rows(random.standard_normal((300, 30)), row_upper=1)
    cold = lp.solve()
    assert lp.solve().stats.pivots == 0
    lp.remove_rows(ids[cold.row_duals == 0])
    lp.add_rows(cold.x, row_upper=2 * cold.x @ cold.x)
    assert lp.solve().stats.pivots == 0
    lp.add_rows(cold.x, row_upper=0.99 * cold.x @ cold.x)
    assert 0 < lp.solve().stats.pivots < cold.stats.pivots / 4


def test_beales_cycling_example_and_its_dual():
    c = np.array([-0.75, 150, -0.02, 6])
    A = np.array([[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]])
    b = np.array([0, 0, 1.0])
    primal, dual = kelley.Simplex(c, lower=0), kelley.Simplex(b, lower=0)
    primal.add_rows(A, row_upper=b)
    dual.add_rows(A.T, row_lower=-c)
    assert primal.solve().objective == pytest.approx(-0.05)
    assert dual.solve().objective == pytest.approx(0.05)


def test_an_assignment_problem_with_nothing_but_ties():
    n = 12
    rows = np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))])
    for cost in (np.zeros(n * n), np.ones(n * n), np.arange(n * n) % 2):
        lp = kelley.Simplex(cost, 0, 1)
        lp.add_rows(rows, 1, 1)
        result = lp.solve()
        assert result.objective == pytest.approx(cost[:n].sum())
        assert result.stats.pivots < 20 * n


def test_nearly_parallel_tangents_keep_their_accuracy():
    c = np.random.default_rng(1).standard_normal(4)
    lp, rows = kelley.Simplex(c, -1, 1), []
    while np.linalg.norm((result := lp.solve(gap=1e-11, feasibility=1e-11)).x) > 1 + 1e-11:
        rows.append(result.x / np.linalg.norm(result.x))
        lp.add_rows(rows[-1], row_upper=1)
        assert len(rows) < 1000
    assert result.objective == pytest.approx(-np.linalg.norm(c), rel=1e-10)
    reference = clarabel(kelley.Problem(c, A=rows, row_upper=1, lower=-1, upper=1))
    assert result.objective == pytest.approx(reference.objective, rel=1e-7)


def test_a_refused_edit_changes_nothing():
    lp = kelley.Simplex([-1, -1], 0, 2)
    first = lp.add_rows([1, 1], row_upper=3)
    for edit, words in [
        (lambda: lp.add_rows([[1, 0], [0, np.nan]], row_upper=0), r"A\[1, 1\] is NaN"),
        (lambda: lp.add_rows(np.ones(2), row_upper=np.nan), r"row_upper\[0\] is NaN"),
        (lambda: lp.add_rows([1, 1, 1]), "A has shape"),
        (lambda: lp.remove_rows([*first, 7]), "7, which is not the id of a row"),
        (lambda: lp.remove_rows([0.5]), "ids has type"),
        (lambda: lp.set_bounds([0, np.nan], 1), r"lower\[1\] is NaN"),
        (lambda: lp.set_row_bounds(first, [1, 2]), "row_lower has shape"),
        (lambda: lp.set_cost([1, np.inf]), r"c\[1\] is inf"),
    ]:
        with pytest.raises(kelley.ProblemError, match=words):
            edit()
        assert lp.solve().objective == -3


def test_crossed_bounds_can_be_uncrossed():
    lp = kelley.Simplex([1, 1], [0, 2], [1, 1])
    assert lp.solve().status == "infeasible"
    lp.set_bounds([0, 1], [1, 1])
    assert lp.solve().objective == 1


def test_a_pivot_limit_keeps_a_bound_and_the_solve_resumes():
    random = np.random.default_rng(2)
    lp = kelley.Simplex(random.standard_normal(20), -1, 1)
    lp.add_rows(random.standard_normal((60, 20)), row_upper=1)
    early = lp.solve(iteration_limit=5)
    assert (early.status, early.x, early.stats.pivots) == ("iteration_limit", None, 5)
    assert -np.inf < early.bound < lp.solve().objective
