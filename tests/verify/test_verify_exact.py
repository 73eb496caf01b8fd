"""The rational proof: tight for true results, and on the right side for any others."""

import dataclasses
import math
import os
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

import kelley
from kelley._nonsymmetric_cone import NonsymmetricCone
from kelley._verify import curvature
from kelley._verify.rational import round_down
from tests.support.random_problems import random_problem

SEEDS = int(os.environ.get("KELLEY_SEEDS", "1"))
BOX = {"lower": -10, "upper": 10}
DISC = kelley.Quadratic(2 * np.eye(2), b=25)
CURVED = ["auto", "newton", "barrier", "kelley", "level"]
LINEAR = [*CURVED, "baron", "dual-simplex", "primal-simplex", "dikin"]
# Each with its exact optimum, and the methods that take it.
KNOWN = {
    "a third": (kelley.Problem([1], A=[3], row_lower=1, **BOX), Fraction(1, 3), LINEAR),
    "maximum with an offset": (
        kelley.Problem(
            [1, 1], offset=0.1, maximize=True, A=[[1, 2], [3, 1]], row_upper=[4, 8], **BOX
        ),
        Fraction(16, 5) + Fraction(0.1),
        LINEAR,
    ),
    "asymmetric Q": (kelley.Problem([-3, -3], Q=[[2, 2], [0, 2]], **BOX), -3, [*CURVED, "baron"]),
    "concave maximum": (
        kelley.Problem([2, 0], Q=-3 * np.eye(2), maximize=True, offset=7, **BOX),
        Fraction(23, 3),
        [*CURVED, "baron"],
    ),
    "singular Q": (
        kelley.Problem([-10, -29], Q=[[2, 6], [6, 18]], offset=25, **BOX),
        Fraction(-61, 36),
        CURVED,
    ),
    "disc": (kelley.Problem([3, 4], constraints=[DISC], **BOX), -25, [*CURVED, "baron"]),
    "disc without bounds": (kelley.Problem([3, 4], constraints=[DISC]), -25, CURVED),
    "shifted cone": (
        kelley.Problem([3, 4], constraints=[kelley.Cone(np.eye(2), [-1, 0], b=5)], **BOX),
        -22,
        CURVED,
    ),
    "apex": (
        kelley.Problem([-0.5, 0, 1], constraints=[kelley.Cone(np.eye(3)[:2], a=[0, 0, 1])], **BOX),
        0,
        CURVED,
    ),
}


def prove(problem, result, **changes):
    return kelley.verify(problem, dataclasses.replace(result, **changes), exact=True)


def is_a_bound(problem, bound, optimum):
    return bound >= optimum if problem.maximize else bound <= optimum


@pytest.mark.parametrize(
    ("name", "method"), [(name, method) for name, case in KNOWN.items() for method in case[2]]
)
def test_known_optima(name, method):
    problem, optimum, _ = KNOWN[name]
    report = prove(problem, kelley.solve(problem, method))
    assert report.ok, report.message
    assert is_a_bound(problem, report.bound, optimum)
    assert report.bound == pytest.approx(float(optimum), rel=2e-6, abs=2e-6)
    assert repr(report.bound) in report.message


@pytest.mark.parametrize("name", KNOWN)
def test_no_tampering_moves_the_bound_past_the_optimum(name):
    problem, optimum, _ = KNOWN[name]
    result = kelley.solve(problem)
    random = np.random.default_rng(0)
    for size in np.repeat([1e-16, 1e-12, 1e-6, 1e-2, 1, 1e3, 1e300], 2):
        changes = {
            field: getattr(result, field) + size * random.normal(size=len(getattr(result, field)))
            for field in ("x", "row_duals", "constraint_duals")
        }
        changes["_tangents"] = [
            (function, weight, anchor + size * random.normal(size=len(anchor)))
            for function, weight, anchor in result._tangents
        ]
        report = prove(problem, result, **changes)
        assert is_a_bound(problem, report.bound, optimum)
        assert size < 1 or not report.ok


