"""Portfolios whose search depends on the diagonal that is taken out of Q."""

import itertools

import numpy as np
import pytest

import kelley
from kelley._planted import solve_with_planted_point


@pytest.mark.parametrize(("assets", "unit"), [(40, 1), (40, 1e9), (80, 1e-6), (80, 1), (80, 1e9)])
def test_the_best_three_assets_are_those_of_enumeration(assets, unit):
    rng = np.random.default_rng(assets)
    loadings = rng.random((assets, 4))
    risk = unit * (loadings @ loadings.T + np.diag(rng.uniform(20, 24, assets)))
    triples = np.array(list(itertools.combinations(range(assets), 3)))
    blocks = risk[triples[:, :, None], triples[:, None, :]]
    shares = np.linalg.solve(blocks, np.ones((len(triples), 3, 1)))[..., 0]
    best = shares.sum(axis=1).argmax()
    point = np.zeros(2 * assets)
    point[triples[best]] = shares[best] / shares[best].sum()
    point[assets + triples[best]] = 1
    problem = kelley.Problem(
        np.zeros(2 * assets),
        Q=np.kron([[2, 0], [0, 0]], risk),
        A=np.vstack([np.kron(np.eye(2), np.ones(assets)), np.kron([1, -1], np.eye(assets))]),
        row_lower=np.r_[1, np.full(assets + 1, -np.inf)],
        row_upper=np.r_[1, 3, np.zeros(assets)],
        lower=0,
        upper=1,
        integer=np.arange(2 * assets) >= assets,
    )
    result = solve_with_planted_point(problem, point, iteration_limit=1000)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(1 / shares[best].sum(), rel=1e-5)
    assert (result.stats.cuts > 0) == (assets == 80)  # only the larger one goes on with LP nodes
