"""Quadratics that are indefinite or singular only through binaries."""

import itertools
import math
import pickle

import numpy as np
import pytest

import kelley
from kelley._planted import solve_with_planted_point
from tests.support.logic_problems import check_at_every_size, random_products

BINARY = {"lower": 0, "upper": 1, "integer": True}


def least(c, Q):
    points = np.array(list(itertools.product((0.0, 1.0), repeat=len(c))))
    values = points @ c + ((points @ Q) * points).sum(axis=1) / 2
    return values.min(), points[values.argmin()]


def read(tmp_path, text):
    (tmp_path / "a.lp").write_text(text)
    return kelley.read(tmp_path / "a.lp")


@pytest.mark.parametrize("seed", range(40))
def test_agrees_with_enumeration_at_every_size(seed):
    check_at_every_size(random_products(seed))


@pytest.mark.parametrize("density", [0.05, 1])
@pytest.mark.parametrize("size", [1e-6, 1, 1e9])
def test_an_indefinite_q_over_binaries(density, size):
    random = np.random.default_rng(3)
    Q = random.normal(size=(14, 14)) * (random.random((14, 14)) < density) * size
    c = random.normal(size=14) * size
    best, x = least(c, Q)
    problem = pickle.loads(pickle.dumps(kelley.Problem(c, Q=Q, **BINARY)))
    assert solve_with_planted_point(problem, x).objective == pytest.approx(best)
    assert kelley.solve(
        kelley.Problem(-c, Q=-Q, maximize=True, **BINARY)
    ).objective == pytest.approx(-best)


def test_a_singular_q_over_binaries_is_convexified():
    """The last two binaries share one square. Without the others' squares made linear, the bound of
    a node is far too weak for this many nodes.
    """
    c = np.random.default_rng(0).normal(size=60) - 10
    Q = np.full((60, 60), 0.01) + 20 * np.eye(60)
    Q[58, 59] = Q[59, 58] = Q[58, 58]
    result = kelley.solve(kelley.Problem(c, Q=Q, **BINARY), iteration_limit=20_000)
    assert result.status == "optimal"
    gains = np.sort(np.append(c[:58], c[58:].min())) + 10
    assert result.objective == pytest.approx((gains.cumsum() + np.arange(1, 60) ** 2 / 200).min())


def test_each_member_of_a_batch_has_its_own_products():
    random = np.random.default_rng(1)
    Q, c = random.normal(size=(6, 5, 5)), random.normal(size=(6, 5))
    Q[2] = np.eye(5)
    for batch in (kelley.Batch(c, Q=Q, **BINARY), kelley.Batch(c, Q=Q[0], **BINARY)):
        expected = [least(batch[i].c, batch[i].Q)[0] for i in range(6)]
        assert kelley.solve_batch(batch, threads=2).objective == pytest.approx(expected)


@pytest.mark.parametrize("arguments", [{"upper": 2}, {"integer": False}, {"lower": -1}])
def test_other_variables_may_not_make_it_indefinite(arguments):
    with pytest.raises(kelley.NonconvexError, match="the objective is not convex"):
        kelley.Problem([0, 0], Q=[[0, 1], [1, 0]], **BINARY | arguments)


def test_a_product_can_be_what_makes_it_unbounded():
    problem = kelley.Problem([1, 0], Q=[[0, -1], [-1, 0]], lower=0, upper=[1, None], integer=[1, 0])
    result = kelley.solve(problem)
    assert result.status == "unbounded" and result.x[0] == 1
    assert kelley.verify(problem, result).ok


@pytest.mark.parametrize("method", ["newton", "integer-cuts"])
def test_other_methods_refuse_products(method):
    with pytest.raises(kelley.ProblemError, match="cannot take products with a binary"):
        kelley.solve(kelley.Problem([0, 0], Q=[[0, 1], [1, 0]], **BINARY), method)


