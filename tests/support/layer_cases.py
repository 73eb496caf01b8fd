"""Small calls of a layer whose solutions are smooth in their arrays, for PyTorch and JAX alike.

A case is its arrays, and a function that makes the arguments of `solve` from them.
"""

import numpy as np
from scipy import sparse

import kelley

MEMBERS, N = 2, 3
# Finite differences divide the error of a point by their step.
TIGHT = {"gap": 1e-11, "feasibility": 1e-11}
EYE = np.eye(N)
_SPARSE_EYE = sparse.eye_array(N)
_SPARSE_ROWS = [sparse.csr_array([[1, 1, 0]]), sparse.csr_array([[2, 0, 0]])]


def _normal(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape)


def _near(seed, center, *lead):
    center = np.asarray(center, float)
    return center + 0.05 * _normal(seed, *lead, *center.shape)


def _costs(center):
    return _near(0, center, MEMBERS)


CASES = {
    "rows": (
        (
            _costs([-2, -1, 3]),
            _near(1, EYE),
            _near(2, [[1, 1, 0], [0, 1, 1]], MEMBERS),
            _near(3, [-5, -1]),
            _near(4, [1, 5], MEMBERS),
        ),
        lambda c, Q, A, low, up: {"c": c, "Q": Q, "A": A, "row_lower": low, "row_upper": up},
    ),
    "scalar bounds and one row": (
        (_costs([-3, 3, -1]), np.array(-1.0), _near(1, [1], MEMBERS), _near(2, [0.1, 0, 1])),
        lambda c, lower, upper, A: (
            {"c": c, "Q": EYE, "lower": lower, "upper": upper, "offset": lower}
            | {"A": A, "row_upper": 0.5}
        ),
    ),
    "a maximum without a batch": (
        (_near(0, [2, 1, -3]), _near(1, -EYE), _near(2, [1, 5, 5])),
        lambda c, Q, upper: {"c": c, "Q": Q, "upper": upper, "maximize": True},
    ),
    "quadratic": (
        (_costs([1, -2, 1]), _near(1, EYE), _near(2, [0, 0, 0], MEMBERS), _near(3, 1, MEMBERS)),
        lambda c, P, a, b: {"c": c, "constraints": [kelley.Quadratic(P, a, b)]},
    ),
    "cone": (
        (_near(0, EYE, MEMBERS), _near(1, [0, 0, 0]), _near(2, [0, 0, 0]), np.array(1.0)),
        lambda F, g, a, b: {"c": [1, 2, -1], "constraints": kelley.Cone(F, g, a=a, b=b)},
    ),
    "two exponential cones before a quadratic": (
        (_costs([-2, -2, -2]), _near(1, [0, 1, 1, 0, 1, 1]), np.array(0.3)),
        lambda c, g, b: {
            "c": c,
            "Q": EYE,
            "constraints": [
                kelley.ExponentialCone(np.kron(EYE[:2], [[1], [0], [0]]), g),
                kelley.Quadratic(EYE, b=b),
            ],
        },
    ),
    "power cone": (
        (_costs([0, 0, -3]), _near(1, EYE), _near(2, [1, 1, 0], MEMBERS), np.array([0.3, 0.6])),
        lambda c, F, g, alpha: {
            "c": c,
            "Q": EYE,
            "constraints": [kelley.PowerCone(F, g, alpha=alpha)],
        },
    ),
    "semidefinite": (
        (_near(0, np.eye(2), MEMBERS), _normal(1, N, 2, 2)),
        lambda F0, F: {"c": [3, 1, -2], "Q": EYE, "constraints": [kelley.Semidefinite(F0, F)]},
    ),
    "sparse and batched constants": (
        (_near(0, [-2, -1, 3]), _near(1, [1])),
        lambda c, upper: {
            "c": c,
            "Q": _SPARSE_EYE,
            "A": _SPARSE_ROWS,
            "row_upper": upper,
            "upper": [None, 4, None],
            "constraints": [kelley.Quadratic(EYE, b=np.array([2.0, 3.0]))],
        },
    ),
}


def expected(name):
    """The points, by `solve_batch`, with a batch axis only if the case has one."""
    arrays, make = CASES[name]
    x = kelley.solve_batch(kelley.Batch(**make(*arrays)), **TIGHT).x
    return x if len(x) == MEMBERS else x[0]


def difference_quotients(name, weights, step=2e-3):
    """The gradient of the sum of weights * x in each array, by central differences."""
    arrays, make = CASES[name]

    def loss(k, index, change):
        moved = [array.copy() for array in arrays]
        moved[k][index] += change
        return (weights * kelley.solve_batch(kelley.Batch(**make(*moved)), **TIGHT).x).sum()

    return [
        np.reshape([loss(k, i, step) - loss(k, i, -step) for i in np.ndindex(a.shape)], a.shape)
        / (2 * step)
        for k, a in enumerate(arrays)
    ]
