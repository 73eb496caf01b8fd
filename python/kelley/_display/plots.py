"""The drawings of `kelley.plot`."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kelley._arrays import Array, copy_array
from kelley._display.polygon import box, feasible_region, section
from kelley._display.summary import printable
from kelley._errors import ProblemError
from kelley._options import check_count
from kelley._problem import Problem
from kelley._result import Progress, Result

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError("kelley.plot needs Matplotlib: pip install 'kelley[plot]'") from error

_BLUE, _PALE_BLUE, _ORANGE, _GREY, _INK = "#1f66a8", "#d3e4f4", "#d9730d", "#8a8a8a", "#222222"
# Fractions of the view: its margin, and the room that a point's number needs.
_MARGIN = 0.08
_LABEL_ROOM = 0.045
# Points this close, as a fraction of their size, are one point and cannot set the scale.
_NO_EXTENT = 1e-6
# The region is drawn this fraction past the view, whose edge would otherwise look like its own.
_OVERHANG = 0.01
# Beyond these counts, marks run together and are left out.
_MAX_MARKERS = 60
_MAX_LATTICE_LINES = 60


def convergence(result: Result, against: str = "rounds", *, ax: Axes | None = None) -> Axes:
    """Draws the proven bound and the objective against "rounds" or "time", and returns the axes.

    The objective is that of each round's trial point, which need not be feasible, or in a tree
    that of the incumbent. A star marks the objective of the result.
    """
    if against not in ("rounds", "time"):
        raise ProblemError(f"against is {against!r}; expected 'rounds' or 'time'")
    history = _history_of(result)
    if not history:
        raise ProblemError(f"the history is empty: method {result.stats.method!r} took no round")
    ax = ax or pyplot.subplots(layout="constrained")[1]
    steps = [at.iteration if against == "rounds" else at.seconds for at in history]
    bounds, objectives = (
        np.array([at[name] for at in history], dtype=float) for name in ("bound", "objective")
    )
    if np.isfinite(bounds).any():
        ax.plot(steps, bounds, color=_BLUE, linewidth=2, drawstyle="steps-post", label="bound")
    if np.isfinite(objectives).any():
        marker = "o" if len(history) <= _MAX_MARKERS else ""
        style: dict[str, Any] = {"marker": marker, "markersize": 4, "linewidth": 1}
        ax.plot(steps, objectives, color=_ORANGE, label="objective", **style)
    if result.objective is not None:
        _mark_result(ax, steps[-1], result.objective)
    if against == "rounds":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_xlabel("round" if against == "rounds" else "seconds")
    ax.set_title(f"{result.stats.method}: {result.status}")
    ax.grid(alpha=0.25)
    _add_legend(ax)
    return ax


def cuts(
    problem: Problem,
    result: Result,
    *,
    rounds: int | None = None,
    limits: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draws the region, the cuts and the trial points of a problem in two variables.

    A cut is drawn as the tangent, at a trial point, of a constraint that the point violates. For
    the method "kelley" only those are drawn that the round added. Returns the axes.

    rounds: draw only so many of the first rounds.
    limits: ((left, right), (bottom, top)). By default, finite bounds and the points are in view.
    """
    if len(problem.c) != 2:
        raise ProblemError(f"the problem has {len(problem.c)} variables; a picture takes 2")
    check_count("rounds", rounds, minimum=0)
    history = _history_of(result)
    added = _count_cuts(problem, result, history)
    trials = [
        (at.iteration, at.x, count)
        for at, count in zip(history[:rounds], added, strict=False)
        if at.x is not None
    ]
    points = [x for _, x, _ in trials] + ([] if result.x is None else [result.x])
    if any(len(x) != 2 for x in points):
        raise ProblemError("the result is not of this problem: its points do not have 2 entries")
    low, high = _choose_view(problem, points) if limits is None else _check_limits(limits)
    view = box(low - _OVERHANG * (high - low), high + _OVERHANG * (high - low))
    region = feasible_region(problem, view, result.x)

    ax = ax or pyplot.subplots(layout="constrained")[1]
    _draw_region(ax, region, problem.integer)
    label = "cuts"
    for _, x, count in trials:
        for normal, side in _tangents(problem, x, result._tolerances[1])[:count]:
            if len(line := section(view, normal, side)):
                ax.plot(*line.T, color=_GREY, linewidth=0.8, label=label)
                label = "_cut"  # the legend passes over a name with an underscore
    _draw_trial_points(ax, [(number, x) for number, x, _ in trials], high - low)
    if result.x is not None:
        _mark_result(ax, *result.x)
    names = [printable(name) for name in problem.variable_names or ("x[0]", "x[1]")]
    ax.set_xlabel(names[0], parse_math=False)
    ax.set_ylabel(names[1], parse_math=False)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    _add_legend(ax)
    return ax


