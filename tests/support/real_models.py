"""Seeded models of real shapes, in real units, each with its right answer.

    case = draw(seed)
    case.problem()      # the kelley.Problem, also for a seed that goes through CVXPY
    case.in_cvxpy()[0]  # the cvxpy.Problem
    case.reference, case.planted

Consecutive seeds share their data of unit size, and so one solve by a peer. They differ in units,
in form and in how they are written.
"""

import itertools
from dataclasses import dataclass
from functools import lru_cache

import cvxpy as cp
import numpy as np
from scipy import sparse

import kelley
from kelley._frontends.cvxpy_program import to_program
from kelley.cvxpy import KELLEY
from tests.support import planning, portfolios, references, regressions
from tests.support.model import Model, Units, decimal

INTEGER_SHAPES = (
    planning.facility_location,
    planning.congested_facilities,
    planning.unit_commitment,
    planning.lot_sizing,
    planning.scheduling,
    portfolios.few_assets,
    portfolios.few_assets_at_a_risk,
    portfolios.round_lots,
)
# Arrays have no public class for an exponential cone or a geometric mean.
CVXPY_SHAPES = (portfolios.allocation, regressions.logistic, regressions.poisson)
SHAPES = (
    *INTEGER_SHAPES,
    planning.network,
    portfolios.least_variance,
    portfolios.risk_limit,
    portfolios.downside_risk,
    regressions.least_squares,
    regressions.ridge,
    regressions.lasso,
    regressions.huber,
    regressions.residual_limit,
    regressions.hinge,
    *CVXPY_SHAPES,
)
SEEDS_PER_TWIN = 10
_FLAWED_FRACTION = 0.06
# With M at 1e9 times the quantities, rounding M - t moves t by 1e-7 of itself. Beyond that, the
# model would not be its twin.
_LARGEST_M = 1e9
# A twin's optimum that is this small is zero, and no error can be relative to it.
_ZERO = 1e-5


def twin_of(seed):
    """The first of the seeds that share this one's data of unit size."""
    return seed - seed % SEEDS_PER_TWIN


def shape_of(seed):
    return SHAPES[seed // SEEDS_PER_TWIN % len(SHAPES)]


def form_of(seed):
    return "cvxpy" if seed % 2 or shape_of(seed) in CVXPY_SHAPES else "arrays"


@dataclass(frozen=True)
class Case:
    seed: int
    units: Units
    is_sparse: bool
    model: Model
    # The optimal value, and a feasible point of the arrays that attains it to about 1e-7. They are
    # None if the model has no optimum.
    reference: float | None
    planted: np.ndarray | None

    @property
    def form(self):
        return form_of(self.seed)

    def in_cvxpy(self):
        """The problem, and the expressions whose values make up the arrays' x."""
        objective, constraints, parts = self.model.in_cvxpy()
        return cp.Problem(objective, constraints), parts

    def problem(self):
        """What the solver is given."""
        if self.form == "cvxpy":
            return to_program(self.in_cvxpy()[0].get_problem_data(KELLEY())[0]).problem
        return _sparse(self.model.arrays) if self.is_sparse else self.model.arrays

    def __str__(self):
        units = f"quantity {self.units.quantity:g}, price {self.units.price:g}"
        big_m = f", M {self.units.loose_m:g}" if self.model.arrays.integer.any() else ""
        return f"{self.seed} {shape_of(self.seed).__name__} {self.form} ({units}{big_m})"


def _sparse(problem):
    constraints = [
        kelley.Cone(sparse.csr_array(g.F), g.g, g.a, g.b)
        if isinstance(g, kelley.Cone)
        else kelley.Quadratic(sparse.csr_array(g.Q), g.a, g.b)
        for g in problem.constraints
    ]
    Q = None if problem.Q is None else sparse.csc_array(problem.Q)
    changes = {"A": sparse.csr_array(problem.A), "Q": Q, "constraints": constraints}
    return kelley.Problem(**problem._arguments() | changes)


def _scale(random, lowest, highest):
    """1, 2 or 5 times a power of ten, so that decimals stay decimals. One in ten is 1."""
    scale = float(f"{random.choice([1, 2, 5])}e{random.integers(lowest, highest + 1)}")
    return 1.0 if random.random() < 0.1 else min(scale, 10.0**highest)


def _units(random):
    quantity, price = _scale(random, -6, 9), _scale(random, -4, 5)
    loose_m = 10.0 ** random.integers(3, 10) if random.random() < 0.6 else 0.0
    return Units(
        quantity,
        price,
        percent=0.01 if random.random() < 0.8 else 1.0,
        loose_m=float(decimal(min(loose_m, _LARGEST_M * quantity))),
        variant=int(random.integers(30)),
        is_flawed=bool(random.random() < _FLAWED_FRACTION),
    )


def restated(seed, units):
    """The seed's model in any units."""
    return shape_of(seed)(np.random.default_rng(_solved_twin(twin_of(seed))[0]), units)


@lru_cache(maxsize=1)
def _solved_twin(seed):
    """The entropy of the first data that have a reference, their optimum and planted point."""
    for attempt in itertools.count():
        model = shape_of(seed)(np.random.default_rng([seed, attempt]), Units())
        if model.optimum is not None:
            return [seed, attempt], None, None
        try:
            x = references.optimum(model)
            planted = references.on_grid(model.arrays, x) if model.arrays.integer.any() else x
        except references.NoReferenceError:
            continue
        if abs(model.value(x)) > _ZERO:
            return [seed, attempt], x, planted


def draw(seed):
    random = np.random.default_rng([seed, 0, 1])
    units, is_sparse = _units(random), bool(random.random() < 0.5)
    model = restated(seed, units)
    if model.status != "optimal":
        return Case(seed, units, is_sparse, model, None, None)
    _, x, planted = _solved_twin(twin_of(seed))
    if x is None:
        x = planted = model.optimum
    else:
        x, planted = x * model.unit, decimal(planted * model.unit)
    return Case(seed, units, is_sparse, model, model.value(x), planted)
