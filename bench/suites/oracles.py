"""Nonsmooth functions through an oracle: calls and time beside plain Kelley, HiGHS and SciPy.

    python -m bench oracles [--time-limit S] [--match TEXT]

Kelley's method needs a box, so every solver gets the same one, and the usual start. SciPy proves
nothing: its row is the method that came nearest to our bound, with the calls that it took to get
within the gap, or else all that it made.
"""

from __future__ import annotations

import argparse
import contextlib
import importlib.util
import math
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import kelley
from kelley._arrays import Array
from tests.support.nonsmooth import Answer, Case, classical, curved

GAP = 1e-6
SCIPY_METHODS = ("SLSQP", "L-BFGS-B", "BFGS")


class Meter:
    """An oracle that records its values, and the time that is not its own."""

    def __init__(self, case: Case, time_limit: float = math.inf) -> None:
        self._f = case.f
        self._start = time.process_time()
        self._time_limit = time_limit
        self._inside = 0.0
        self.values: list[float] = []
        self.seconds = 0.0  # from the start to the end of the last call

    def __call__(self, x: Array) -> Answer:
        before = time.process_time()
        if before - self._start > self._time_limit:
            raise TimeoutError
        value, gradient = self._f(x)
        now = time.process_time()
        self._inside += now - before
        self.seconds = now - self._start
        self.values.append(value)
        return value, gradient

    def own_microseconds_a_call(self) -> float:
        return 1e6 * (self.seconds - self._inside) / len(self.values)

    def describe(self, gap: float) -> str:
        cell = f"{len(self.values)} calls, {1e3 * self.seconds:.3g} ms"
        return cell if gap <= GAP else f"over {cell} (gap {gap:.0e})"


def relative(value: float, bound: float) -> float:
    return (value - bound) / max(1.0, abs(value))


def ours(case: Case, method: str, time_limit: float) -> tuple[Meter, kelley.Result]:
    meter = Meter(case)
    result = kelley.minimize(
        meter, -case.radius, case.radius, start=case.start, method=method, time_limit=time_limit
    )
    if (
        case.minimum is not None
        and not result.bound - 1e-7 <= case.minimum <= result.objective + 1e-7
    ):
        raise AssertionError(f"{case.name}: {result} contradicts the minimum {case.minimum}")
    return meter, result


def kelley_over_highs(case: Case, time_limit: float) -> tuple[Meter, float]:
    """The loop that a user would write: one model, a row a round, warm starts."""
    import highspy

    count = len(case.start)
    highs = highspy.Highs()
    highs.silent()
    sides = np.append(np.full(count, case.radius), math.inf)
    highs.addVars(count + 1, -sides, sides)
    highs.changeColCost(count, 1.0)
    meter, x, bound = Meter(case, time_limit), case.start, -math.inf
    columns = np.arange(count + 1, dtype=np.int32)
    best = math.inf
    with contextlib.suppress(TimeoutError):
        while not relative(best, bound) <= GAP:
            value, gradient = meter(x)
            best = min(best, value)
            highs.addRow(
                -math.inf, gradient @ x - value, count + 1, columns, np.append(gradient, -1)
            )
            highs.run()
            *point, bound = highs.getSolution().col_value
            x = np.array(point)
    return meter, relative(best, bound)


def scipy_best(case: Case, bound: float, time_limit: float) -> str:
    from scipy.optimize import minimize

    tries = []
    for method in SCIPY_METHODS:
        meter = Meter(case, time_limit)
        box = None if method == "BFGS" else [(-case.radius, case.radius)] * len(case.start)
        with contextlib.suppress(TimeoutError), np.errstate(all="ignore"):
            minimize(
                meter,
                case.start,
                jac=True,
                method=method,
                bounds=box,
                tol=1e-14,
                options={"maxiter": 10**5},
            )
        errors = [max(relative(value, bound), GAP) for value in meter.values]
        calls = errors.index(GAP) + 1 if GAP in errors else len(errors)
        tries.append((min(errors), calls, method, meter.seconds * calls / len(errors)))
    error, calls, method, seconds = min(tries)
    outcome = "unproven" if error == GAP else f"off by {error:.0e}"
    return f"{method}: {calls} calls, {1e3 * seconds:.3g} ms, {outcome}"


def highs_cells(case: Case, level: Meter, time_limit: float) -> str:
    meter, gap = kelley_over_highs(case, time_limit)
    own, theirs = level.own_microseconds_a_call(), meter.own_microseconds_a_call()
    return f"{meter.describe(gap)} | {own:.0f} and {theirs:.0f} ({own / theirs:.3f})"


def if_installed(module: str, measure: Callable[[], str], cells: int = 1) -> str:
    return measure() if importlib.util.find_spec(module) else " | ".join(["missing"] * cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=10.0, help="seconds for each solve")
    parser.add_argument("--match", default="", help="only functions whose name holds this")
    arguments = parser.parse_args()
    limit = arguments.time_limit
    print(
        "| function | level | kelley | SciPy's best | Kelley over highspy | "
        "own µs a round: level and highspy |"
    )
    print("|---" * 6 + "|")
    ours(classical()[1], "level", limit)  # imports are not part of any solve
    for case in [*classical(), *curved()]:
        if arguments.match not in case.name:
            continue
        level, result = ours(case, "level", limit)
        plain, plain_result = ours(case, "kelley", limit)
        cells = [
            case.name,
            level.describe(result.gap or 0.0),
            plain.describe(plain_result.gap or 0.0),
            if_installed("scipy", partial(scipy_best, case, result.bound, limit)),
            if_installed("highspy", partial(highs_cells, case, level, limit), cells=2),
        ]
        print("|", " | ".join(cells), "|", flush=True)
