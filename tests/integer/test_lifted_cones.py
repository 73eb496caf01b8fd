"""Portfolios of a few assets, whose risk is written as y = Lx and |y| <= t."""

import itertools

import numpy as np
import pytest
import scipy.sparse

import kelley

ASSETS, HELD = 9, 3


def market(seed):
    random = np.random.default_rng(seed)
    L = random.normal(size=(ASSETS, ASSETS)) / 3
    return random.uniform(0.5, 1.5, ASSETS), L, 0.1 * random.normal(size=ASSETS)


def lifted(seed, money=1.0, entry=1.0, risk=0.7, most=1.0):
    """The variables are x, its switches, and y. Every bound is a row."""
    gains, L, shift = market(seed)
    eye, ones = np.eye(ASSETS), np.ones((1, ASSETS))
    blocks = [
        ([L, None, -entry * eye], money * shift, money * shift),
        ([eye, -money * eye, None], -np.inf, 0),
        ([eye, None, None], 0, np.inf),
        ([None, eye, None], 0, most),
        ([ones, None, None], money, money),
        ([None, ones, None], -np.inf, HELD),
    ]
    heights = [ASSETS] * 4 + [1, 1]
    lower, upper = (
        np.concatenate([np.broadcast_to(b[k], h) for b, h in zip(blocks, heights, strict=True)])
        for k in (1, 2)
    )
    picks_y = np.c_[np.zeros((ASSETS, 2 * ASSETS)), entry * eye]
    return kelley.Problem(
        np.r_[gains, np.zeros(2 * ASSETS)],
        maximize=True,
        A=scipy.sparse.bmat(
            [[b if b is None else scipy.sparse.csr_array(b) for b in row] for row, _, _ in blocks]
        ),
        row_lower=lower,
        row_upper=upper,
        integer=np.arange(3 * ASSETS) // ASSETS == 1,
        constraints=[kelley.Cone(picks_y, np.zeros(ASSETS), np.zeros(3 * ASSETS), risk * money)],
    )


def enumerate_optimum(seed):
    gains, L, shift = market(seed)
    values = []
    for held in map(list, itertools.combinations(range(ASSETS), HELD)):
        cone = kelley.Cone(L[:, held], -shift, np.zeros(HELD), 0.7)
        budget = {"A": np.ones(HELD), "row_lower": 1, "row_upper": 1, "lower": 0}
        result = kelley.solve(
            kelley.Problem(gains[held], maximize=True, **budget, constraints=[cone])
        )
        values += [result.objective] if result.status == "optimal" else []
    return max(values)


@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_is_that_of_enumeration_at_every_size(seed):
    expected = enumerate_optimum(seed)
    for money, entry in itertools.product((1e-6, 1, 1e3, 1e9), (1, -1, 0.3)):
        problem = lifted(seed, money, entry)
        result = kelley.solve(problem, feasibility=1e-8 * min(money, 1))
        assert result.status == "optimal" and kelley.verify(problem, result).ok
        assert result.objective == pytest.approx(money * expected, rel=1e-5)


def test_the_search_takes_far_fewer_cuts_than_on_the_form_as_written():
    compact = kelley.solve(lifted(0))
    as_written = kelley.solve(lifted(0), method="branch-and-cut")
    assert compact.objective == pytest.approx(as_written.objective, rel=1e-5)
    assert 3 * compact.stats.cuts < as_written.stats.cuts


def test_a_row_within_rounding_of_a_whole_bound_keeps_that_value():
    nearly = kelley.solve(lifted(0, most=np.nextafter(1, 0)))
    assert nearly.objective == pytest.approx(kelley.solve(lifted(0)).objective, rel=1e-5)


def test_too_little_risk_is_infeasible():
    assert kelley.solve(lifted(0, risk=0.01)).status == "infeasible"
