"""The solver for Pyomo's older interface, which runs the program `kelley` on an .nl file."""

from __future__ import annotations

import math
import re
import sys
from typing import Any

from pyomo.common.errors import ApplicationError
from pyomo.core.base import Objective, maximize, minimize
from pyomo.opt import SolverStatus, TerminationCondition
from pyomo.solvers.plugins.solvers.ASL import ASL

from kelley._frontends.ampl import CODES, MESSAGE_FIGURES
from kelley._frontends.pyomo.solver import VERSION
from kelley._result import Status

# Pyomo reads every limit as one of iterations.
_CONDITIONS = {
    CODES[Status.TIME_LIMIT]: TerminationCondition.maxTimeLimit,
    CODES[Status.INTERRUPTED]: TerminationCondition.userInterrupt,
}


class KelleyProgram(ASL):  # type: ignore[misc]
    """Adds to Pyomo's general `ASL` what the AMPL protocol cannot carry."""

    _timelimit: float | None

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{"type": "kelley"} | keywords)
        self._metasolver = False
        self.options.solver = "kelley"

    def warm_start_capable(self) -> bool:
        return True

    def _default_executable(self) -> str:
        """This very installation, whether or not it is on the PATH."""
        return sys.executable

    def _get_version(self) -> Any:
        return VERSION if self.executable() == sys.executable else super()._get_version()

    def _presolve(self, *models: Any, **keywords: Any) -> None:
        self._is_warm = keywords.pop("warmstart", False)
        self._sense = _sense_of(models[0])
        super()._presolve(*models, **keywords)

    def create_command_line(self, executable: str, problem_files: list[str]) -> Any:
        command = super().create_command_line(executable, problem_files)
        if executable == sys.executable:
            place = command.cmd.index(executable) + 1
            command.cmd[place:place] = ["-P", "-m", "kelley"]
        if self._timelimit is not None:  # Pyomo itself would only kill the program.
            command.cmd.append(f"time_limit={self._timelimit}")
            self._timelimit = None
        if self._is_warm:
            command.cmd.append("warmstart=1")
        command.cmd.append("wantsol=1")
        return command

    def _postsolve(self) -> Any:
        results = super()._postsolve()
        solver, problem = results.solver, results.problem
        if solver.status == SolverStatus.error and self._load_solutions:
            raise ApplicationError(solver.message)
        solver.termination_condition = _CONDITIONS.get(solver.id, solver.termination_condition)
        if self._sense is not None:
            figures = {
                name: float(text) for name, text in re.findall(MESSAGE_FIGURES, solver.message)
            }
            worst = -math.inf if self._sense == maximize else math.inf
            sides = figures.get("bound", -worst), figures.get("objective", worst)
            problem.sense = self._sense
            problem.lower_bound, problem.upper_bound = (
                sides if self._sense == minimize else sides[::-1]
            )
        return results


def _sense_of(model: Any) -> Any:
    """None for a file, a kernel model, or a model without an objective."""
    if not hasattr(model, "component_data_objects"):
        return None
    return next((o.sense for o in model.component_data_objects(Objective, active=True)), None)
