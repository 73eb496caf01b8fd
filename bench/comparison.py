"""One family of problems, solved by kelley and by each peer in turn, on one thread."""

from __future__ import annotations

import importlib
import math
import statistics
import time
from dataclasses import dataclass

import numpy as np

import kelley
from bench.peers import INTEGER_GAP, TIME_LIMIT
from tests.support.families import Family

TOLERANCE = 1e-8
# The peers run at their defaults, some of which are as loose as 1e-6 or 1e-7.
AGREEMENT = 2e-5
REPEATS = 5


@dataclass
class Timing:
    """Mean seconds for a solve. One that failed has no time; one that ran out counts in full."""

    seconds: float
    failed: int = 0
    ran_out: int = 0

    def __str__(self) -> str:
        notes = [
            f"{count} {what}"
            for count, what in ((self.failed, "failed"), (self.ran_out, "at the limit"))
            if count
        ]
        return show_seconds(self.seconds) + (f" ({', '.join(notes)})" if notes else "")


def show_seconds(seconds: float) -> str:
    for unit, name in ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs")):
        if seconds >= unit or name == "µs":
            return (
                f"{seconds / unit:.3g} {name}"
                if seconds < 999.5 * unit
                else f"{seconds / unit:.0f} {name}"
            )
    return "-"


def geometric_mean(numbers: list[float]) -> float:
    return math.exp(statistics.fmean(map(math.log, numbers)))


def time_ours(family: Family, threads: int = 1):
    """The median time of the whole public call, from arrays to results, and the last results."""
    tolerance = INTEGER_GAP if "integer" in family.arguments else TOLERANCE
    times = []
    for _ in range(REPEATS):
        started = time.perf_counter()
        out = kelley.solve_batch(
            family.batch(), threads=threads, gap=tolerance, feasibility=tolerance
        )
        times.append(time.perf_counter() - started)
    return statistics.median(times) / len(out), out


def compare(
    family: Family, peers: list[str], sample: int
) -> tuple[Timing, dict[str, Timing | None]]:
    """The peers solve `sample` members, evenly spaced. A peer that is missing has no timing."""
    seconds, out = time_ours(family)
    batch = family.batch()
    members = np.unique(np.linspace(0, len(batch) - 1, sample).astype(int))
    problems = [batch[i] for i in members]
    for i, problem in zip(members, problems, strict=True):
        if not (report := kelley.verify(problem, out[i])).ok:
            raise AssertionError(f"{family.name}, member {i}: {report.message}")
    ours = Timing(seconds, int((out.status != "optimal").sum()))
    return ours, {peer: _time_peer(peer, problems, out.objective[members]) for peer in peers}


def _time_peer(name: str, problems: list[kelley.Problem], optima: np.ndarray) -> Timing | None:
    try:
        peer = importlib.import_module(f"bench.peers.{name.lower()}")
        answers = [peer.solve(problem) for problem in problems]
    except ImportError:
        return None
    times, failed, ran_out = [], 0, 0
    for answer, optimum in zip(answers, optima, strict=True):
        if answer.seconds >= TIME_LIMIT or answer.status == "time_limit":
            times.append(TIME_LIMIT)
            ran_out += 1
        elif answer.status == "optimal" and abs(answer.objective - optimum) <= AGREEMENT * max(
            1.0, abs(optimum)
        ):
            times.append(answer.seconds)
        else:
            failed += 1
    return Timing(statistics.fmean(times) if times else math.nan, failed, ran_out)
