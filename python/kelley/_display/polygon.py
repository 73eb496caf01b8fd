"""Convex polygons, for drawing a feasible region. Each is an array of its corners in order."""

from __future__ import annotations

import math

import numpy as np

from kelley._arrays import Array
from kelley._constraints import Constraint
from kelley._errors import ProblemError
from kelley._logic import refuse_logic
from kelley._problem import Problem
from kelley._sparse import to_dense

# An outline may stray from a curve by this fraction of the view, which is less than a pixel.
_STRAY = 2e-4
# A corner this close to a line, as a fraction of the largest corner's terms, is on it. So an
# equation leaves a segment, even one along an axis.
_ON_LINE = 1e-12
# A bound on the work for one constraint. A disc that fills the view takes about 130.
_MAX_CUTS = 1000
_HALVINGS = 50


def box(low: Array, high: Array) -> Array:
    return np.array([low, (high[0], low[1]), high, (low[0], high[1])])


def clip(polygon: Array, normal: Array, side: float) -> Array:
    """The part where normal'x <= side."""
    if side == math.inf:
        return polygon
    excess = polygon @ normal - side
    terms = (np.abs(polygon) @ np.abs(normal)).max(initial=0.0) + abs(side)
    excess[np.abs(excess) <= _ON_LINE * terms] = 0.0
    corners = []
    for k in range(len(polygon)):
        if excess[k - 1] * excess[k] < 0:
            fraction = excess[k - 1] / (excess[k - 1] - excess[k])
            corners.append(polygon[k - 1] + fraction * (polygon[k] - polygon[k - 1]))
        if excess[k] <= 0:
            corners.append(polygon[k])
    return np.array(corners).reshape(-1, 2)


def section(polygon: Array, normal: Array, side: float) -> Array:
    """The part where normal'x = side."""
    return clip(clip(polygon, normal, side), -normal, -side)


def feasible_region(problem: Problem, view: Array, inside: Array | None) -> Array:
    """The part of the view that satisfies all but integrality. `inside` is a feasible point."""
    refuse_logic(problem, "a plot of the feasible region")
    polygon = view
    normals = np.vstack([np.eye(2), to_dense(problem.A)])
    lower = np.concatenate([problem.lower, problem.row_lower])
    upper = np.concatenate([problem.upper, problem.row_upper])
    for normal, low, high in zip(normals, lower, upper, strict=True):
        polygon = clip(clip(polygon, normal, high), -normal, -low)
    for constraint in problem.constraints:
        polygon = _carve(polygon, constraint, np.ptp(view, axis=0), inside)
    return polygon


def _carve(polygon: Array, constraint: Constraint, extent: Array, inside: Array | None) -> Array:
    """Cuts off corners with tangents, until none is visibly outside the constraint."""
    accepted: set[bytes] = set()
    for _ in range(_MAX_CUTS):
        for corner in polygon:
            if corner.tobytes() not in accepted:
                normal, side = _separate(constraint, corner, inside)
                if normal @ corner - side > _STRAY * np.linalg.norm(normal * extent):
                    polygon = clip(polygon, normal, side)
                    break
                accepted.add(corner.tobytes())
        else:
            break
    return polygon


def _separate(constraint: Constraint, corner: Array, inside: Array | None) -> tuple[Array, float]:
    """The cut at the corner, or, outside an oracle's domain, at a point on the way to it."""
    point, near, far = corner, inside, corner
    for _ in range(_HALVINGS):
        value, gradient = constraint._linearize(point)
        if value < math.inf and (value > 0 or point is corner):
            return gradient, float(gradient @ point) - value
        near, far = (near, point) if value == math.inf else (point, far)
        if near is None:
            break
        point = (near + far) / 2
    raise ProblemError(
        f"cannot draw the region: {constraint!r} is infinite at {corner}, and gives no cut there; "
        "choose limits within its domain"
    )
