"""How the members of a batch are solved in one process, be it the caller's or a worker's."""

from __future__ import annotations

import dataclasses
import math
import time
from typing import Any

from kelley._arrays import Array, member_of
from kelley._batch_result import BatchResult
from kelley._core import batch as native
from kelley._errors import ProblemError
from kelley._options import Options
from kelley._problem import Batch, Problem
from kelley._result import Result, Statistics, Status
from kelley._solve import solve

Members = Batch | list[Problem]


@dataclasses.dataclass
class Plan:
    """It is made once for the whole batch, so that no result depends on how the batch is split."""

    options: Options
    threads: int
    # Further arguments of `solve`: the method, and those that need the interpreter.
    arguments: dict[str, Any]
    is_native: bool

    def run(self, members: Members, starts: Array | None, seconds: float, out: BatchResult) -> None:
        if not self.is_native:
            self._run_in_turn(members, starts, seconds, out)
        elif len(out):
            self._run_natively(members, starts, max(seconds, 0.0), out)

    def _run_natively(
        self, members: Members, starts: Array | None, seconds: float, out: BatchResult
    ) -> None:
        options = dataclasses.replace(self.options, time_limit=seconds)
        settings = options.settings(self.arguments["method"])
        if isinstance(members, Batch):
            loader, models = members._loader, []
        else:
            loader, models = None, [member._model for member in members]
        for index, message, certificate, tangents in native.solve(
            loader, models, starts, settings, self.threads, out._arrays()
        ):
            extra = out._extras.setdefault(index, {})
            extra["_tangents"] = tangents
            if message:
                extra["message"] = message
            if len(certificate):
                extra["certificate"] = certificate

    def _run_in_turn(
        self, members: Members, starts: Array | None, seconds: float, out: BatchResult
    ) -> None:
        deadline = time.perf_counter() + seconds
        try:
            for index in range(len(out)):
                seconds_left = deadline - time.perf_counter()
                if seconds_left <= 0:
                    return out._mark_pending(Status.TIME_LIMIT)
                try:
                    result = self._solve(members[index], member_of(starts, 1, index), seconds_left)
                except ProblemError as error:
                    result = _invalid(str(error))
                out._store(index, result)
                if result.status == Status.INTERRUPTED:
                    return out._mark_pending(Status.INTERRUPTED)
        except KeyboardInterrupt:
            out._mark_pending(Status.INTERRUPTED)

    def _solve(self, problem: Problem, start: Array | None, seconds: float) -> Result:
        return solve(
            problem,
            gap=self.options.gap,
            feasibility=self.options.feasibility,
            time_limit=seconds,
            iteration_limit=self.options.iteration_limit,
            start=None if start is None or math.isnan(start[0]) else start[: len(problem.c)],
            **self.arguments,
        )


def _invalid(message: str) -> Result:
    return Result(
        Status.INVALID,
        x=None,
        objective=None,
        bound=math.nan,
        gap=None,
        violation=None,
        row_duals=None,
        bound_duals=None,
        constraint_duals=None,
        certificate=None,
        message=message,
        stats=Statistics("auto"),
    )
