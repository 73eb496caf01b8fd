"""Exponential and power cones, in the terms of cpp/kelley/model/nonsymmetric_cone.hpp."""

from __future__ import annotations

import numpy as np

from kelley._arrays import Array
from kelley._cone_formulas.stack import Cuts, Formulas, Measures, StackedRows

# The search for log(v / u) covers the range of floating point, and ends at its precision.
_LARGEST_RATIO = 700.0
_BISECTIONS = 64


class NonsymmetricFormulas(Formulas):
    """Each three rows (u, v, w) have u, v >= 0 and

        w <= u log(v / u)          with the exponent 0: the exponential cone;
        |w| <= u^a v^(1 - a)       with the exponent a: the power cone.

    The function is the least t for which (u, v, w) + t (1, 1, tilt) is in the cone, where the tilt
    is -1 for the exponential cone and else 0. An anchor is a vector of the dual cone. Where a
    formula has a branch for each cone, the one that is not taken may divide by zero.
    """

    def __init__(self, stack: StackedRows) -> None:
        super().__init__(stack)
        self._exponents = stack.exponents
        self._is_exponential = stack.exponents == 0

    def anchors_at(self, x: Array) -> Array:
        image = (self.map @ x + self.shift).reshape(-1, 3)
        u, v, w = image.T
        sign = np.where(~self._is_exponential & (w < 0), -1.0, 1.0)
        tilt = -1.0 * self._is_exponential
        apart, u_over_w, v_over_w = u - v, tilt * u - sign * w, tilt * v - sign * w
        ratio, step, is_v_larger = np.zeros(len(u)), _LARGEST_RATIO, v > u
        for _ in range(_BISECTIONS):
            by_u, by_v, by_w = self._touching_normals(ratio)
            # u + t and v + t for this normal's t, written so that nothing cancels.
            moved_u, moved_v = by_v * apart + by_w * u_over_w, by_w * v_over_w - by_u * apart
            is_behind = np.maximum(moved_u, moved_v) < 0
            rises = np.where(is_behind, is_v_larger, moved_v > moved_u * np.exp(ratio))
            step /= 2
            ratio += np.where(rises, step, -step)
        normals = np.column_stack([by_u, by_v, sign * by_w])
        deepest = np.argmin([(normals * image).sum(axis=1), u, v], axis=0)
        return np.where(deepest[:, None] == 0, normals, np.eye(3)[deepest - 1]).ravel()

    def _touching_normals(self, ratio: Array) -> tuple[Array, Array, Array]:
        a, is_exponential = self._exponents, self._is_exponential
        by_u = np.where(is_exponential, ratio - 1, a * np.exp((1 - a) * ratio))
        by_v = (1 - a) * np.exp(-(a + is_exponential) * ratio)
        length = by_u + by_v + is_exponential
        return by_u / length, by_v / length, -1 / length

    def dual_vectors(self, cuts: Cuts, anchors: Array) -> tuple[Array, Array]:
        """An anchor is raised into the dual cone, and scaled to z'(1, 1, tilt) = 1."""
        a, is_exponential = self._exponents[cuts.cones], self._is_exponential[cuts.cones]

        def height(u: Array, v: Array) -> Array:
            return np.where(is_exponential, 0.0, (u / a) ** a * (v / (1 - a)) ** (1 - a))

        u, v, w = anchors.reshape(-1, 3).T
        v = np.maximum(v, 0.0)
        is_curved = is_exponential & (w < 0) & (v > 0)
        u = np.maximum(u, np.where(is_curved, w * (1 + np.log(v) - np.log(-w)), 0.0))
        w = np.where(is_curved, w, np.clip(w, -height(u, v), height(u, v)))
        length = u + v - is_exponential * w
        z = np.where(length > 0, np.array([u, v, w]) / length, [[1.0], [0.0], [0.0]])
        u, v, w = np.abs(z)
        sizes = [u + is_exponential * w, v, np.where(is_exponential, w, height(u, v))]
        return z.T.ravel(), np.column_stack(sizes).ravel()

    def measure(self, x: Array, last_places: float) -> Measures:
        z = self.dual_vectors(self.each, self.anchors_at(x))[0]
        values, rows = self._values(x, self.each, z), self.map.row_indices()
        keys, places = np.unique(rows // 3 * len(x) + self.map.indices, return_inverse=True)
        gradients = np.bincount(places, z[rows] * self.map.data, len(keys))
        magnitudes = np.bincount(keys // len(x), np.abs(gradients * x[keys % len(x)]), len(values))
        return Measures(values, values, magnitudes.astype(np.float64), np.ones(len(values)))

    def recede(self, ray: Array, drift: float) -> bool:
        u, v, w = self._rates(ray, drift).reshape(-1, 3).T
        a, is_exponential = self._exponents, self._is_exponential
        entropy = np.where(u == 0, 0.0, u * np.log(v / u))
        height = np.where(is_exponential, entropy, u**a * v ** (1 - a))
        w = np.where(is_exponential, w, np.abs(w))
        is_below = np.isfinite(height) & (w - height <= drift * (np.abs(w) + np.abs(height)))
        return bool((is_below & (np.minimum(u, v) >= 0)).all())