def test_a_file_may_define_a_variable_as_a_product(tmp_path):
    rows = "p: y + [ - b * x ] = 0\n q: x + y = 6\n r: x - y <= 5"
    for sense in ("Maximize", "Minimize"):
        text = f"{sense}\n y\nSubject To\n {rows}\nBounds\n x free\n y free\nBinaries\n b\nEnd\n"
        problem = read(tmp_path, text)
        assert problem.constraint_names == ("p", "p~upper")
        assert kelley.solve(problem).objective == pytest.approx(3)


QUEUE = """Minimize
 y + 2 b
Subject To
 queue: [ x * b + x * y - y * b ] <= 0
 {}
 load: x >= 0.5
Bounds
 b <= 1
 {}
End
"""


def test_a_rotated_cone_with_mixed_factors(tmp_path):
    """y >= x b / (b - x), which with 2 b is least at b = x (1 + 1 / sqrt 2)."""
    problem = read(tmp_path, QUEUE.format("open: x - b <= 0", ""))
    assert isinstance(problem.constraints[0], kelley.Cone)
    assert kelley.solve(problem).objective == pytest.approx(1.5 + math.sqrt(2))


def test_mixed_factors_need_their_signs(tmp_path):
    """With x = b = 0, the row allows any y, and the cone only one that is not negative."""
    without_load = QUEUE.replace("x >= 0.5", "x >= 0")
    for row, bound in (("", ""), ("open: x - b <= 0", "y free")):
        with pytest.raises(kelley.NonconvexError, match="queue"):
            read(tmp_path, without_load.format(row, bound))


@pytest.mark.parametrize(
    ("row", "least_y"),
    [
        ("4.14 x + 1.84 y + [ - 2.3 x * y ] <= 3.312", 1.8),
        ("4 x + 4.75 y + [ z ^2 - 2.5 x * y ] <= 7.6", 1.6),
        ("4.59 x - 3.213 w + 2.04 y + [ 1.19 w * y - 1.7 x * y ] <= 5.508", 2.7),
    ],
)
def test_rounding_does_not_hide_the_apex_of_mixed_factors(tmp_path, row, least_y):
    """Each row is a product with y - least_y, and allows any x where that is zero."""
    with pytest.raises(kelley.NonconvexError, match="'q'"):
        read(tmp_path, f"Minimize\n x\nSubject To\n q: {row}\nBounds\n y >= {least_y}\nEnd\n")


@pytest.mark.parametrize("terms", ["w + [ - x * y ]", "w + [ z ^2 - x * y ]"])
@pytest.mark.parametrize("side", [1e9, 1e15])
def test_a_large_side_does_not_make_a_product_a_cone(tmp_path, terms, side):
    text = f"Maximize\n w\nSubject To\n q: {terms} <= {-side}\nBounds\n w free\nEnd\n"
    with pytest.raises(kelley.NonconvexError, match="'q'"):
        read(tmp_path, text)


@pytest.mark.parametrize("options", [{}, {"start": [0, 0, 0, 0]}])
def test_dense_products_beside_an_unbounded_variable(options):
    Q = np.pad([[0, 2, -3], [2, 0, 1], [-3, 1, 0]], (0, 1))
    sides = {"lower": 0, "upper": [1, 1, 1, None], "integer": [True, True, True, False]}
    problem = kelley.Problem([1, 1, 1, -1], Q=Q, **sides)
    result = kelley.solve(problem, **options)
    assert result.status == "unbounded" and kelley.verify(problem, result).ok


def test_a_kept_solver_checks_its_binaries_again():
    solver = kelley.Solver(kelley.Problem([-1, -2], Q=np.ones((2, 2)), **BINARY))
    assert solver.solve().objective == -1.5
    assert solver.solve(Q=[[0, -1], [-1, 0]]).objective == -4
    with pytest.raises(kelley.NonconvexError):
        solver.solve(upper=3)
    assert solver.solve(c=[2, -2]).objective == -2
