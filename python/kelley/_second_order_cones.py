"""Many second-order cones in one constraint, for the front ends and the readers."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kelley._arrays import Shapes, copy_array
from kelley._cone_formulas import SecondOrderFormulas, StackedRows
from kelley._constraints import Cone, ConicConstraint
from kelley._errors import ProblemError
from kelley._sparse import SparseMatrix


class SecondOrderCones(ConicConstraint):
    """Cone k has the rows s of map @ x + shift from heads[k] to heads[k + 1], and s[0] >= |s[1:]|.

    A problem lists each as a `Cone`. All members of a batch share them.
    """

    __slots__ = ("heads", "map", "shift")
    _formulas_type = SecondOrderFormulas
    _is_listed_whole = False

    def __init__(self, map: SparseMatrix, shift: ArrayLike, heads: ArrayLike) -> None:
        self.map = map
        self.shift = copy_array("shift", shift)
        self.heads = np.array(heads, dtype=np.int32)
        self.heads.setflags(write=False)
        heads, rows = self.heads, map.shape[0]
        is_split = (
            heads[0] == 0 and heads[-1] == rows and not np.count_nonzero(heads[1:] <= heads[:-1])
        )
        if not is_split or self.shift.shape != (rows,):
            raise ProblemError("the sizes of the second-order cones do not fit their rows")

    @property
    def _count(self) -> int:
        return len(self.heads) - 1

    def _native(self, name: str, variables: int, shapes: Shapes) -> object:
        shapes.check(f"{name}.F", self.map, self.map.shape[0], variables)
        return [self.map, self.shift, self.heads, None]

    def _stacked(self) -> StackedRows:
        return StackedRows(self.map, self.shift, self.heads.astype(np.intp), np.zeros(self._count))

    def _part(self, index: int) -> Cone:
        head, end = self.heads[index : index + 2].tolist()
        a, tail = self.map.take_rows(slice(head, head + 1)), slice(head + 1, end)
        return Cone(self.map.take_rows(tail), self.shift[tail], a, self.shift[head])

    def __reduce__(self) -> tuple[Any, ...]:
        return SecondOrderCones, (self.map, self.shift, self.heads)