def _history_of(result: Result) -> list[Progress]:
    if not isinstance(result, Result):
        raise TypeError(f"result is a {type(result).__name__}; expected the Result of one problem")
    if result.history is None:
        raise ProblemError("the result has no history; solve with history=True")
    return result.history


def _count_cuts(problem: Problem, result: Result, history: list[Progress]) -> list[int]:
    """The most cuts to draw for each round. Only Kelley's method ties its count to the points."""
    if result.stats.method == "kelley":
        counts = [*(at.cuts for at in history), result.stats.cuts]
        return [after - before for before, after in itertools.pairwise(counts)]
    return [len(problem.constraints) if result.stats.cuts else 0] * len(history)


def _choose_view(problem: Problem, points: list[Array]) -> tuple[Array, Array]:
    """Where a variable has no bound, the view goes well beyond the points."""
    lower, upper = problem._model.lower, problem._model.upper
    known = np.array([*points, lower, upper]).T
    finite = [values[np.isfinite(values)] for values in known]
    low, high = np.array([(min(row, default=0.0), max(row, default=0.0)) for row in finite]).T
    size = np.maximum(1.0, np.abs(low))
    extent = np.where(high - low > _NO_EXTENT * size, high - low, size)
    return (
        low - extent * np.where(np.isfinite(lower), _MARGIN, 1.0),
        high + extent * np.where(np.isfinite(upper), _MARGIN, 1.0),
    )


def _check_limits(limits: ArrayLike) -> tuple[Array, Array]:
    sides = copy_array("limits", limits)
    if not (sides.shape == (2, 2) and np.isfinite(sides).all() and (np.diff(sides) > 0).all()):
        raise ProblemError(f"limits is {limits!r}; expected ((left, right), (bottom, top))")
    return sides[:, 0], sides[:, 1]


def _tangents(problem: Problem, x: Array, feasibility: float) -> list[tuple[Array, float]]:
    """Each as (normal, side), for the cut normal'x <= side. The most violated comes first."""
    answers = sorted((g._linearize(x) for g in problem.constraints), key=lambda pair: -pair[0])
    return [
        (gradient, float(gradient @ x) - value)
        for value, gradient in answers
        if feasibility < value < math.inf
    ]


def _draw_region(ax: Axes, region: Array, integer: Any) -> None:
    if not len(region):
        return
    ax.fill(*region.T, facecolor=_PALE_BLUE, edgecolor=_BLUE, linewidth=1.5, label="region")
    pieces = [region]
    for j in np.flatnonzero(integer):
        first, last = math.ceil(region[:, j].min()), math.floor(region[:, j].max())
        if last - first > _MAX_LATTICE_LINES:
            return
        wholes = range(first, last + 1)
        pieces = [section(piece, np.eye(2)[j], whole) for piece in pieces for whole in wholes]
        pieces = [piece for piece in pieces if len(piece)]
    if integer.any() and pieces:
        apart = np.vstack([np.vstack([piece, (np.nan, np.nan)]) for piece in pieces])
        ax.plot(*apart.T, "." if integer.all() else "-", color=_BLUE, label="integer points")


def _draw_trial_points(ax: Axes, trials: list[tuple[int, Array]], extent: Array) -> None:
    if not trials:
        return
    path = np.array([x for _, x in trials])
    ax.plot(*path.T, "o:", color=_ORANGE, markersize=5, linewidth=1, label="trial points")
    numbered = np.empty((0, 2))
    for number, x in trials:
        if (np.linalg.norm((numbered - x) / extent, axis=1) > _LABEL_ROOM).all():
            ax.annotate(str(number), (x[0], x[1]), (-4, 4), textcoords="offset points", ha="right")
            numbered = np.vstack([numbered, x])


def _mark_result(ax: Axes, *place: float) -> None:
    ax.plot(*place, "*", color=_INK, markersize=11, label="result")


def _add_legend(ax: Axes) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
