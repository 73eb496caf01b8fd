"""The solver for `pyomo.contrib.solver`, which runs in the caller's process."""

from __future__ import annotations

import io
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from datetime import UTC, datetime
from typing import Any

from pyomo.common.config import Bool, ConfigValue
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, PersistentSolverBase
from pyomo.contrib.solver.common.config import PersistentBranchAndBoundConfig
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.staleflag import StaleFlagManager

from kelley import __version__
from kelley._core.io import Assembly
from kelley._errors import NonconvexError, ProblemError
from kelley._frontends.option_names import DEFAULT_FEASIBILITY, read_options
from kelley._frontends.pyomo.layout import Layout
from kelley._frontends.pyomo.resolver import Resolver
from kelley._frontends.pyomo.results import Loader, raise_or_load, to_results
from kelley._frontends.pyomo.starts import Solved, find_start
from kelley._frontends.pyomo.tracker import Tracker
from kelley._frontends.stated_solution import restate
from kelley._result import Result

VERSION = tuple(int(part) for part in __version__.split(".")[:3])


def _make_config() -> Any:
    config = PersistentBranchAndBoundConfig()
    description = "If True, each solve starts from the current values of the variables."
    config.declare("warmstart_discrete_vars", ConfigValue(False, Bool, description))
    return config


class Kelley(Tracker, PersistentSolverBase):  # type: ignore[misc]
    """A persistent solver of Pyomo's interface `pyomo.contrib.solver`.

    It notices what has changed in the model since the last solve, and goes on from there through a
    `kelley.Solver`. `solver_options` takes the options of the program `kelley`. A model that is not
    convex, or has an operator that kelley lacks, raises Pyomo's `IncompatibleModelError`.
    """

    __module__ = "kelley.pyomo"
    CONFIG = _make_config()
    _active_config: Any
    _last: Solved | None

    def __init__(self, **config: Any) -> None:
        PersistentSolverBase.__init__(self, **config)
        Tracker.__init__(self)
        self._forget_solves()

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return VERSION

    def set_instance(self, model: Any) -> None:
        active_config = self._active_config
        Tracker.__init__(self)
        self._active_config = active_config
        self._forget_solves()
        self.add_block(model)
        self._model = model

    def solve(self, model: Any, **keywords: Any) -> Any:
        began, clock = datetime.now(UTC), time.perf_counter()
        config = self.config(value=keywords, preserve_implicit=True)
        options = _options_of(config)
        timer = config.timer or HierarchicalTimer()
        StaleFlagManager.mark_all_as_stale()
        with _timed(timer, "update"):
            self._follow(model, config)
            try:
                layout = self._lay_out()
                parts = layout.assemble(options.get("feasibility", DEFAULT_FEASIBILITY))
            except ProblemError as error:
                raise IncompatibleModelError(f"kelley refuses the model: {error}") from error
        log = _Log(config.tee)
        with _timed(timer, "optimize"):
            result = self._optimize(layout, parts, options, log)

        solution = restate(result, parts, self._resolver.constraints, len(layout.variables))
        self._last = Solved(layout, solution) if solution else self._last
        results = to_results(result, solution, has_objective=self._objective is not None)
        results.solution_loader = Loader(model, layout, solution)
        results.solver_name, results.solver_version = self.name, VERSION
        results.solver_config = config
        results.solver_log = log.getvalue() or f"{result.status}: {result.message}\n"
        with _timed(timer, "load solution"):
            raise_or_load(results, result, config)
        results.timing_info.start_timestamp, results.timing_info.timer = began, timer
        results.timing_info.wall_time = time.perf_counter() - clock
        return results

    def _forget_solves(self) -> None:
        self._resolver = Resolver()
        self._last = None

    def _follow(self, model: Any, config: Any) -> None:
        self._active_config = config
        try:
            self.update() if model is self._model else self.set_instance(model)
        except BaseException:
            self._model = None  # What is half updated is read anew next time.
            raise
        finally:
            self._active_config = self.config

    def _optimize(
        self, layout: Layout, parts: Assembly, options: dict[str, Any], log: _Log
    ) -> Result:
        if options["warmstart"]:
            self._forget_solves()  # since a Solver takes a start only when it is made
        try:
            with redirect_stdout(log) if options["verbose"] else nullcontext():
                return self._resolver.solve(
                    parts, options, lambda: find_start(layout, parts, self._last)
                )
        except NonconvexError as error:
            raise IncompatibleModelError(f"kelley refuses the model: {error}") from error


class _Log(io.StringIO):
    """Keeps the text, and passes it on as it comes."""

    def __init__(self, streams: list[Any]) -> None:
        super().__init__()
        self._streams = streams

    def write(self, text: str) -> int:
        for stream in self._streams:
            stream.write(text)
        return super().write(text)

    def flush(self) -> None:
        for stream in self._streams:
            stream.flush()


@contextmanager
def _timed(timer: Any, name: str) -> Iterator[None]:
    timer.start(name)
    try:
        yield
    finally:
        timer.stop(name)


def _options_of(config: Any) -> dict[str, Any]:
    if config.abs_gap is not None:
        logging.getLogger("pyomo.contrib.solver").warning("kelley ignores abs_gap; use rel_gap")
    common = {name: config[name] for name in ("time_limit", "threads", "rel_gap")}
    common |= {"verbose": bool(config.tee), "warmstart": config.warmstart_discrete_vars}
    pairs = [*common.items(), *config.solver_options.value().items()]
    return read_options((key, value) for key, value in pairs if value is not None)
