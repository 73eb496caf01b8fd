"""The bounds and the sides of the rows, as a solve reads them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kelley._arrays import INFINITE_SIDE, Array
from kelley._problem import Problem


class Sides(NamedTuple):
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array

    @classmethod
    def of(cls, problem: Problem) -> Sides:
        return cls(
            np.where(problem.lower <= -INFINITE_SIDE, -np.inf, problem.lower),
            np.where(problem.upper >= INFINITE_SIDE, np.inf, problem.upper),
            np.where(problem.row_lower <= -INFINITE_SIDE, -np.inf, problem.row_lower),
            np.where(problem.row_upper >= INFINITE_SIDE, np.inf, problem.row_upper),
        )

    def are_crossed(self) -> bool:
        """Also if two sides are the same infinity."""
        pairs = ((self.lower, self.upper), (self.row_lower, self.row_upper))
        return any(not (upper - lower >= 0).all() for lower, upper in pairs)
