"""A problem, and a batch of problems of one shape."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from kelley._arrays import (
    Matrix,
    MatrixLike,
    Shapes,
    copy_array,
    copy_each_once,
    copy_matrix,
    copy_sides,
    member_of,
)
from kelley._constraint_list import (
    blocks_of,
    built,
    collect_constraints,
    name_each,
    numbered_blocks,
)
from kelley._constraints import Constraint, Quadratic
from kelley._core.model import ModelLoader, ProblemData
from kelley._errors import ProblemError
from kelley._sparse import check_size

# The array arguments, with the number of axes that each has in one problem.
_AXES = {
    "c": 1,
    "Q": 2,
    "offset": 0,
    "A": 2,
    "row_lower": 1,
    "row_upper": 1,
    "lower": 1,
    "upper": 1,
    "integer": 1,
}
_OTHERS = ("maximize", "constraints", "variable_names", "row_names", "constraint_names")


class _Definition:
    """The arguments of a problem or a batch: copied, read-only, and known to the native side."""

    _batched: ClassVar[bool]

    def __init__(
        self,
        c: ArrayLike,
        *,
        Q: MatrixLike | None = None,
        offset: ArrayLike = 0.0,
        maximize: bool = False,
        A: MatrixLike | None = None,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        integer: ArrayLike | None = None,
        constraints: Iterable[Constraint] = (),
        variable_names: Sequence[str] | None = None,
        row_names: Sequence[str] | None = None,
        constraint_names: Sequence[str] | None = None,
    ) -> None:
        shapes = Shapes(self._batched)
        if self._batched:
            c, Q, A, row_lower, row_upper, lower, upper = copy_each_once(
                c=c, Q=Q, A=A, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper
            ).values()
        self.c = copy_array("c", c)
        if self.c.ndim not in (1, 1 + self._batched) or self.c.shape[-1] == 0:
            raise ProblemError(f"c has shape {self.c.shape}; expected one entry for each variable")
        variables = self.c.shape[-1]
        shapes.check("c", self.c, variables)
        # A front end may pass any convex function as Q, in the minimising sense.
        self._nonlinear_objective: Constraint | None = (
            Q if Q is None or isinstance(Q, Constraint) else built("Q", Quadratic(Q))
        )
        if isinstance(Q, Quadratic):
            raise ProblemError("Q is a Quadratic; pass the matrix itself")
        self.Q = (
            self._nonlinear_objective.Q
            if isinstance(self._nonlinear_objective, Quadratic)
            else None
        )
        self.offset = copy_array("offset", offset)
        shapes.check("offset", self.offset)
        self.maximize = bool(maximize)

        self.A = copy_rows(A, variables)
        rows = self.A.shape[-2]
        check_size("the problem", (rows, variables))
        shapes.check("A", self.A, rows, variables)
        if A is None and (row_lower is not None or row_upper is not None):
            raise ProblemError(
                f"{'row_upper' if row_lower is None else 'row_lower'} is given without A"
            )
        self.row_lower = copy_sides("row_lower", row_lower, rows, -np.inf)
        self.row_upper = copy_sides("row_upper", row_upper, rows, np.inf)
        self.lower = copy_sides("lower", lower, variables, -np.inf)
        self.upper = copy_sides("upper", upper, variables, np.inf)
        marks = copy_sides("integer", integer, variables, 0.0)
        shapes.check("row_lower", self.row_lower, rows)
        shapes.check("row_upper", self.row_upper, rows)
        shapes.check("lower", self.lower, variables)
        shapes.check("upper", self.upper, variables)
        shapes.check("integer", marks, variables)
        self.integer = marks != 0
        self.integer.setflags(write=False)

        self.constraints = collect_constraints(constraints)
        self.variable_names = _copy_names("variable_names", variable_names, variables)
        self.row_names = _copy_names("row_names", row_names, rows)
        self.constraint_names = _copy_names(
            "constraint_names", name_each(self.constraints, constraint_names), len(self.constraints)
        )

        objective = self._nonlinear_objective and self._nonlinear_objective._native(
            "", variables, shapes
        )
        functions = [
            g._native(f"constraints[{i}]", variables, shapes)
            for i, g in numbered_blocks(self.constraints)
        ]
        self._has_oracle = any(
            g and g._is_oracle for g in (self._nonlinear_objective, *blocks_of(self.constraints))
        )
        self._members = 1 if shapes.members is None else shapes.members
        self._viewed = (objective, functions, marks)  # the native side holds no references
        self._data = ProblemData(
            self._members,
            self.c,
            objective,
            self.offset,
            self.maximize,
            self.A,
            self.row_lower,
            self.row_upper,
            self.lower,
            self.upper,
            marks,
            functions,
            [self.variable_names or (), self.row_names or (), self.constraint_names or ()],
        )
        self._loader = ModelLoader(self._data)
        self._model = None if self._batched else self._loader.load(0)
        self._frozen = True

    def __setattr__(self, name: str, value: object) -> None:
        if "_frozen" in self.__dict__:
            raise AttributeError(f"a {type(self).__name__} cannot be changed; build a new one")
        self.__dict__[name] = value

    def _arguments(self) -> dict[str, Any]:
        """Keyword arguments that build this again."""
        arguments = {name: getattr(self, name) for name in (*_AXES, *_OTHERS)}
        return arguments | {"Q": self._nonlinear_objective if self.Q is None else self.Q}

    def __getstate__(self) -> dict[str, Any]:
        return self._arguments()

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        _Definition.__init__(self, **arguments)

    def _summary(self) -> str:
        counts = {
            "variable": self.c.shape[-1],
            "integer": int(np.atleast_2d(self.integer).any(axis=0).sum()),
            "row": self.A.shape[-2],
            "constraint": len(self.constraints),
        }
        parts = [f"{count} {noun}{'s' * (count != 1)}" for noun, count in counts.items() if count]
        kind = (
            "linear"
            if self._nonlinear_objective is None
            else "convex"
            if self.Q is None
            else "quadratic"
        )
        return f"{'maximise' if self.maximize else 'minimise'} {kind}, {', '.join(parts)}"


class Problem(_Definition):
    """Minimise or maximise c'x + 1/2 x'Qx + offset, subject to

        row_lower <= Ax <= row_upper,  lower <= x <= upper,  the constraints,  x[integer] whole.

    None means no bound, and a scalar bound serves every entry. Matrices are array-likes or SciPy
    sparse. The problem copies its data and cannot be changed. Bad data raise `ProblemError`, and a
    nonconvex Q raises `NonconvexError`.
    """

    __module__ = "kelley"
    _batched = False
    _model: Any

    def __repr__(self) -> str:
        return f"<Problem: {self._summary()}>"


class Batch(_Definition):
    """Many problems of one shape. It takes the arguments of `Problem`.

    Any array, those of a constraint too, may carry one leading batch axis, and any matrix may be a
    sequence of sparse matrices, one for each member. Whatever else is shared, and is checked once,
    here. The rest is checked as each member is solved, and a bad member gets the status `invalid`.
    `batch[i]` is a member as a `Problem`.
    """

    __module__ = "kelley"
    _batched = True

    def __len__(self) -> int:
        return self._members

    def __getitem__(self, index: int) -> Problem:
        index = range(self._members)[operator.index(index)]
        arguments = self._arguments()
        for name, axes in _AXES.items():
            if not isinstance(arguments[name], Constraint):
                arguments[name] = member_of(arguments[name], axes, index)
        arguments["constraints"] = [g._member(index) for g in blocks_of(self.constraints)]
        return Problem(**arguments)

    def __repr__(self) -> str:
        return f"<Batch of {self._members}: {self._summary()}>"


def copy_rows(A: MatrixLike | None, variables: int) -> Matrix:
    """One vector is one row, and an empty one is no rows."""
    rows = copy_matrix("A", () if A is None else A)
    if isinstance(rows, np.ndarray) and rows.ndim < 2:
        return rows.reshape((1, -1) if rows.size else (0, variables))
    return rows


def _copy_names(argument: str, names: Sequence[str] | None, count: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    if len(names) != count:
        raise ProblemError(f"{argument} has {len(names)} names; expected {count}")
    return tuple(map(str, names))