@pytest.mark.parametrize("dual", [-1 / 3, 0.3, np.nan, np.inf, -np.inf])
def test_a_bad_dual_is_refused_and_still_gives_a_true_bound(dual):
    problem = KNOWN["a third"][0]
    report = prove(problem, kelley.solve(problem), row_duals=np.array([dual]))
    assert not report.ok
    assert report.bound == pytest.approx(-0.7 if dual == 0.3 else -10)


def test_a_worse_point_with_a_bound_to_match_is_refused():
    problem = KNOWN["disc"][0]
    report = prove(problem, kelley.solve(problem), x=np.zeros(2), objective=0.0, bound=0.0)
    assert not report.ok
    assert report.bound == pytest.approx(-25)


def test_a_slope_that_floating_point_forgives_is_charged():
    problem = kelley.Problem([1, 1 - 2.0**-50], A=[1, 1], row_lower=0, lower=-1e18, upper=1e18)
    result = dataclasses.replace(
        kelley.solve(kelley.Problem([1, 1], A=[1, 1], row_lower=0, lower=-1, upper=1)),
        x=np.zeros(2),
    )
    assert kelley.verify(problem, result).ok
    report = prove(problem, result)
    assert not report.ok
    assert report.bound == -1e18 / 2**50


def test_negative_curvature_is_charged():
    """The solver's test of convexity lets this Q pass. Its minimum is -5e-5, at the ends."""
    problem = kelley.Problem([0, 0], Q=[[1, 1 + 5e-11], [1 + 5e-11, 1]], lower=-1e3, upper=1e3)
    result = kelley.solve(kelley.Problem([0, 0], Q=np.eye(2), lower=-1e3, upper=1e3))
    report = prove(problem, result)
    assert not report.ok
    assert report.bound <= -5e-5
    assert "was charged" in report.message


def test_the_message_says_when_convexity_is_proven():
    problem = kelley.Problem([1, 1, 1], Q=np.ones((3, 3)) + 0.1 * np.eye(3), **BOX)
    assert "proven convex" in prove(problem, kelley.solve(problem)).message


def is_semidefinite(matrix):
    """By plain elimination in fractions."""
    while len(matrix):
        pivot, row = matrix[0, 0], matrix[0, 1:]
        if pivot < 0 or (pivot == 0 and row.any()):
            return False
        matrix = matrix[1:, 1:] - np.outer(row, row) / (pivot or 1)
    return True


@pytest.mark.parametrize("max_updates", [0, 1000])
def test_the_diagonal_is_below_the_matrix(max_updates, monkeypatch):
    monkeypatch.setattr(curvature, "_MAX_UPDATES", max_updates)
    random = np.random.default_rng(0)
    for _ in range(100 * SEEDS):
        n = int(random.integers(1, 7))
        F = random.normal(size=(random.integers(1, n + 2), n)) * 10.0 ** random.integers(-4, 5, n)
        F *= random.random(F.shape) < 0.7
        H = F.T @ F - random.choice([0, 0, 1e-14, 1e-9, 1]) * np.diag((F * F).sum(axis=0))
        exact = np.vectorize(Fraction, otypes=[object])(np.triu(H) + np.triu(H, 1).T)
        below = curvature.diagonal_below(
            {(j, k): exact[j, k] for j in range(n) for k in range(j, n)}, n
        )
        assert is_semidefinite(exact - np.diag(below))


@pytest.mark.parametrize("method", ["auto", "barrier", "kelley", "level"])
def test_seeded_problems_in_a_box(method):
    proven = set()
    for seed in range(25 * SEEDS):
        problem = random_problem(seed, ("quadratic", "cone"), largest=6)
        box = {"lower": np.maximum(problem.lower, -50), "upper": np.minimum(problem.upper, 50)}
        problem = kelley.Problem(**problem._arguments() | box)
        result = kelley.solve(problem, method)
        if result.status != "stalled":
            report = prove(problem, result)
            assert report.ok, (seed, report.message)
            proven.add(result.status)
    assert proven == {"optimal", "infeasible"}


