"""A Q that is semidefinite up to the rounding of its source is solved, and any other is refused."""

import itertools
import re

import numpy as np
import pytest

import kelley

ROUNDINGS = {
    "single precision": lambda S: S.astype(np.float32).astype(float),
    "eight decimals": lambda S: S.round(8),
}


def covariance(seed, assets, days, volatility):
    return np.cov(volatility * np.random.default_rng(seed).standard_normal((assets, days)))


def portfolio(S, gains, **more):
    return kelley.Problem(
        -gains, Q=2 * S, A=np.ones(len(S)), row_lower=1, row_upper=1, lower=0, **more
    )


@pytest.mark.parametrize("method", ["auto", "barrier"])
@pytest.mark.parametrize("volatility", [1.0, 0.01])
@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("seed", range(3))
def test_a_rounded_singular_covariance_is_solved(seed, rounding, volatility, method):
    S = covariance(seed, 30, 10, volatility)
    rounded = ROUNDINGS[rounding](S)
    assert np.linalg.eigvalsh(rounded)[0] < -1e-9 * volatility**2
    gains = volatility**2 * np.random.default_rng(seed).uniform(0, 0.3, 30)
    exact = kelley.solve(portfolio(S, gains))
    result = kelley.solve(portfolio(rounded, gains), method)
    at_exact = exact.x @ rounded @ exact.x - gains @ exact.x
    assert result.status == "optimal"
    assert result.bound <= at_exact + 1e-12 * abs(at_exact)
    assert result.objective == pytest.approx(at_exact, rel=1e-5)


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_a_rounded_risk_limit_is_solved(rounding):
    S, gains = covariance(0, 30, 10, 0.2), np.linspace(0, 0.1, 30)
    exact, rounded = (
        kelley.solve(portfolio(0 * S, gains, constraints=[kelley.Quadratic(2 * C, b=0.002)]))
        for C in (S, ROUNDINGS[rounding](S))
    )
    assert (rounded.status, rounded.objective) == (
        "optimal",
        pytest.approx(exact.objective, rel=1e-5),
    )


@pytest.mark.parametrize("width", [1.0, 1e3])
def test_the_bound_allows_for_the_negative_curvature(width):
    Q = np.ones((3, 3)) - 3e-7 * np.eye(3)
    least = min(x @ Q @ x / 2 for x in width * np.array([*itertools.product([-1, 0, 1], repeat=3)]))
    result = kelley.solve(kelley.Problem(np.zeros(3), Q=Q, lower=-width, upper=width))
    assert result.bound <= least < 0


@pytest.mark.parametrize("scale", [1e-8, 1.0, 1e8])
def test_the_witness_of_a_nonconvex_matrix_is_clear_and_named(scale):
    """Its leading block is singular, so a factorisation first fails by a hair."""
    Q = scale * np.array([[1, 1, 0], [1, 1, 2], [0, 2, 1]])
    with pytest.raises(kelley.NonconvexError, match=r"d\['(oil|gas|coal)'\]") as refusal:
        kelley.Problem(np.zeros(3), Q=Q, variable_names=["oil", "gas", "coal"])
    assert float(re.search(r"d'Qd = (\S+)", str(refusal.value))[1]) < -0.1 * scale


def test_small_round_entries_are_not_taken_for_rounding():
    with pytest.raises(kelley.NonconvexError):
        kelley.Problem([-1, 0, 0], Q=[[1, 0, 0], [0, 1e-6, 2e-6], [0, 2e-6, 1e-6]])
