"""The outcome of a solve, in the classes of `pyomo.contrib.solver`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader

from kelley._arrays import Array
from kelley._frontends.pyomo.layout import Layout
from kelley._frontends.stated_solution import StatedSolution
from kelley._result import Result, Status

_CONDITIONS = {
    Status.OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.INFEASIBLE: TerminationCondition.provenInfeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.ITERATION_LIMIT: TerminationCondition.iterationLimit,
    Status.INTERRUPTED: TerminationCondition.interrupted,
    Status.STALLED: TerminationCondition.minStepLength,
}


class Loader(SolutionLoader):  # type: ignore[misc]
    """It holds its own solution, so it stays valid after later solves."""

    def __init__(self, model: Any, layout: Layout, solution: StatedSolution | None) -> None:
        self._pyomo_model = model
        self._variables, self._columns, self._rows = layout.variables, layout.columns, layout.rows
        self._solution = solution

    def get_number_of_solutions(self) -> int:
        return int(self._solution is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._solution is None:
            raise util.NoSolutionError()
        return self._by_variable(self._solution.values, vars_to_load)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._solution is None or self._solution.reduced_costs is None:
            raise util.NoReducedCostsError()
        return self._by_variable(self._solution.reduced_costs, vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        if self._solution is None or self._solution.duals is None:
            raise util.NoDualsError()
        duals = self._solution.duals.tolist()
        wanted = self._rows if cons_to_load is None else cons_to_load
        return {constraint: duals[self._rows[constraint]] for constraint in wanted}

    def load_import_suffixes(self) -> None:
        """A model with a suffix `dual` may have integers, and its suffix then stays empty."""
        if self._solution is not None and self._solution.duals is None:
            self._collect_and_clear_import_suffixes()
        else:
            super().load_import_suffixes()

    def _by_variable(self, array: Array, wanted: Sequence[Any] | None) -> Any:
        """A variable that the model does not use has no entry."""
        numbers = array.tolist()
        if wanted is None:
            return ComponentMap(zip(self._variables, numbers, strict=False))
        columns = self._columns
        return ComponentMap((v, numbers[columns[id(v)]]) for v in wanted if id(v) in columns)


def to_results(result: Result, solution: StatedSolution | None, has_objective: bool) -> Any:
    results = Results()
    results.termination_condition = _CONDITIONS[result.status]
    if solution is not None:
        is_optimal = result.status == Status.OPTIMAL
        results.solution_status = SolutionStatus.optimal if is_optimal else SolutionStatus.feasible
    if has_objective:
        results.incumbent_objective = solution and solution.objective
        results.objective_bound = None if result.status == Status.INFEASIBLE else result.bound
    results.extra_info.message = result.message
    for name in ("method", "iterations", "nodes"):
        results.extra_info[name] = result.stats[name]
    results.timing_info.kelley_time = result.stats.seconds
    return results


def raise_or_load(results: Any, result: Result, config: Any) -> None:
    """As the configuration asks. The errors are Pyomo's, with kelley's reason in front."""
    error = None
    if config.raise_exception_on_nonoptimal_result and result.status != Status.OPTIMAL:
        error = util.NoOptimalSolutionError
    elif config.load_solutions and result.x is None:
        error = util.NoFeasibleSolutionError
    if error:
        raise error(f"{result.status}: {result.message}. {error.default_message}")
    if config.load_solutions:
        results.solution_loader.load_solution()
