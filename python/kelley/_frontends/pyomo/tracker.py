"""Follows the changes of a Pyomo model, and keeps its layout current."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from pyomo.contrib.solver.common.persistent import PersistentSolverUtils
from pyomo.core.base import Block, Constraint, Objective, SOSConstraint, Suffix, maximize
from pyomo.repn.util import categorize_valid_components

from kelley._errors import ProblemError
from kelley._frontends.pyomo.layout import Column, Layout, Row

_UNDERSTOOD = {Block, Constraint, Objective, SOSConstraint, Suffix}


class Tracker(PersistentSolverUtils):  # type: ignore[misc]
    """Pyomo's base class finds the changes. They are only noted here, and worked out when the
    layout is needed, so a constraint that is refused is refused again at the next solve.

    Pyomo reports a changed constraint as removed and added. It keeps its place all the same, as
    do its variables, so that a `Solver` sees the same pattern.
    """

    def __init__(self) -> None:
        PersistentSolverUtils.__init__(self)
        self._columns: dict[int, Column | None] = {}
        self._has_new_domains = False
        self._rows: dict[Any, Row | None] = {}
        self._sets: dict[Any, None] = {}
        self._objective_row: Row | None = None
        self._layout: Layout | None = None

    def _lay_out(self) -> Layout:
        _, others = categorize_valid_components(self._model, active=True, valid=_UNDERSTOOD)
        for kind, components in others.items():
            raise ProblemError(
                f"{components[0].name!r} is a {kind.__name__}; transform it into constraints first"
            )
        if self._layout is None:
            self._layout = self._lay_out_anew()
        elif self._has_new_domains:
            self._layout.read_domains(self._current_columns())
        self._has_new_domains = False
        return self._layout

    def _current_columns(self) -> list[Column]:
        columns = {
            key: column or Column(self._vars[key][0])
            for key, column in self._columns.items()
            if key in self._vars
        }
        self._columns = dict(columns)
        return list(columns.values())

    def _lay_out_anew(self) -> Layout:
        rows = {
            constraint: row or Row(constraint, *constraint.to_bounded_expression())
            for constraint, row in self._rows.items()
            if constraint in self._active_constraints
        }
        self._rows = dict(rows)
        if self._objective_row is None:
            objective = self._model if self._objective is None else self._objective
            body = 0.0 if self._objective is None else self._objective_expr
            self._objective_row = Row(objective, None, body, None)
        is_maximum = self._objective_sense == maximize
        return Layout(self._current_columns(), rows, self._objective_row, is_maximum, self._sets)

    def _outdate(self, changed: Iterable[Any]) -> None:
        if changed:
            self._layout = None

    def _add_variables(self, variables: list[Any]) -> None:
        self._update_variables(variables)
        self._outdate(variables)

    def _update_variables(self, variables: list[Any]) -> None:
        self._columns |= dict.fromkeys(map(id, variables))
        self._has_new_domains |= bool(variables)

    def _add_constraints(self, cons: list[Any]) -> None:
        self._rows |= dict.fromkeys(cons)
        self._outdate(cons)

    def _add_sos_constraints(self, cons: list[Any]) -> None:
        self._sets |= dict.fromkeys(cons)
        self._outdate(cons)

    def _remove_sos_constraints(self, cons: list[Any]) -> None:
        for sos in cons:
            self._sets.pop(sos, None)
        self._outdate(cons)

    def _set_objective(self, obj: Any) -> None:
        self._objective_row = self._layout = None

    def update_variables(self, variables: list[Any]) -> None:
        """Fixing or freeing a variable changes the functions that hold it."""
        for variable in variables:
            if variable.fixed != self._vars[id(variable)][3]:
                constraints, _, objective = self._referenced_variables[id(variable)]
                self._add_constraints(list(constraints))
                if objective is not None:
                    self._set_objective(objective)
        super().update_variables(variables)

    def update_parameters(self, _changed: object = None) -> None:
        """Parameters need no bookkeeping, since each solve evaluates what depends on them."""

    _add_parameters = _remove_parameters = update_parameters
    _remove_variables = _remove_constraints = _outdate
