"""Exponential and power cones, for the front ends."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kelley._arrays import Array, MatrixLike, Shapes, copy_array, copy_matrix
from kelley._constraints import Constraint
from kelley._core.nonsymmetric_cone import make_cone
from kelley._sparse import SparseMatrix, to_sparse

# The search for log(v / u) covers the range of floating point, and ends at its precision.
_LARGEST_RATIO = 700.0
_BISECTIONS = 64
# Along a ray, a sum below this fraction of its terms counts as zero: twice what the solver allows.
_DRIFT = 2e-12


class NonsymmetricCone(Constraint):
    """The constraint that (u, v, w) = Fx + g has u, v >= 0 and

        w <= u log(v / u)          without an exponent: the exponential cone;
        |w| <= u^a v^(1 - a)       with the exponent a: the power cone.

    Its function is the least t for which (u, v, w) + t * center is in the cone.
    """

    __slots__ = ("F", "exponent", "g")

    def __init__(self, F: MatrixLike, g: ArrayLike, exponent: float | None = None) -> None:
        self.F = to_sparse(copy_matrix("F", F))
        self.g = copy_array("g", g)
        self.exponent = exponent

    def _native(self, name: str, variables: int, shapes: Shapes) -> object:
        shapes.check(f"{name}.F", self.F, 3, variables)
        Shapes(batched=False).check(f"{name}.g", self.g, 3)
        support, columns = np.unique(self.F.indices, return_inverse=True)
        local = SparseMatrix(self.F.indptr, columns, self.F.data, len(support))
        return make_cone(self.exponent, support.tolist(), local.native(), self.g.tolist())

    def _anchor_at(self, x: Array) -> Array:
        """The vector of the dual cone whose cut is deepest at x."""
        u, v, signed_w = (self.F @ x + self.g).tolist()
        sign = -1.0 if self.exponent is not None and signed_w < 0 else 1.0
        tilt = -1.0 if self.exponent is None else 0.0
        low, high = -_LARGEST_RATIO, _LARGEST_RATIO
        for _ in range(_BISECTIONS):
            ratio = (low + high) / 2
            by_u, by_v, by_w = self._touching_normal(ratio)
            # u + t and v + t for this normal's t, written so that nothing cancels.
            moved_u = by_v * (u - v) + by_w * (tilt * u - sign * signed_w)
            moved_v = by_u * (v - u) + by_w * (tilt * v - sign * signed_w)
            rises = v > u if max(moved_u, moved_v) < 0 else moved_v > moved_u * math.exp(ratio)
            low, high = (ratio, high) if rises else (low, ratio)
        normals = np.array([[by_u, by_v, sign * by_w], [1, 0, 0], [0, 1, 0]])
        return np.asarray(normals[np.argmin(normals @ [u, v, signed_w])])

    def _touching_normal(self, ratio: float) -> tuple[float, float, float]:
        a = self.exponent
        if a is None:
            by_u, by_v = ratio - 1, math.exp(-ratio)
        else:
            by_u, by_v = a * math.exp((1 - a) * ratio), (1 - a) * math.exp(-a * ratio)
        length = by_u + by_v + (a is None)
        return by_u / length, by_v / length, -1 / length

    def _into_dual_cone(self, anchor: Array) -> Array:
        """The vector of the dual cone that an anchor names, with z'center = 1."""
        by_u, by_v, by_w = anchor[0], max(anchor[1], 0.0), anchor[2]
        a = self.exponent
        if a is None and by_w < 0 and by_v > 0:
            by_u = max(by_u, by_w * (1 + math.log(by_v) - math.log(-by_w)))
        else:
            by_u = max(by_u, 0.0)
            most = 0.0 if a is None else (by_u / a) ** a * (by_v / (1 - a)) ** (1 - a)
            by_w = min(max(by_w, -most), most)
        length = by_u + by_v - (by_w if a is None else 0.0)
        return np.array([by_u, by_v, by_w]) / length if length > 0 else np.array([1.0, 0.0, 0.0])

    def _cut(self, x: Array, anchor: Array) -> tuple[float, Array]:
        """The value at x and the gradient of -z'(Fx + g), for the anchor's dual vector z."""
        z = self._into_dual_cone(anchor)
        return -float(z @ (self.F @ x + self.g)), -z @ self.F

    def _linearize(self, x: Array) -> tuple[float, Array]:
        return self._cut(x, self._anchor_at(x))

    def _cut_terms(self, x: Array, anchor: Array | None) -> Array:
        u, v, w = np.abs(self._into_dual_cone(self._anchor_at(x) if anchor is None else anchor))
        a = self.exponent
        sizes = [u + w, v, w] if a is None else [u, v, (u / a) ** a * (v / (1 - a)) ** (1 - a)]
        return np.asarray(np.array(sizes) @ abs(self.F))

    def _variables(self, variables: int) -> NDArray[np.intp]:
        return np.unique(self.F.indices).astype(np.intp)

    def _recedes(self, ray: Array) -> bool:
        image = self.F @ ray
        u, v, w = np.where(np.abs(image) > _DRIFT * (abs(self.F) @ np.abs(ray)), image, 0.0)
        if min(u, v) < 0:
            return False
        if self.exponent is None:
            height = 0.0 if u == 0 else -math.inf if v == 0 else u * math.log(v / u)
        else:
            height, w = u**self.exponent * v ** (1 - self.exponent), abs(w)
        return math.isfinite(height) and bool(w - height <= _DRIFT * (abs(w) + abs(height)))

    def __reduce__(self) -> tuple[Any, ...]:
        return NonsymmetricCone, (self.F, self.g, self.exponent)

    def __repr__(self) -> str:
        kind = "Exponential" if self.exponent is None else "Power"
        return f"<{kind} cone in {self.F.shape[1]} variables>"
