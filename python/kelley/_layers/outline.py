"""A call of `solve` with another library's arrays taken out, and the `Batch` it makes of values."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kelley._arrays import copy_matrix, holds_sparse, is_sparse
from kelley._batch import solve_batch
from kelley._batch.chunks import _CONSTRAINT_AXES, _PROBLEM, _START, Place
from kelley._batch_result import BatchResult
from kelley._changes import _ABSENT
from kelley._constraint_list import blocks_of
from kelley._errors import ProblemError
from kelley._held import HeldConstraint
from kelley._nonsymmetric_cone import is_by_member
from kelley._problem import _AXES, _OTHERS, Batch
from kelley._result import Result
from kelley._sparse import SparseStack

COSTS: Place = (_PROBLEM, "c")
START: Place = (_START, "start")
Shape = tuple[int, ...]


@dataclass
class Arguments:
    """Those of one call, sorted. torch.compile traces `of`, so that looks at no array."""

    # Each array that was given, by its place. Those of a built constraint stay inside it.
    arrays: dict[Place, Any]
    # For each constraint its class if it is held, or else the constraint itself.
    constraints: list[Any]
    # The other arguments of `Batch`, and those of `solve_batch`.
    others: dict[str, Any]
    options: dict[str, Any]
    returns_status: bool

    @staticmethod
    def of(c: Any, named: dict[str, Any], returns_status: bool) -> Arguments:
        self = Arguments({COSTS: c}, [], {}, {}, bool(returns_status))
        for name, value in named.items():
            if name == "constraints":
                for constraint in blocks_of(value) if isinstance(value, Iterable) else (value,):
                    self._add_constraint(constraint)
            elif name in _OTHERS:
                self.others[name] = value
            elif name == "start":
                self._add(START, value.x if isinstance(value, (Result, BatchResult)) else value)
            elif name in _AXES:
                self._add((_PROBLEM, name), value)
            else:
                self.options[name] = value
        return self

    def _add(self, place: Place, value: Any) -> None:
        if value is not None:
            self.arrays[place] = value

    def _add_constraint(self, constraint: Any) -> None:
        if isinstance(constraint, HeldConstraint):
            names = list(_CONSTRAINT_AXES[constraint.kind])
            parts = dict(zip(names, constraint.positional, strict=False))
            parts.update(constraint.named)
            given = len(constraint.positional) + len(constraint.named)
            if len(parts) < given or any(name not in names for name in parts):
                raise TypeError(
                    f"{constraint.kind.__name__} takes the arguments {', '.join(names)}"
                )
            for name, value in parts.items():
                self._add((len(self.constraints), name), value)
            constraint = constraint.kind
        self.constraints.append(constraint)


class Outline:
    """Everything about a call but the values of its *inputs*, the other library's arrays.

    The rest of its arrays are *constants*. `members` is None if no array has a batch axis.
    """

    def __init__(self, arguments: Arguments, is_input: Callable[[Any], bool]) -> None:
        self._constraints, arrays = list(arguments.constraints), dict(arguments.arrays)
        for owner, constraint in enumerate(arguments.constraints):
            if parts := _parts_if_batched(constraint):
                self._constraints[owner] = type(constraint)
                arrays |= {(owner, name): part for name, part in parts.items() if part is not None}
        self._others, self.options = arguments.others, arguments.options
        self.inputs: dict[Place, Shape] = {}
        self.constants: dict[Place, Any] = {}
        shapes: dict[Place, Shape] = {}
        for place, value in arrays.items():
            if is_input(value):
                shapes[place] = self.inputs[place] = tuple(value.shape)
            else:
                self.constants[place] = value = _with_shape(name_of(place), value)
                shapes[place] = value.shape
        self.batched = [place for place in shapes if self._has_batch_axis(place, shapes)]
        self.members = self._count_members(shapes)
        if len(shapes[COSTS]) not in (1, 2):
            raise ProblemError(f"c has shape {shapes[COSTS]}; expected one entry for each variable")
        self.variables = shapes[COSTS][-1]

    @property
    def batch_shape(self) -> Shape:
        return () if self.members is None else (self.members,)

    def as_stack(self, place: Place, members: Any) -> Any:
        """An array with an entry for each member, with the axes that `Batch` then expects.

        A scalar bound, for one, needs the shape (B, 1).
        """
        missing = 1 + self._axes(place) - members.ndim
        if missing <= 0 or is_sparse(members):
            return members
        return members.reshape(len(members), *[1] * missing, *members.shape[1:])

    def build(self, values: dict[Place, Any]) -> Batch:
        """From a value for each input, and for any constants that are to be replaced."""
        owners: dict[int, dict[str, Any]] = {}
        for (owner, name), value in (self.constants | values).items():
            owners.setdefault(owner, {})[name] = value
        constraints = [
            given(**owners.get(i, {})) if isinstance(given, type) else given
            for i, given in enumerate(self._constraints)
        ]
        return Batch(**owners[_PROBLEM], **self._others, constraints=constraints)

    def solve(self, values: dict[Place, Any]) -> tuple[Batch, BatchResult]:
        batch = self.build(values)
        start = values.get(START, self.constants.get(START))
        return batch, solve_batch(batch, start=start, **self.options)

    def check(self) -> None:
        """Raises now what shapes, options and constants would raise once the values are known.

        It does so by solving a batch of no members.
        """
        values: dict[Place, Any] = {}
        for place, shape in self.inputs.items():
            is_batched = place in self.batched
            neutral = 0.5 if place[1] == "alpha" else 0.0
            values[place] = np.broadcast_to(neutral, (0, *shape[1:]) if is_batched else shape)
        values |= {
            place: self.constants[place][:0] for place in self.batched if place not in values
        }
        values |= {place: self.as_stack(place, values[place]) for place in self.batched}
        values[COSTS] = np.zeros((0, self.variables))
        try:
            self.solve(values)
        except ProblemError as error:
            raise type(error)(str(error).replace("(0, ", f"({self.members or 1}, ")) from None

    def without_members(self) -> Outline:
        """A copy for those who supply every array that has a batch axis, without such constants."""
        other = copy.copy(self)
        other.constants = {
            place: value for place, value in self.constants.items() if place not in self.batched
        }
        return other

    def _axes(self, place: Place) -> int:
        owner, name = place
        if owner >= 0:
            return _CONSTRAINT_AXES[self._constraints[owner]][name]
        return _AXES[name] if owner == _PROBLEM else 1

    def _has_batch_axis(self, place: Place, shapes: dict[Place, Shape]) -> bool:
        value, shape = self.constants.get(place), shapes[place]
        if is_sparse(value):
            return isinstance(value, SparseStack)
        if place[1] == "alpha" and len(shape) == 1:
            rows = shapes.get((place[0], "F"), ())[-2:-1]
            return bool(rows) and is_by_member(shape[0], rows[0] // 3)
        return len(shape) > self._axes(place)

    def _count_members(self, shapes: dict[Place, Shape]) -> int | None:
        if not self.batched:
            return None
        first, *others = self.batched
        for place in others:
            if shapes[place][0] != shapes[first][0]:
                raise ProblemError(
                    f"{name_of(place)} has {shapes[place][0]} members, "
                    f"but {name_of(first)} has {shapes[first][0]}"
                )
        return shapes[first][0]


def _parts_if_batched(constraint: Any) -> dict[str, Any]:
    """A built constraint is taken apart only if an array of it has a batch axis."""
    axes = _CONSTRAINT_AXES.get(type(constraint), {})
    parts = {name: getattr(constraint, name) for name in axes}
    for name, part in parts.items():
        if isinstance(part, SparseStack) or (
            isinstance(part, np.ndarray) and part.ndim > axes[name]
        ):
            return parts
    return {}


def name_of(place: Place) -> str:
    owner, name = place
    return name if owner < 0 else f"constraints[{owner}].{name}"


def _with_shape(name: str, value: Any) -> Any:
    """A constant as an array or a sparse matrix. `Batch` copies and checks it."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value
    if is_sparse(value) or holds_sparse(value):
        return copy_matrix(name, value)
    if isinstance(value, list | tuple) and any(entry is None for entry in value):
        value = [_ABSENT.get(name) if entry is None else entry for entry in value]
    try:
        return np.asarray(value)
    except (TypeError, ValueError, RuntimeError) as error:
        raise ProblemError(f"{name} is not one array of real numbers: {error}") from None