@pytest.mark.parametrize("curve", [DISC, kelley.Cone(np.eye(2), b=5)])
@pytest.mark.parametrize("method", CURVED)
def test_certificates(curve, method):
    def beyond(side):
        return kelley.Problem([3, 4], A=[3, 4], row_lower=side, constraints=[curve], **BOX)

    result = kelley.solve(beyond(26), method)
    report = prove(beyond(26), result)
    assert (report.ok, report.bound) == (True, math.inf)
    report = prove(beyond(25), result)
    assert (report.ok, report.bound) == (False, -math.inf)


def test_crossed_bounds():
    problem = kelley.Problem([1], lower=1, upper=0, maximize=True)
    report = prove(problem, kelley.solve(problem))
    assert (report.ok, report.bound) == (True, -math.inf)


@pytest.mark.parametrize("method", ["kelley", "baron", "barrier", "level", "newton"])
def test_a_bound_at_a_limit(method):
    problem = KNOWN["disc"][0]
    result = kelley.solve(problem, method, iteration_limit=2)
    assert prove(problem, result).bound <= -25
    assert not prove(problem, result, bound=-24.9).ok


def test_lazy_rows_are_named_as_a_premise():
    problem = kelley.Problem([1], **BOX)
    result = kelley.solve(problem, lazy=lambda x: ([1], 2, None) if x[0] < 2 else None)
    report = prove(problem, result)
    assert (report.ok, report.bound) == (True, 2)
    assert "given the lazy rows" in report.message


def test_a_member_of_a_batch():
    batch = kelley.Batch([[3, 4], [6, 8]], constraints=[DISC], **BOX)
    report = prove(batch[1], kelley.solve_batch(batch)[1])
    assert report.ok
    assert -50.0001 < report.bound <= -50


def test_a_large_sparse_problem():
    n = 1500
    band = scipy.sparse.diags_array([1.0, -2.1, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    c = np.random.default_rng(0).normal(size=n)
    problem = kelley.Problem(c, Q=band.T @ band, A=band, row_upper=1, **BOX)
    report = prove(problem, kelley.solve(problem))
    assert report.ok, report.message


@pytest.mark.parametrize("absent", [None, 1e30])
def test_a_missing_bound_is_named(absent):
    problem = kelley.Problem([1], A=[3], row_lower=1, upper=absent, variable_names=["free"])
    report = prove(problem, kelley.solve(problem))
    assert (report.ok, report.bound) == (False, -math.inf)
    assert "finite bounds on variable 'free'" in report.message


def test_a_ray_is_not_proven():
    problem = kelley.Problem([1])
    report = prove(problem, kelley.solve(problem))
    assert not report.ok
    assert "ray" in report.message


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"integer": True}, "integer variables"),
        ({"Q": kelley.Oracle(lambda x: (x @ x, 2 * x))}, "oracle"),
        ({"constraints": [kelley.Oracle(lambda x: (x @ x - 1, 2 * x))]}, "oracle"),
        ({"constraints": [NonsymmetricCone([[0], [0], [1]], [1, 1, 0])]}, "exponential"),
    ],
)
def test_what_cannot_be_proven_is_refused(more, words):
    problem = kelley.Problem([1], **BOX, **more)
    with pytest.raises(kelley.ProblemError, match=words):
        prove(problem, kelley.solve(problem))


@pytest.mark.parametrize("size", [Fraction(1, 10), Fraction(1, 10**400), 1, 10**400])
@pytest.mark.parametrize("sign", [1, -1])
def test_rounding_is_outward(size, sign):
    rounded = round_down(Fraction(sign * size))
    assert rounded <= sign * size < math.nextafter(rounded, math.inf)
