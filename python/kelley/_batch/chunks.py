"""Splits a batch into what all members share and chunks of the rest, and solves a chunk."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from kelley._arrays import Array, Shapes
from kelley._batch.plan import Members, Plan
from kelley._batch.starts import Starts
from kelley._batch_result import BatchResult
from kelley._constraint_list import blocks_of
from kelley._constraints import Cone, Constraint, Quadratic
from kelley._logic import Indicator
from kelley._nonsymmetric_cone import ExponentialCone, PowerCone
from kelley._problem import _AXES, Batch, Problem
from kelley._second_order_cones import SecondOrderCones
from kelley._semidefinite import Semidefinite
from kelley._sparse import SparseMatrix, SparseStack

# The arguments of the constraints that may have a batch axis, and their axes without one.
_CONSTRAINT_AXES: dict[type, dict[str, int]] = {
    Quadratic: {"Q": 2, "a": 1, "b": 0},
    Cone: {"F": 2, "g": 1, "a": 1, "b": 0},
    Indicator: {"variable": 0, "a": 1, "lower": 0, "upper": 0, "when": 0},
    ExponentialCone: {"F": 2, "g": 1},
    PowerCone: {"F": 2, "g": 1, "alpha": 1},
    Semidefinite: {"F0": 2, "F": 3},
}
# The size of a listed problem is estimated from this many, and includes the Python objects.
_SAMPLE = 32
_BYTES_OF_OBJECTS = 4000

# An argument's place: its owner and its name. The owner is the index of a constraint, or one of:
_PROBLEM, _START = -1, -2
Place = tuple[int, str]


class Shared:
    """What every chunk needs. Like `Chunk`, it is no container, which Dask would search through."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.arguments: dict[Place, Any] = {}
        # For each constraint: its class, or itself if it is not made of arrays.
        self.kinds: list[Any] = []
        # For sparse constraints whose `a` varies: the variables on which any member's is nonzero.
        self.patterns: dict[int, Array] = {}


class Chunk:
    """Consecutive members: their own arrays, or the problems themselves."""

    def __init__(
        self, arrays: dict[Place, Array], problems: list[Problem] | None, seconds: float
    ) -> None:
        self.arrays = arrays
        self.problems = problems
        # A chunk may wait in a queue, and only the calendar clock is common to all machines.
        self.deadline = time.time() + seconds
        self.seconds = seconds


class Splitter:
    def __init__(self, plan: Plan, members: Members, starts: Starts) -> None:
        self.shared = Shared(plan)
        self._own: dict[Place, Array] = {}
        self._problems = None if isinstance(members, Batch) else members
        for name, rows in starts.items():
            self._sort((_START, name), rows, 1)
        if isinstance(members, Batch):
            self._sort_batch(members)
        self.member_bytes = sum(array.nbytes // len(array) for array in self._own.values())
        if self._problems:
            sample = self._problems[:: math.ceil(len(self._problems) / _SAMPLE)]
            self.member_bytes += sum(map(_count_bytes, sample)) // len(sample)

    def chunk(self, first: int, end: int, seconds: float) -> Chunk:
        arrays = {place: array[first:end] for place, array in self._own.items()}
        return Chunk(arrays, self._problems and self._problems[first:end], seconds)

    def _sort(self, place: Place, value: Any, axes: float) -> None:
        is_own = isinstance(value, SparseStack) or (
            isinstance(value, np.ndarray) and value.ndim > axes
        )
        (self._own if is_own else self.shared.arguments)[place] = value

    def _sort_batch(self, batch: Batch) -> None:
        # The marks as given, since a bad one makes its member invalid.
        arguments = batch._arguments() | {"integer": batch._viewed[2]}
        for i, g in enumerate(blocks_of(arguments.pop("constraints"))):
            self.shared.kinds.append(type(g) if type(g) in _CONSTRAINT_AXES else g)
            parts = _CONSTRAINT_AXES.get(type(g), {})
            for name, axes in parts.items():
                self._sort((i, name), getattr(g, name), axes)
            is_sparse = any(isinstance(getattr(g, name), SparseMatrix) for name in parts)
            if is_sparse and (i, "a") in self._own:
                self.shared.patterns[i] = self._own[i, "a"].any(axis=0).astype(float)
        for name, value in arguments.items():
            self._sort((_PROBLEM, name), value, _AXES.get(name, math.inf))


def solve_chunk(shared: Shared, chunk: Chunk) -> tuple[BatchResult, float]:
    """Runs on a worker. Returns the results, and the seconds that they took."""
    begun = time.perf_counter()
    owners: dict[int, dict[str, Any]] = {}
    for (owner, name), value in (shared.arguments | chunk.arrays).items():
        owners.setdefault(owner, {})[name] = value
    starts = owners.get(_START, {})
    members = chunk.problems or _assemble(shared, owners)
    out = BatchResult(members, shared.plan.options)
    shared.plan.run(members, starts, min(chunk.seconds, chunk.deadline - time.time()), out)
    return out, time.perf_counter() - begun


def _assemble(shared: Shared, owners: dict[int, dict[str, Any]]) -> Batch:
    constraints = [
        _OnPattern(kind, owners[i], shared.patterns[i])
        if i in shared.patterns
        else kind(**owners[i])
        if i in owners
        else kind
        for i, kind in enumerate(shared.kinds)
    ]
    return Batch(**owners[_PROBLEM], constraints=constraints)


class _OnPattern(Constraint):
    """A sparse constraint over the variables that it has in the whole batch.

    A chunk alone may use fewer, and would then be rounded differently.
    """

    def __init__(self, kind: Any, arguments: dict[str, Any], pattern: Array) -> None:
        self._constraint: Constraint = kind(**arguments)
        self._outline = kind(**arguments | {"a": pattern})
        self._a = arguments["a"]

    def _native(self, name: str, variables: int, shapes: Shapes) -> object:
        shapes.check(f"{name}.a", self._a, variables)
        is_cone, support, matrix, g, _, b = self._outline._native(name, variables, shapes)
        return is_cone, support, matrix, g, np.ascontiguousarray(self._a[:, support]), b

    def _linearize(self, x: Array) -> tuple[float, Array]:
        return self._constraint._linearize(x)

    def _cut_terms(self, x: Array, anchor: Array | None) -> Array:
        return self._constraint._cut_terms(x, anchor)

    def _member(self, index: int) -> Constraint:
        return self._constraint._member(index)


def _count_bytes(problem: Problem) -> int:
    values = [getattr(problem, name) for name in _AXES]
    for g in blocks_of(problem.constraints):
        values += [g.map, g.shift] if isinstance(g, SecondOrderCones) else []
        values += [getattr(g, name) for name in _CONSTRAINT_AXES.get(type(g), ())]
    return _BYTES_OF_OBJECTS + sum(
        value.data.nbytes + value.indices.nbytes
        if isinstance(value, SparseMatrix)
        else value.nbytes
        for value in values
        if isinstance(value, np.ndarray | SparseMatrix)
    )
