import itertools
import pickle

import numpy as np
import pytest

import kelley
from kelley._cone_formulas import NonsymmetricFormulas
from kelley._core.model import Evaluation
from kelley._nonsymmetric_cone import NonsymmetricCone

EXPONENTS = [None, 0.05, 0.5, 0.8]


def is_inside(point, exponent):
    u, v, w = point
    if u <= 0 or v <= 0:
        return False
    if exponent is None:
        return w <= u * (np.log(v) - np.log(u))
    return abs(w) <= u**exponent * v ** (1 - exponent)


def points():
    """The apex, the edges and faces, and points of very different sizes."""
    random = np.random.default_rng(0)
    yield from np.array(list(itertools.product([-1.0, 0.0, 2.0], repeat=3)))
    yield from random.normal(size=(200, 3)) * 10 ** random.uniform(-4, 4, (200, 3))


@pytest.mark.parametrize("exponent", EXPONENTS)
def test_the_value_is_the_least_shift_into_the_cone(exponent):
    cone = NonsymmetricCone(np.eye(3), np.zeros(3), exponent)
    problem = kelley.Problem(np.zeros(3), constraints=[cone])
    center = np.array([1, 1, -1 if exponent is None else 0])
    evaluation = Evaluation()
    for point in points():
        evaluation.evaluate(problem._model, point)
        t, margin = evaluation.constraint_value(0), 1e-11 * max(1e-3, np.abs(point).max())
        assert is_inside(point + (t + margin) * center, exponent), point
        assert not is_inside(point + (t - margin) * center, exponent), point
        assert cone._linearize(point)[0] == pytest.approx(t, abs=margin)


@pytest.mark.parametrize("exponent", EXPONENTS)
def test_any_anchor_names_a_valid_cut(exponent):
    cone = NonsymmetricCone(np.eye(3), np.zeros(3), exponent)
    formulas, anchors = NonsymmetricFormulas(cone._stacked()), np.array(list(points()))
    cuts, weights = formulas.cuts_of(np.zeros(len(anchors), int)), np.ones(len(anchors))
    for point in itertools.islice(points(), 0, None, 8):
        most = cone._linearize(point)[0] + 1e-11 * np.abs(point).max()
        with np.errstate(all="ignore"):
            assert (formulas.combine(point, cuts, anchors.ravel(), weights)[0] <= most).all()


@pytest.mark.parametrize("method", ["auto", "barrier", "newton", "kelley"])
@pytest.mark.parametrize(("exponent", "optimum"), [(None, 2 * np.log(4)), (0.5, 4.0)])
def test_every_route_takes_them(method, exponent, optimum):
    cone = NonsymmetricCone(np.eye(3), np.zeros(3), exponent)
    box = {"lower": -10, "upper": [2, 8, 10]}
    problem = kelley.Problem([0, 0, 1], maximize=True, constraints=[cone], **box)
    problem = pickle.loads(pickle.dumps(problem))
    result = kelley.solve(problem, method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, abs=1e-4)
    assert kelley.verify(problem, result).ok


@pytest.mark.parametrize("exponent", [None, 0.5])
def test_a_ray_inside_the_cone(exponent):
    problem = kelley.Problem(
        [0, 0, -1], constraints=[NonsymmetricCone(np.eye(3), [1, 0, 0], exponent)]
    )
    result = kelley.solve(problem, "barrier")
    assert result.status == "unbounded"
    assert kelley.verify(problem, result).ok


@pytest.mark.parametrize(
    ("shift", "exponent", "text"),
    [([0, np.nan, 0], None, "NaN"), ([0, 0, 0], 1.0, "exponent"), ([0, 0], None, "shape")],
)
def test_bad_data(shift, exponent, text):
    with pytest.raises(kelley.ProblemError, match=text):
        kelley.Problem(np.zeros(3), constraints=[NonsymmetricCone(np.eye(3), shift, exponent)])
