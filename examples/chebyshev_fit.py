"""The polynomial whose largest error over a whole interval is least.

There is a constraint for each point of the interval, and the oracle finds those that matter: every
local extremum of the error is a piece, and makes a cut.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebval, chebvander
from numpy.typing import NDArray

import kelley

Array = NDArray[np.float64]


def peaks(height: Callable[[Array], Array]) -> Array:
    """The local maxima on [-1, 1]: found on a grid, and then on ever finer grids around each."""
    grid = np.linspace(-1, 1, 401)
    heights = np.pad(height(grid), 1, constant_values=-np.inf)
    found = grid[(heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])]
    for width in (grid[1] - grid[0]) / 10.0 ** np.arange(6):
        around = np.clip(found[:, None] + np.linspace(-width, width, 21), -1, 1)
        found = around[np.arange(len(found)), height(around).argmax(axis=1)]
    return found


def fit(target: Callable[[Array], Array], degree: int) -> kelley.Result:
    """The point holds the coefficients in the Chebyshev basis, and the objective is the error."""

    def largest_errors(coefficients: Array) -> tuple[Array, Array]:
        t = peaks(lambda t: np.abs(chebval(t, coefficients) - target(t)))
        basis = chebvander(t, degree)
        errors = basis @ coefficients - target(t)
        return np.abs(errors), np.sign(errors)[:, None] * basis

    result: kelley.Result = kelley.minimize(largest_errors, start=np.zeros(degree + 1), gap=1e-9)
    return result


if __name__ == "__main__":
    best = fit(np.exp, degree=5)
    print(best, f"after {best.stats.iterations} rounds", best.x, sep="\n")
