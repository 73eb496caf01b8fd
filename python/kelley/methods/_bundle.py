"""The parts of a round of the level method."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kelley._arrays import Array
from kelley._core.cuts import (
    LevelSet,
    Master,
    allowed_gap_at_seen_size,
    cost_of_violation,
    has_subgradients,
    objective_slope,
)
from kelley._core.model import Evaluation
from kelley._oracle import Oracle
from kelley._result import Status
from kelley.methods._driver import Run
from kelley.methods._kelley import claim_trial_point, is_within_tolerance

# The linear program is solved to this fraction of the tolerances. A projection may miss its level
# by this fraction of the depth, which is how far the level lies below the centre's merit.
_PROGRAM_FRACTION = 0.01
# The gap counts as closed at this fraction, which leaves the final check room for its rounding.
_GAP_FRACTION = 0.9
# A proof costs as much as a solve, so a bound is proven once it closes this fraction of the gap.
_MIN_BOUND_PROGRESS = 0.1
# A trust region: a step may be _TRUST_FACTOR times as long as the centre's longest move so far.
# A longer one is refused, and the radius then grows by _TRUST_GROWTH, and to at least
# _TRUST_FACTOR times the distance from the centre to the points that the cuts allow.
_TRUST_FACTOR = 10.0
_TRUST_GROWTH = 1.2
# A step out of the domain is halved at most this often.
_MAX_HALVINGS = 50
# The programs start afresh, in new units, once the objective's slope has changed by this factor.
_RESCALE = 1e5
# First points are tried at these fractions of the way from the lower bounds to the upper ones.
_GUESSES = (0.5, 0.75, 0.25, 0.99, 0.01)
# For those guesses, a bound further off than _OPEN_DISTANCE is replaced by one at _DRAWN_IN.
_OPEN_DISTANCE = 1e3
_DRAWN_IN = 2.0


class Point(NamedTuple):
    x: Array
    values: Evaluation


class Bundle:
    """The cuts so far, with the linear program that bounds them and the projection on them."""

    def __init__(self, run: Run, supporting: bool) -> None:
        self._run = run
        self._supporting = supporting
        self._trust_radius = 0.0  # the longest step that is worth a call
        self.floor = -math.inf  # the cuts allow no lower objective, as far as the programs can tell
        self._has_scale_fallen = False
        self._start_programs(float(isinstance(run.problem._nonlinear_objective, Oracle)))

    def _start_programs(self, scale: float) -> None:
        run = self._run
        gap, feasibility = run.options.gap, run.options.feasibility
        self._scale = scale
        self._master = Master(
            run.model,
            gap=_PROGRAM_FRACTION * gap,
            feasibility=_PROGRAM_FRACTION * feasibility,
            rows_on_demand=False,
            lifts_cones=False,
            objective_slope=scale,
        )
        self._level_set = LevelSet(self._master, feasibility)
        self._cuts, self._earlier_pivots = run.stats.cuts, run.stats.pivots

    def follow(self, old: Point, centre: Point) -> None:
        """Adapts the trust region and the units to a new centre."""
        self._trust_radius = max(self._trust_radius, _TRUST_FACTOR * _distance(old.x, centre.x))
        if isinstance(self._run.problem._nonlinear_objective, Oracle):
            scale = max(1.0, objective_slope(centre.values))
            has_fallen = scale * _RESCALE < self._scale
            # Once the scale has fallen it never rises. Otherwise a steep piece and a flat one
            # could restart the programs in turn, for ever.
            if has_fallen or (scale > self._scale * _RESCALE and not self._has_scale_fallen):
                self._has_scale_fallen |= has_fallen
                self._start_programs(scale)
                self._master.cut_at(centre.x)

    def first_point(self) -> Point | Status:
        run = self._run
        for guess in _guesses(run):
            if stop := run.stop_reason():
                return stop
            outcome = self._project(guess, math.inf, 0.0)
            if outcome == Status.INFEASIBLE == self._master.minimize(run.nested_settings()):
                self._master.write_multipliers(run.solution)
                return Status.INFEASIBLE
            point = self._visit(self._level_set.x if outcome == Status.OPTIMAL else guess)
            if has_subgradients(point.values):
                self._trust_radius = _TRUST_FACTOR * max(1.0, math.hypot(*point.x))
                self.follow(point, point)
                return point
        return self.give_up("no point with a value and a subgradient was found; give a start")

    def first_depth(self, centre: Point) -> float:
        """What a step of unit length would gain, if the objective were linear."""
        return objective_slope(centre.values) or 1.0

    def raise_bound(self, centre: Point) -> Status | None:
        """Solves the linear program. Returns a status if that settles the problem."""
        run, master = self._run, self._master
        outcome = master.minimize(run.nested_settings())
        run.stats.pivots = self._earlier_pivots + master.pivot_count + self._level_set.pivot_count
        if outcome == Status.INFEASIBLE:
            master.write_multipliers(run.solution)
            return Status.INFEASIBLE
        if outcome == Status.UNBOUNDED and run.stats.iterations == 1:
            return run.settle_by_recession()
        if outcome != Status.OPTIMAL:
            return None
        self.floor = max(self.floor, master.bound)
        best, proven = run.best.objective, run.solution.bound
        allowed = self._allowed_gap(best) if best < math.inf else 0.0
        is_progress = self.floor - proven > _MIN_BOUND_PROGRESS * (centre.values.objective - proven)
        if not (is_progress or proven == -math.inf or best - self.floor <= allowed):
            return None
        bound = master.proven_bound(centre.values)
        run.solution.bound = max(proven, bound)
        if not abs(best - bound) <= allowed:
            return None
        master.write_multipliers(run.solution)
        return Status.OPTIMAL if run.best.error(run.solution, bound) <= allowed else None

    def merit(self, point: Point) -> float:
        """The objective, and a price for the violation. It is never below the floor."""
        values = point.values
        price = max(cost_of_violation(values), self._master.priced_violation(values))
        return max(values.objective, self.floor) + 2 * price

    def step(self, centre: Point, level: float, depth: float) -> Point | None:
        """Makes the cuts of one round. Returns nothing if no step could reach the level."""
        x = self._next_point(centre, level, depth)
        if x is None:
            return None
        for _ in range(_MAX_HALVINGS):
            point = self._visit(x)
            if has_subgradients(point.values):
                return point
            if self._run.stop_reason():
                break
            x = (x + centre.x) / 2
        return None

    def _next_point(self, centre: Point, level: float, depth: float) -> Array | None:
        cuts = self._level_set.cut_count
        if self._project(centre.x, level, _PROGRAM_FRACTION * depth) != Status.OPTIMAL:
            # A projection that made no cuts would fail again, so Kelley's own step is taken.
            has_failed = self._level_set.cut_count == cuts and self.floor > -math.inf
            if has_failed and self._master.solve(self._run.nested_settings()) == Status.OPTIMAL:
                return self._master.x
            return None
        x = self._level_set.x
        if _distance(x, centre.x) <= self._trust_radius:
            return x
        self._trust_radius *= _TRUST_GROWTH
        if self._project(centre.x, math.inf, 0.0) == Status.OPTIMAL:
            self._trust_radius = max(
                self._trust_radius, _TRUST_FACTOR * _distance(self._level_set.x, centre.x)
            )
        return None

    def last_resort(self) -> Status:
        run, master = self._run, self._master
        if master.solve(run.nested_settings()) == Status.OPTIMAL and is_within_tolerance(
            run, master
        ):
            return claim_trial_point(run, master)
        return Status.STALLED

    def give_up(self, reason: str) -> Status:
        self._run.solution.message = reason
        return Status.STALLED

    def _allowed_gap(self, objective: float) -> float:
        return _GAP_FRACTION * allowed_gap_at_seen_size(
            self._run.model, objective, self._run.options.gap
        )

    def _project(self, centre: Array, level: float, slack: float) -> str:
        return self._level_set.project(centre, level, slack, self._run.nested_settings())

    def _visit(self, x: Array) -> Point:
        run = self._run
        values = run.evaluate(x)
        self._cuts += self._master.cut_at(x)
        is_offered = self._supporting or values.is_feasible(run.options.feasibility)
        if is_offered and (boundary := run.offer(values)) is not None:
            self._cuts += self._master.cut_at(boundary)
        run.stats.cuts = self._cuts + self._level_set.cut_count
        run.end_round(x, values.objective, values.violation)
        return Point(x, values)


def _distance(x: Array, y: Array) -> float:
    step = x - y
    return math.sqrt(step.dot(step))


def _guesses(run: Run) -> Iterator[Array]:
    """The start, and then other points of the box, in case it is outside the domain."""
    lower, upper = run.model.lower, run.model.upper
    if run.options.start is not None:
        yield run.within_bounds(run.options.start)
    near = run.nearest_to_origin()
    low = np.where(lower >= near - _OPEN_DISTANCE, lower, near - _DRAWN_IN)
    high = np.where(upper <= near + _OPEN_DISTANCE, upper, near + _DRAWN_IN)
    for fraction in _GUESSES:
        yield low + fraction * (high - low)
