"""The names under which Pyomo finds kelley. They follow those of Ipopt."""

from __future__ import annotations

from typing import Any

from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.opt import SolverFactory as LegacySolverFactory

from kelley._frontends.pyomo.program import KelleyProgram
from kelley._frontends.pyomo.solver import Kelley

_DESCRIPTION = "The convex and mixed-integer convex solver kelley"


class LegacyKelley(LegacySolverWrapper, Kelley):  # type: ignore[misc]
    """The solver in the caller's process, with the arguments and results of the older interface."""

    def warm_start_capable(self) -> bool:
        return True

    def solve(self, model: Any, *arguments: Any, warmstart: bool = False, **keywords: Any) -> Any:
        before = self.config.warmstart_discrete_vars
        self.config.warmstart_discrete_vars = before or warmstart
        try:
            return super().solve(model, *arguments, **keywords)
        finally:
            self.config.warmstart_discrete_vars = before


def register() -> None:
    SolverFactory.register("kelley", "kelley_v2", _DESCRIPTION)(Kelley, LegacyKelley)
    LegacySolverFactory.register("kelley", _DESCRIPTION)(KelleyProgram)
