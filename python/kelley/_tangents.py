"""The cuts behind a bound, kept as flat arrays: see `Tangent` in cpp/kelley/model/solution.hpp."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import Array

Tangent = tuple[int, float, Array]  # function, weight, anchor


class Tangents(Sequence[Tangent]):
    """A sequence that makes a tuple only on request.

    `packed` holds the count, then that many functions, weights and ends of anchors, and then the
    anchors. Whatever follows them is ignored. cpp/bindings/solution.cpp writes this layout.
    """

    __slots__ = ("packed",)

    def __init__(self, packed: Array) -> None:
        self.packed = packed

    @classmethod
    def of(cls, tangents: Sequence[Tangent]) -> Tangents:
        """A result without tangents, or from an old pickle, holds a plain sequence."""
        if isinstance(tangents, Tangents):
            return tangents
        functions, weights, anchors = zip(*tangents, strict=True) if tangents else ((), (), ())
        ends = np.cumsum([len(anchor) for anchor in anchors])
        return cls(np.concatenate([[float(len(tangents))], functions, weights, ends, *anchors]))

    def _column(self, k: int) -> Array:
        return self.packed[1 + k * len(self) : 1 + (k + 1) * len(self)]

    @property
    def functions(self) -> NDArray[np.intp]:
        return self._column(0).astype(np.intp)

    @property
    def weights(self) -> Array:
        return self._column(1)

    @property
    def starts(self) -> NDArray[np.intp]:
        """Tangent k has the anchor `anchors[starts[k] : starts[k + 1]]`."""
        starts = np.zeros(len(self) + 1, np.intp)
        starts[1:] = self._column(2)
        return starts

    @property
    def anchors(self) -> Array:
        return self.packed[1 + 3 * len(self) : self._end()]

    def _end(self) -> int:
        return 1 + 3 * len(self) + int(self.packed[3 * len(self)])

    def copy(self) -> Tangents:
        return Tangents(self.packed[: self._end()].copy())

    def __len__(self) -> int:
        return int(self.packed[0])

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return list(self)[index]
        k = range(len(self))[operator.index(index)]
        ends = self._column(2)
        anchor = self.anchors[int(ends[k - 1]) if k else 0 : int(ends[k])]
        return int(self._column(0)[k]), float(self.weights[k]), anchor

    def __iter__(self) -> Iterator[Tangent]:
        anchors = np.split(self.anchors, self.starts[1:])[:-1]
        return zip(self.functions.tolist(), self.weights.tolist(), anchors, strict=True)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tangents) and np.array_equal(self.packed, other.packed)

    __hash__ = None  # type: ignore[assignment]

    def __reduce__(self) -> tuple[Any, ...]:
        return Tangents, (self.packed,)


class BatchTangents:
    """The tangents of all members, packed one member after another into a few large blocks."""

    def __init__(self, members: int) -> None:
        self.blocks: list[Array] = []
        # For each member, the number of its block from 1, or 0 if it has none, and its offset.
        self.places = np.zeros((members, 2), np.uint32)

    def __getitem__(self, member: int) -> Sequence[Tangent]:
        block, offset = self.places[member].tolist()
        return Tangents(self.blocks[block - 1][offset:]).copy() if block else ()

    def store(self, first: int, chunk: BatchTangents) -> None:
        if chunk.blocks:
            places = chunk.places.copy()
            places[places[:, 0] > 0, 0] += len(self.blocks)
            self.blocks += chunk.blocks
            self.places[first : first + len(places)] = places
