"""The forward and the backward pass of a layer, on NumPy arrays.

Under `vmap`, every input arrives with the same number of further leading axes, the *mapped* ones.
An input that is not mapped along one of them has the length 1 there. The mapped axes and the batch
axis are flattened into the members of one `Batch`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from kelley._batch.chunks import _PROBLEM, Place
from kelley._batch_result import BatchResult
from kelley._constraint_list import blocks_of
from kelley._gradient import Gradient, gradient
from kelley._gradient.polish import polished
from kelley._layers.entries import Entries, gather, to_matrices
from kelley._layers.outline import COSTS, START, Arguments, Outline, Shape
from kelley._problem import Batch
from kelley._second_order_cones import SecondOrderCones
from kelley._sparse import SparseStack

Arrays: TypeAlias = Sequence[NDArray[Any]]

# The solution does not move with these.
_INERT = ((_PROBLEM, "offset"), (_PROBLEM, "integer"), START)


@dataclass
class Solved:
    """What the backward pass needs of the forward pass."""

    batch: Batch
    result: BatchResult
    # The places whose arrays have an entry for each member of `batch`.
    stacked: Collection[Place]


class Layer:
    """One call of `solve`, as a function of a flat list of arrays.

    The list has the values of each input, and after those the indices of each sparse input.
    """

    def __init__(self, arguments: Arguments, is_array: Callable[[Any], bool]) -> None:
        self._outline = Outline(
            arguments, lambda value: is_array(value) or isinstance(value, Entries)
        )
        self._returns_status = arguments.returns_status
        self._places = list(self._outline.inputs)
        self._sparse = [p for p in self._places if isinstance(arguments.arrays[p], Entries)]
        self._shapes = [tuple(array.shape) for array in self.flatten(arguments)]

    def flatten(self, arguments: Arguments) -> list[Any]:
        given = arguments.arrays
        values = [given[p].values if p in self._sparse else given[p] for p in self._places]
        return values + [given[place].indices for place in self._sparse]

    def check(self) -> None:
        self._outline.check()

    @property
    def status_shape(self) -> Shape:
        return self._outline.batch_shape

    @property
    def x_shape(self) -> Shape:
        return (*self.status_shape, self._outline.variables)

    def mapped_shape(self, arrays: Arrays) -> Shape:
        if all(a.ndim == len(s) for a, s in zip(arrays, self._shapes, strict=True)):
            return ()
        leads = (a.shape[: a.ndim - len(s)] for a, s in zip(arrays, self._shapes, strict=True))
        return np.broadcast_shapes(*leads)

    def forward(
        self, arrays: Arrays, is_double: bool
    ) -> tuple[NDArray[Any], NDArray[np.int32], Solved]:
        """The points, the codes of the statuses, and the argument for `backward`.

        `is_double` says that the points will keep their precision, so that polishing them pays.
        """
        solved, mapped = self._solve(arrays), self.mapped_shape(arrays)
        x, codes = solved.result.x, solved.result._records["status"].astype(np.int32)
        if codes.any() and not self._returns_status:
            raise RuntimeError(_describe_failure(solved.result, mapped, self.status_shape))
        if is_double:
            x = polished(solved.batch, solved.result, self._outline.options.get("threads"))
        if codes.any():
            # NaN would reach the gradients of later layers even where the loss masks it.
            x = np.nan_to_num(x, nan=0.0)
        return x.reshape(mapped + self.x_shape), codes.reshape(mapped + self.status_shape), solved

    def backward(
        self, solved: Solved | None, arrays: Arrays, dx: NDArray[Any], wanted: Sequence[int]
    ) -> list[NDArray[Any]]:
        """The gradients in the wanted arrays, one for each index along the mapped axes.

        Without `solved` it solves again, which gives the same result.
        """
        solved = solved or self._solve(arrays)
        inner = self.mapped_shape(arrays)
        moving = {self._places[k] for k in wanted}.difference(_INERT)
        if math.prod(inner) != 1 and not moving.issubset(solved.stacked):
            # A shared array would get the sum over the mapped axes too.
            values = self._values(arrays, moving.union(solved.stacked))
            solved = Solved(
                self._outline.build(values), solved.result, moving.union(solved.stacked)
            )
        outer = np.broadcast_shapes(inner, dx.shape[: dx.ndim - len(self.x_shape)])
        dx = np.broadcast_to(dx, outer + self.x_shape)
        if outer == inner:
            return self._differentiate(solved, arrays, dx, wanted)
        # As in a Jacobian, where one solution meets many dx.
        gradients = [np.empty(outer + self._shapes[k]) for k in wanted]
        for index in np.ndindex(*(n if m == 1 else 1 for m, n in zip(inner, outer, strict=True))):
            part = tuple(slice(i, i + m) for i, m in zip(index, inner, strict=True))
            pieces = self._differentiate(solved, arrays, dx[part], wanted)
            for whole, piece in zip(gradients, pieces, strict=True):
                whole[part] = piece
        return gradients

    def _solve(self, arrays: Arrays) -> Solved:
        stacked = set(self._outline.batched)
        for place, array, shape in zip(
            self._places + self._sparse, arrays, self._shapes, strict=True
        ):
            if math.prod(array.shape[: array.ndim - len(shape)]) != 1:
                stacked.add(place)
        if stacked == {START}:  # which is no part of the batch
            stacked.add(COSTS)
        return Solved(*self._outline.solve(self._values(arrays, stacked)), stacked)

    def _values(self, arrays: Arrays, stacked: Collection[Place]) -> dict[Place, Any]:
        outline, mapped = self._outline, self.mapped_shape(arrays)
        count = math.prod(mapped + outline.batch_shape)

        def arrange(place: Place, array: NDArray[Any], shape: Shape) -> NDArray[Any]:
            if place not in stacked:
                return array.reshape(shape)
            if place in outline.batched:
                rows = _repeated(array, len(shape), mapped, ()) if mapped else array
                return rows.reshape(count, *shape[1:])
            return _repeated(array, len(shape), mapped, outline.batch_shape).reshape(count, *shape)

        arranged = list(map(arrange, self._places + self._sparse, arrays, self._shapes))
        values: dict[Place, Any] = dict(zip(self._places, arranged, strict=False))
        for place, indices in zip(self._sparse, arranged[len(values) :], strict=True):
            values[place] = to_matrices(indices, values[place], outline.inputs[place])
        for place in outline.constants.keys() & stacked:
            constant = outline.constants[place]
            if place in outline.batched and not mapped:
                continue
            if isinstance(constant, SparseStack):
                values[place] = [constant[i] for i in range(len(constant))] * math.prod(mapped)
            else:
                values[place] = arrange(place, constant, constant.shape)
        for place in values.keys() & stacked:
            if isinstance(values[place], np.ndarray):
                values[place] = outline.as_stack(place, values[place])
        return values

    def _differentiate(
        self, solved: Solved, arrays: Arrays, dx: NDArray[Any], wanted: Sequence[int]
    ) -> list[NDArray[Any]]:
        mapped, result = self.mapped_shape(arrays), solved.result
        dx = dx.reshape(result.x.shape)
        # Training in mixed precision waits for an overflow to reach the gradients, so it must.
        overflows = None
        if not (is_finite := np.isfinite(dx)).all():
            overflows = ~is_finite.all(axis=1) & (result._records["status"] == 0)
            dx = np.where(is_finite, dx, 0.0)
        whole = gradient(solved.batch, result, dx, threads=self._outline.options.get("threads"))
        gradients = []
        for k in wanted:
            place, shape = self._places[k], self._shapes[k]
            if place in _INERT:
                gradients.append(np.zeros(mapped + shape))
                continue
            is_summed = place in solved.stacked and place not in self._outline.batched
            members = self.status_shape if is_summed else ()
            part = _part_of(whole, solved.batch, place)
            if place in self._sparse:
                indices = arrays[len(self._places) + self._sparse.index(place)]
                part = gather(part, _repeated(indices, 2, mapped, members))
            if overflows is not None and overflows.any():
                part = part.copy()
                part[overflows if place in solved.stacked else ...] = np.nan
            part = _sum_to(part, mapped + members + shape)
            gradients.append(part.sum(axis=len(mapped)) if members else part)
        return gradients


def _repeated(array: NDArray[Any], axes: int, mapped: Shape, members: Shape) -> NDArray[Any]:
    """A view with the mapped axes in full, then new ones for the members, then the last `axes`."""
    lead, own = array.shape[: array.ndim - axes], array.shape[array.ndim - axes :]
    return np.broadcast_to(array.reshape(lead + (1,) * len(members) + own), mapped + members + own)


def _part_of(whole: Gradient, batch: Batch, place: Place) -> Any:
    owner, name = place
    if owner == _PROBLEM:
        return getattr(whole, name)
    # A gradient lists the cones of a model file one by one, and every other block as one.
    before = blocks_of(batch.constraints)[:owner]
    extra = sum(block._count - 1 for block in before if isinstance(block, SecondOrderCones))
    return getattr(whole.constraints[owner + extra], name)


def _sum_to(part: NDArray[Any], shape: Shape) -> NDArray[Any]:
    """A bound that serves every entry gets the sum over them."""
    if part.size != math.prod(shape):
        part = part.reshape(math.prod(shape), -1).sum(axis=1)
    return part.reshape(shape)


def _describe_failure(result: BatchResult, mapped: Shape, batch_shape: Shape) -> str:
    failed = np.flatnonzero(result._records["status"])
    first, shape = result[failed[0]], mapped + batch_shape
    index = [int(i) for i in np.unravel_index(failed[0], shape)] if shape else []
    who = f"member {index[0] if len(index) == 1 else tuple(index)}" if index else "the problem"
    count = f"{len(failed)} of {len(result)} members are not optimal. " if index else ""
    return (
        f"{who} ended with the status {first.status}: {first.message.rstrip('.')}. {count}"
        "Pass return_status=True to get the statuses in place of this error."
    )
