"""Decides whether a set of members can hold together, by a solve that passes the final check."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import INFINITE_SIDE, Array
from kelley._conflict.members import Indices, Members, Parts
from kelley._conflict.periods import find_periods, without_slackened
from kelley._conflict.products import Products
from kelley._constraint_list import blocks_of
from kelley._constraints import Constraint
from kelley._logic import is_discrete
from kelley._problem import Problem
from kelley._result import Result, Status
from kelley._simplex import Simplex
from kelley._solve import solve
from kelley._sparse import SparseMatrix

_NO_SIDES = np.array([-np.inf, np.inf])
# The fraction of the tolerance that a point may use unquestioned. At the default tolerance, that
# is near the least violation that the simplex methods resolve.
_STRICTNESS = 1e-4
# How far beyond its former bounds an integer is sought, once a search without them has got lost.
_REACH = 10


class Verdict(Enum):
    FEASIBLE = auto()
    INFEASIBLE = auto()
    UNFINISHED = auto()  # More effort might decide it.
    UNKNOWN = auto()


class Outcome(NamedTuple):
    verdict: Verdict
    certificate: Array | None = None  # over the rows and constraints of the set
    message: str = ""
    nodes: int = 0


class OutOfTimeError(Exception):
    """The deadline has passed."""


class Limits(NamedTuple):
    feasibility: float
    deadline: float  # a reading of `time.perf_counter`
    is_strict: bool = False  # whether to question a point that uses the tolerance

    def seconds_left(self) -> float:
        if (left := self.deadline - time.perf_counter()) <= 0:
            raise OutOfTimeError
        return left


def outcome_of(result: Result) -> Outcome:
    """Only a checked point shows feasibility, and only the status shows infeasibility."""
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    if result.x is not None:
        return Outcome(Verdict.FEASIBLE)
    if result.status == Status.TIME_LIMIT:
        raise OutOfTimeError
    verdicts = {Status.INFEASIBLE: Verdict.INFEASIBLE, Status.ITERATION_LIMIT: Verdict.UNFINISHED}
    verdict = verdicts.get(result.status, Verdict.UNKNOWN)
    return Outcome(verdict, result.certificate, result.message, result.stats.nodes)


class Trials(ABC):
    def __init__(self, members: Members, limits: Limits) -> None:
        self.members = members
        self.limits = limits

    @abstractmethod
    def judge(self, chosen: Indices, effort: int | None) -> Outcome:
        """`effort` limits the nodes or rounds of a solve that might otherwise never end."""

    def shrink_to(self, chosen: Indices) -> None:  # noqa: B027
        """Says that all later sets lie within this one."""

    def _decide(self, run: Callable[..., Result], *, can_be_strict: bool = True) -> Outcome:
        """A set that is barely infeasible has both a proof and a point within the tolerance. Taking
        the point would keep a member that another solve can show to be needless.
        """
        limits = self.limits
        result = run(feasibility=limits.feasibility, time_limit=limits.seconds_left())
        outcome, strict = outcome_of(result), _STRICTNESS * limits.feasibility
        if limits.is_strict and can_be_strict and (result.violation or 0.0) > strict:
            second = outcome_of(run(feasibility=strict, time_limit=limits.seconds_left()))
            return second if second.verdict == Verdict.INFEASIBLE else outcome
        return outcome


class ColdTrials(Trials):
    """Solves each set as a problem of its own. With `is_relaxed`, integrality is left out."""

    def __init__(self, members: Members, limits: Limits, *, is_relaxed: bool) -> None:
        super().__init__(members, limits)
        self._integer = members.problem.integer & (not is_relaxed)
        self._products = None if is_relaxed else Products(members)

    def judge(self, chosen: Indices, effort: int | None) -> Outcome:
        parts = self.members.split(chosen)
        lower, upper = self.members.bounds(parts)
        if self._products and len(freed := self._products.freed(parts, lower, upper)):
            return self._judge_nonconvex(self._products, parts, freed, effort)
        constraints = self._constraints(parts)
        outcome = self._solve(parts, constraints, lower, upper, effort)
        is_unbounded = self._integer & (np.isinf(lower) | np.isinf(upper))
        if outcome.verdict == Verdict.UNFINISHED and is_unbounded.any():
            box = self._box(is_unbounded, lower, upper)
            if self._solve(parts, constraints, *box, effort).verdict == Verdict.FEASIBLE:
                return Outcome(Verdict.FEASIBLE)
            if (proof := self._search_one_cell(chosen, effort)).verdict == Verdict.INFEASIBLE:
                return proof._replace(certificate=None)  # which would be that of another set
        return outcome

    def _search_one_cell(self, chosen: Indices, effort: int | None) -> Outcome:
        """Only a proof says anything about the set."""

        def run(problem: Problem) -> Result:
            result = solve(problem, time_limit=self.limits.seconds_left())
            outcome_of(result)  # which raises at Ctrl-C
            return result

        parts = self.members.split(without_slackened(self.members, chosen, run))
        lower, upper = self.members.bounds(parts)
        for j, period in find_periods(self.members, parts).items():
            lower[j], upper[j] = 0, period - 1
        return self._solve(parts, self._constraints(parts), lower, upper, effort)

    def _judge_nonconvex(
        self, products: Products, parts: Parts, freed: Indices, effort: int | None
    ) -> Outcome:
        if len(freed) == 1:
            j, (lower, upper) = int(freed[0]), self.members.bounds(parts)
            for value in products.values_to_try(j, lower[j], upper[j]):
                lower[j] = upper[j] = value
                fixed = products.substitute(parts, j, value)
                if self._solve(parts, fixed, lower, upper, effort).verdict == Verdict.FEASIBLE:
                    return Outcome(Verdict.FEASIBLE)
        return Outcome(Verdict.UNKNOWN, message="a product is convex only with a binary's bounds")

    def _box(self, is_boxed: NDArray[np.bool_], lower: Array, upper: Array) -> tuple[Array, Array]:
        """Tighter bounds, within which a point is one of the set, but a proof says nothing."""
        given = self.members.problem
        center = np.clip(0.0, given.lower, given.upper)
        least = np.where(given.lower > -INFINITE_SIDE, given.lower, center) - _REACH
        most = np.where(given.upper < INFINITE_SIDE, given.upper, center) + _REACH
        return (
            np.where(is_boxed, np.maximum(lower, least), lower),
            np.where(is_boxed, np.minimum(upper, most), upper),
        )

    def _constraints(self, parts: Parts) -> list[Constraint]:
        given = self.members.problem.constraints
        if len(parts.constraints) == len(given):
            return list(blocks_of(given))  # Many cones load much faster in their blocks.
        return [given[i] for i in parts.constraints.tolist()]

    def _solve(
        self,
        parts: Parts,
        constraints: list[Constraint],
        lower: Array,
        upper: Array,
        effort: int | None,
    ) -> Outcome:
        given = self.members.problem
        # A variable that nothing mentions would only be a free direction for a method to drift in.
        is_absent = ~self.members.mark_variables(parts) & np.isneginf(lower) & np.isposinf(upper)
        try:
            problem = Problem(
                np.zeros(len(given.c)),
                A=self.members.A.take_rows(parts.rows),
                row_lower=given.row_lower[parts.rows],
                row_upper=given.row_upper[parts.rows],
                lower=np.where(is_absent, 0.0, lower),
                upper=np.where(is_absent, 0.0, upper),
                integer=self._integer,
                constraints=constraints,
            )
            is_endless = is_discrete(problem) or problem._has_oracle
            run = partial(solve, problem, iteration_limit=effort if is_endless else None, threads=1)
            # An oracle's cuts close in too slowly for a second try.
            return self._decide(run, can_be_strict=not problem._has_oracle)
        except (ArithmeticError, ValueError) as error:
            # Beyond the problem's bounds an oracle may fail, and a formula may not be convex.
            if effort is None:
                raise
            return Outcome(Verdict.UNKNOWN, message=str(error))


class WarmTrials(Trials):
    """For sets of rows and bounds, without integrality: each solve starts from the last basis.

    The simplex holds an earlier set, over its own variables alone. A member that is left out gets
    infinite sides there.
    """

    def __init__(self, members: Members, limits: Limits, chosen: Indices) -> None:
        super().__init__(members, limits)
        self._load(chosen)

    def _load(self, chosen: Indices) -> None:
        problem, parts = self.members.problem, self.members.split(chosen)
        rows = self.members.A.take_rows(parts.rows)
        # The first variable is there because a program needs one.
        variables = np.unique(np.concatenate([[0], rows.indices, parts.lower, parts.upper]))
        columns = variables.searchsorted(rows.indices)
        self._loaded = chosen
        self._sides = np.array([problem.row_lower[parts.rows], problem.row_upper[parts.rows]])
        self._bounds = np.array(self.members.bounds(parts))[:, variables]
        self._simplex = Simplex(np.zeros(len(variables)), *self._bounds)
        local = SparseMatrix(rows.indptr, columns, rows.data, len(variables))
        self._ids = self._simplex.add_rows(local, *self._sides)
        self._has_row = np.ones(len(self._ids), dtype=bool)
        # For each loaded bound: 0 if it is a lower one, and its variable's column.
        self._bound_kinds = np.repeat([0, 1], [len(parts.lower), len(parts.upper)])
        self._bound_columns = variables.searchsorted(np.append(parts.lower, parts.upper))

    def shrink_to(self, chosen: Indices) -> None:
        """A program of half the size makes up for the loss of the basis."""
        if 2 * len(chosen) < len(self._loaded):
            self._load(chosen)

    def judge(self, chosen: Indices, effort: int | None) -> Outcome:
        is_chosen = np.isin(self._loaded, chosen, assume_unique=True, kind="table")
        has_row = is_chosen[: len(self._ids)]
        if len(changed := np.flatnonzero(has_row != self._has_row)):
            sides = np.where(has_row[changed], self._sides[:, changed], _NO_SIDES[:, None])
            self._simplex.set_row_bounds(self._ids[changed], *sides)
            self._has_row = has_row
        bounds, is_dropped = self._bounds.copy(), ~is_chosen[len(self._ids) :]
        kinds = self._bound_kinds[is_dropped]
        bounds[kinds, self._bound_columns[is_dropped]] = _NO_SIDES[kinds]
        self._simplex.set_bounds(*bounds)
        outcome = self._decide(self._simplex.solve)
        if outcome.certificate is None:
            return outcome
        return outcome._replace(certificate=outcome.certificate[has_row])
