"""How the members of a batch are solved in one process, be it the caller's or a worker's."""

from __future__ import annotations

import dataclasses
import time
from typing import Any

from kelley._arrays import Array
from kelley._batch.starts import Starts, start_of
from kelley._batch_result import VECTORS, BatchResult
from kelley._core import batch as native
from kelley._errors import ProblemError
from kelley._options import Options
from kelley._problem import Batch, Problem
from kelley._result import Result, Status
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
    # Within a chain of this many members, each starts from the one before.
    chain_length: int

    def run(self, members: Members, starts: Starts, seconds: float, out: BatchResult) -> None:
        if not self.is_native:
            self._run_in_turn(members, starts, seconds, out)
        elif len(out):
            self._run_natively(members, starts, max(seconds, 0.0), out)

    def _run_natively(
        self, members: Members, starts: Starts, seconds: float, out: BatchResult
    ) -> None:
        options = dataclasses.replace(self.options, time_limit=seconds)
        settings = options.settings(self.arguments["method"])
        if isinstance(members, Batch):
            loader, models = members._loader, []
        else:
            loader, models = None, [member._model for member in members]
        arrays = [starts.get(name) for name in VECTORS]
        out._tangents.blocks, extras = native.solve(
            loader, models, arrays, self.chain_length, settings, self.threads, out._arrays()
        )
        for index, message, certificate in extras:
            extra = out._extras.setdefault(index, {})
            if message:
                extra["message"] = message
            if len(certificate):
                extra["certificate"] = certificate

    def _run_in_turn(
        self, members: Members, starts: Starts, seconds: float, out: BatchResult
    ) -> None:
        deadline = time.perf_counter() + seconds
        last: Result | None = None  # with a point, in this chain
        try:
            for index in range(len(out)):
                seconds_left = deadline - time.perf_counter()
                if seconds_left <= 0:
                    return out._mark_pending(Status.TIME_LIMIT)
                if index % self.chain_length == 0:
                    last = None
                try:
                    problem = members[index]
                    follows = (
                        last is not None and last.x is not None and len(last.x) == len(problem.c)
                    )
                    start = last if follows else start_of(starts, index, problem)
                    result = self._solve(problem, start, seconds_left)
                except ProblemError as error:
                    result = Result._blank(Status.INVALID, str(error))
                last = last if result.x is None else result
                out._store(index, result)
                if result.status == Status.INTERRUPTED:
                    return out._mark_pending(Status.INTERRUPTED)
        except KeyboardInterrupt:
            out._mark_pending(Status.INTERRUPTED)

    def _solve(self, problem: Problem, start: Result | Array | None, seconds: float) -> Result:
        return solve(
            problem,
            gap=self.options.gap,
            feasibility=self.options.feasibility,
            time_limit=seconds,
            iteration_limit=self.options.iteration_limit,
            threads=1,
            start=start,
            **self.arguments,
        )
