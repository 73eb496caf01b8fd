"""What a shape of model is made of: its units, its arrays and its CVXPY form.

A shape is a function `shape(random, units) -> Model`. It draws data of unit size from `random`
alone, and multiplies them by the units. Whatever the units, its optimum divided by each variable's
unit is then the same point, so one solve at unit size gives the answer at every size.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import kelley


def decimal(values):
    """The doubles nearest to twelve digits, as if a user had typed them: 110, and not 1.1 * 100."""
    values = np.asarray(values, dtype=float)
    places = 11 - np.floor(np.log10(np.where(values == 0, 1.0, np.abs(values))))
    up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
    return np.rint(values * up / down) * down / up


def data(random, low, high, shape=(), unit=1.0, places=1):
    """Uniform numbers with few decimals, in the unit."""
    return decimal(np.round(random.uniform(low, high, shape), places) * unit)


def size(random, low, high):
    """A count from low to high. One in twenty is three times as large."""
    return int(random.integers(low, high + 1)) * (3 if random.random() < 0.05 else 1)


@dataclass(frozen=True)
class Units:
    """How a model is stated. The defaults give its twin of unit size."""

    quantity: float = 1.0
    price: float = 1.0
    percent: float = 1.0  # 0.01 where returns are fractions
    loose_m: float = 0.0  # a big M is at least this
    variant: int = 0  # chooses among equivalent ways to write the model
    is_flawed: bool = False  # asks for data without an optimum, where the shape has such

    def big_m(self, needed):
        return np.maximum(needed, self.loose_m)

    def pick(self, *ways):
        """Choices among 2, 3 and 5 ways are independent of one another."""
        return ways[self.variant % len(ways)]

    def status(self, if_flawed):
        return if_flawed if self.is_flawed else "optimal"


@dataclass(frozen=True)
class Model:
    """One model in two forms, with what a judge needs to know of it."""

    arrays: kelley.Problem  # dense
    unit: np.ndarray  # of each variable
    # Gives CVXPY's objective and constraints, and expressions whose values make up the arrays' x.
    in_cvxpy: Callable
    status: str = "optimal"
    # An objective that arrays cannot state. They then hold only the constraints and the sense.
    objective: Callable | None = None
    optimum: np.ndarray | None = None  # where a formula gives it
    # The size of an objective whose terms may cancel by chance, as logarithms do.
    least_size: float = 0.0

    def value(self, x):
        if self.objective is not None:
            return float(self.objective(x))
        arrays, x = self.arrays, x.astype(np.longdouble)
        return float(
            arrays.c @ x + arrays.offset + (0 if arrays.Q is None else x @ arrays.Q @ x / 2)
        )


class Block(NamedTuple):
    """An array of variables."""

    shape: int | tuple[int, ...]
    unit: float = 1.0
    lower: object = 0.0
    upper: object = np.inf
    integer: bool = False


def binary(shape):
    return Block(shape, upper=1.0, integer=True)


def free(shape, unit):
    return Block(shape, unit, lower=-np.inf)


def total(expression):
    return expression.reshape(len(expression), -1).sum(axis=1)


def squares(weights, expression):
    """The Q for which x'Qx / 2 is the weighted sum of the expression's squares."""
    columns = expression.reshape(len(expression), -1)
    return 2 * (weights * expression).reshape(columns.shape) @ columns.T


class Arrays:
    """Builds arrays from linear expressions.

    An expression is a NumPy array whose first axis runs over the variables, so `flow @ matrix` and
    `cost * flow` mean what they would for values.
    """

    def __init__(self, *blocks):
        self._blocks, self._rows = blocks, []
        counts = [int(np.prod(block.shape)) for block in blocks]
        parts = np.split(np.eye(sum(counts)), np.cumsum(counts)[:-1], axis=1)
        self.variables = [
            part.reshape(len(part), *np.atleast_1d(block.shape))
            for part, block in zip(parts, blocks, strict=True)
        ]

    def require(self, expression, lower=-np.inf, upper=np.inf):
        sides = (np.broadcast_to(side, expression.shape[1:]).ravel() for side in (lower, upper))
        self._rows.append((expression.reshape(len(expression), -1).T, *sides))

    def equate(self, expression, side):
        self.require(expression, side, side)

    def _each(self, field):
        return np.concatenate(
            [np.broadcast_to(getattr(block, field), block.shape).ravel() for block in self._blocks]
        )

    def model(self, in_cvxpy, c, status="optimal", **arguments):
        """The other arguments are those of `kelley.Problem`."""
        if self._rows:
            rows = map(np.concatenate, zip(*self._rows, strict=True))
            arguments |= dict(zip(("A", "row_lower", "row_upper"), rows, strict=True))
        columns = {field: self._each(field) for field in ("lower", "upper", "integer")}
        problem = kelley.Problem(c, **columns, **arguments)
        return Model(problem, self._each("unit"), in_cvxpy, status)
