"""A problem's constraints one by one, where some were given many at a time."""

from __future__ import annotations

import bisect
import itertools
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from kelley._constraints import Constraint
from kelley._errors import ProblemError
from kelley._held import HeldConstraint


class ConstraintList(Sequence[Constraint]):
    """It reads like a tuple, and entry i goes with dual i. A *block* is a constraint as it was
    given, and one of many cones makes an object for a cone only when that is asked for.
    """

    __slots__ = ("_firsts", "_made", "blocks")

    def __init__(self, blocks: tuple[Constraint, ...]) -> None:
        self.blocks = blocks
        self._firsts = [0, *itertools.accumulate(block._count for block in blocks)]
        self._made: dict[int, Constraint] = {}

    def __len__(self) -> int:
        return self._firsts[-1]

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return tuple(self[i] for i in range(len(self))[index])
        i = range(len(self))[operator.index(index)]
        if i not in self._made:
            k = bisect.bisect_right(self._firsts, i) - 1
            self._made[i] = self.blocks[k]._part(i - self._firsts[k])
        return self._made[i]

    def __add__(self, others: Sequence[Constraint]) -> ConstraintList:
        return ConstraintList((*self.blocks, *blocks_of(others)))

    def __radd__(self, others: Sequence[Constraint]) -> ConstraintList:
        return ConstraintList((*others, *self.blocks))

    def __reduce__(self) -> tuple[Any, ...]:
        return ConstraintList, (self.blocks,)

    def __repr__(self) -> str:
        return f"<{len(self)} constraints>"


def collect_constraints(given: Any) -> tuple[Constraint, ...] | ConstraintList:
    blocks = blocks_of(given) if hasattr(given, "__iter__") else (given,)
    is_plain = True
    for i, constraint in enumerate(blocks):
        if not isinstance(constraint, Constraint):
            if isinstance(constraint, HeldConstraint):
                return collect_constraints(
                    [built(f"constraints[{k}]", each) for k, each in enumerate(blocks)]
                )
            raise ProblemError(
                f"constraints[{i}] is a {type(constraint).__name__}; "
                "expected a Quadratic, Cone or Oracle, or an SOS or Indicator"
            )
        is_plain = is_plain and constraint._is_listed_whole and constraint._count == 1
    return blocks if is_plain else ConstraintList(blocks)


def built(name: str, constraint: Any) -> Any:
    return constraint.build(name) if isinstance(constraint, HeldConstraint) else constraint


def blocks_of(constraints: Iterable[Constraint]) -> tuple[Constraint, ...]:
    """The constraints as they were given."""
    return constraints.blocks if type(constraints) is ConstraintList else tuple(constraints)


def numbered_blocks(constraints: Sequence[Constraint]) -> Iterator[tuple[int, Constraint]]:
    """Each block, with the index that its first constraint has in the list."""
    if type(constraints) is ConstraintList:
        return zip(constraints._firsts, constraints.blocks, strict=False)
    return enumerate(constraints)


def name_each(constraints: Sequence[Constraint], names: Sequence[str] | None) -> Any:
    """Given a name for each block, those of its cones are name[0], name[1] and so on."""
    if names is None or len(names) == len(constraints):
        return names
    if len(names) != len(blocks := blocks_of(constraints)):
        return names
    return [
        name if block._count == 1 else f"{name}[{k}]"
        for name, block in zip(names, blocks, strict=True)
        for k in range(block._count)
    ]
