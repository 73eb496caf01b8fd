"""Gradients that cannot be relied on are reported, and polished points have smooth errors."""

import numpy as np
import pytest
from scipy import sparse

import kelley
from kelley._gradient.polish import polished
from tests.support import differences
from tests.support.differences import KINDS, direction, predicted_slope


@pytest.mark.parametrize("n", [3, 20, 60])
@pytest.mark.parametrize("decades", [6, 9, 12, 14, 16])
def test_a_gradient_is_right_or_reported(n, decades):
    for seed in range(6):
        random = np.random.default_rng(seed)
        axes = np.linalg.qr(random.standard_normal((n, n)))[0]
        curvatures = np.logspace(0, -decades, n)
        curvatures[:-1] **= seed % 2
        Q, dx = axes * curvatures @ axes.T, random.standard_normal(n)
        problem = kelley.Problem(-Q @ random.standard_normal(n), Q=Q)
        g = kelley.gradient(problem, kelley.solve(problem), dx)
        expected = -axes @ (dx @ axes / curvatures)
        is_right = np.linalg.norm(g.c - expected) < 1e-3 * np.linalg.norm(expected)
        assert is_right or g.uncertain.tolist() == [0]
        assert decades > 9 or not len(g.uncertain)


def test_a_bad_condition_that_no_pivot_shows_is_reported():
    D = np.eye(25) - 2 * np.eye(25, k=1)
    problem = kelley.Problem(np.zeros(25), Q=D.T @ D)
    assert len(kelley.gradient(problem, kelley.solve(problem), np.ones(25)).uncertain)


def test_a_member_is_uncertain_if_its_loss_changes_along_its_optima():
    batch = kelley.Batch([-1, -1], Q=np.ones((2, 2)), upper=[[9, 9], [9, 9], [9, -9]], lower=-5)
    g = kelley.gradient(batch, kelley.solve_batch(batch), [[1, 1], [1, 0], [1, 0]])
    assert (g.uncertain.tolist(), g.skipped.tolist()) == ([1], [2])
    assert "1 skipped, 1 uncertain" in repr(g)


def test_different_units_are_no_bad_condition():
    curvatures = np.logspace(9, -9, 80)
    problem = kelley.Problem(-curvatures, Q=sparse.diags(curvatures))
    assert not len(kelley.gradient(problem, kelley.solve(problem), np.ones(80)).uncertain)


def polished_point(case):
    batch = case.build(kelley.Batch)
    return polished(batch, kelley.solve_batch(batch), 1)[0]


@pytest.mark.parametrize("kind", KINDS)
def test_short_differences_of_polished_points_agree_with_the_gradient(kind):
    for seed in range(24):
        random = np.random.default_rng(seed)
        case = differences.draw(kind, random, int(random.integers(3, 10)))
        dx = random.standard_normal(len(case.arrays["c"]))
        change = direction(case, list(case.arrays), random)
        case = case.maximized() if seed % 3 == 0 else case
        g = kelley.gradient(case.build(), kelley.solve(case.build()), dx)
        after, before = (
            polished_point(case.changed({k: case.arrays[k] + step * change[k] for k in change}))
            for step in (1e-6, -1e-6)
        )
        measured = dx @ (after - before) / 2e-6
        assert predicted_slope(g, change) == pytest.approx(measured, rel=1e-4, abs=1e-5), seed
        assert not len(g.uncertain)


@pytest.mark.parametrize("size", [1e-6, 1, 1e9])
def test_only_optimal_members_are_polished(size):
    ball = kelley.Cone(sparse.eye(2), b=size * np.array([-1.0, 5.0]))
    batch = kelley.Batch([3, 4], offset=size, maximize=True, constraints=[ball])
    out = kelley.solve_batch(batch, method="barrier")
    x = polished(batch, out, 1)
    assert np.isnan(x[0]).all()
    assert x[1] / size == pytest.approx([3, 4], rel=1e-13)


def test_a_polished_point_outside_the_gap_is_not_taken():
    batch = kelley.Batch([3, 4], constraints=[kelley.Cone([[1, 1], [0, 2]], b=5.0)])
    out = kelley.solve_batch(batch, method="barrier")
    assert not np.array_equal(polished(batch, out, 1), out.x)
    out.bound[0] -= 1
    assert np.array_equal(polished(batch, out, 1), out.x)


def test_a_batch_without_a_gradient_keeps_its_points():
    batch = kelley.Batch([-1, -2], lower=0, upper=1, constraints=[kelley.SOS([0, 1])])
    assert polished(batch, kelley.solve_batch(batch), 1).tolist() == [[0, 1]]
