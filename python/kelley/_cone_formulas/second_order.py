"""Second-order cones |v| <= r, each with its head r first."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import Array
from kelley._cone_formulas.stack import Cuts, Formulas, Indices, Measures, StackedRows
from kelley._sparse import SparseMatrix

# How the anchor of a rotated cone is read: as in cpp/kelley/model/product_form.cpp.
_SMALL_WEIGHT = 0.01
_LOST_WEIGHT = 1e-13


class SecondOrderFormulas(Formulas):
    """An anchor u with |u| <= 1 names the cut u'v - r.

    A cone is a rotated one if a row v[k], its mirror, has the coefficients of r up to their signs.
    It is then |h|^2 <= pq, with p = r + v[k], q = r - v[k] and h the rest of v. In `map`, p and q
    replace the head and the mirror, so that they are summed before they meet a point.
    """

    unanchored_rows = 1

    def __init__(self, stack: StackedRows) -> None:
        super().__init__(stack)
        self._stated = stack
        self._is_head = np.zeros(len(self.shift), dtype=bool)
        self._is_head[self.heads[:-1]] = True
        self._mirrors = self._find_mirrors()
        self._rotated = self.each.owners[self._mirrors]
        self._is_mirror = np.zeros(len(self.shift), dtype=bool)
        self._is_mirror[self._mirrors] = True
        self._is_h = ~(self._is_head | self._is_mirror)
        self._factors = np.array([self.heads[self._rotated], self._mirrors])  # rows of p and q
        if len(self._mirrors):
            self._replace_by_factors()

    def _find_mirrors(self) -> Indices:
        """The first mirror of each cone that has one."""
        M, cones = self.map, self.each.owners
        rows, counts = M.row_indices(), np.diff(M.indptr)
        heads = self.heads[cones]
        may_mirror = (counts == counts[heads]) & (counts > 0) & ~self._is_head
        may_mirror &= (self.row_counts[cones] > 2) & (self.shift[heads] != np.inf)
        entries = np.flatnonzero(may_mirror[rows])
        twins = entries + (M.indptr[heads] - M.indptr[:-1])[rows[entries]]
        differs = M.indices[entries] != M.indices[twins]
        differs |= np.abs(M.data[entries]) != np.abs(M.data[twins])
        may_mirror[rows[entries[differs]]] = False
        mirrors = np.flatnonzero(may_mirror)
        return mirrors[np.diff(cones[mirrors], prepend=-1) > 0]

    def _replace_by_factors(self) -> None:
        M, rows = self.map, self.map.row_indices()
        has_p = np.zeros(len(self.shift), dtype=bool)
        has_p[self._factors[0]] = True
        data, self.shift = M.data.copy(), self.shift.copy()
        for numbers, of_p, of_q in (
            (data, has_p[rows], self._is_mirror[rows]),
            (self.shift, has_p, self._is_mirror),
        ):
            head, mirror = numbers[of_p], numbers[of_q]
            numbers[of_p], numbers[of_q] = head + mirror, head - mirror
        self.map = SparseMatrix(M.indptr, M.indices, data, M.shape[1])

    def _lengths(self, entries: Array, is_counted: NDArray[np.bool_]) -> Array:
        """Summed in a unit near each cone's largest entry, lest the squares leave the doubles."""
        sizes = np.where(is_counted, np.abs(entries), 0.0)
        powers = np.frexp(np.maximum.reduceat(sizes, self.heads[:-1]))[1]
        scaled = np.ldexp(sizes, -powers[self.each.owners])
        return np.asarray(np.ldexp(np.sqrt(self.each.total(scaled**2)), powers))

    def anchors_at(self, x: Array) -> Array:
        v = np.where(self._is_head, 0.0, self._stated.map @ x + self._stated.shift)
        lengths = self._lengths(v, ~self._is_head)
        return v / np.where(lengths == 0, 1.0, lengths)[self.each.owners]

    def dual_vectors(self, cuts: Cuts, anchors: Array) -> tuple[Array, Array]:
        """The weights of p and q are (1 - u[k]) / 2 and (1 + u[k]) / 2. The smaller may be all
        rounding error, and is then the least that makes the cut valid.
        """
        is_head, is_mirror = self._is_head[cuts.rows], self._is_mirror[cuts.rows]
        unit = anchors / np.maximum(1.0, np.sqrt(cuts.total(anchors**2)))[cuts.owners]
        z, sizes = np.where(is_head, 1.0, -unit), np.ones(len(unit))
        rotated = cuts.owners[is_mirror]
        if len(rotated):
            entry = unit[is_mirror]
            larger, smaller = (1 + np.abs(entry)) / 2, (1 - np.abs(entry)) / 2
            least = cuts.total(np.where(is_mirror, 0.0, unit) ** 2)[rotated] / (4 * larger)
            is_lost = smaller < least + np.where(smaller < _SMALL_WEIGHT, _LOST_WEIGHT, 0.0)
            smaller = np.where(is_lost, least, smaller)
            on_h = np.ones(len(cuts.cones))
            on_h[rotated] = 2 * np.sqrt(larger * smaller)
            sizes, heads = on_h[cuts.owners], np.flatnonzero(is_head)[rotated]
            z[heads] = sizes[heads] = np.where(entry < 0, larger, smaller)
            z[is_mirror] = sizes[is_mirror] = np.where(entry < 0, smaller, larger)
        return z, sizes

    def measure(self, x: Array, last_places: float) -> Measures:
        stated = self._stated.map
        values = self._values(x, self.each, self.dual_vectors(self.each, self.anchors_at(x))[0])
        terms = abs(stated) @ np.abs(x)
        magnitudes = self._lengths(terms, ~self._is_head) + terms[self.heads[:-1]]
        sizes = np.zeros(len(values))
        np.maximum.at(sizes, self.each.owners[stated.row_indices()], np.abs(stated.data))
        violations = values.copy()
        if len(self._rotated):
            as_products, errors = self._product_violations(x, last_places)
            is_worse = as_products >= values[self._rotated]
            violations[self._rotated[is_worse]] = as_products[is_worse]
            magnitudes[self._rotated[is_worse]] = errors[is_worse] / last_places
        return Measures(values, violations, magnitudes, np.where(sizes > 0, sizes, 1.0))

    def _product_violations(self, x: Array, last_places: float) -> tuple[Array, Array]:
        """How far |h| is beyond the root of pq, or with a constant factor, how far the cone is
        violated as a quadratic if that is more. Each counts only beyond the rounding of its terms,
        which is returned too.
        """
        image = self.map @ x + self.shift
        errors = last_places * (abs(self.map) @ np.abs(x) + np.abs(self.shift))
        length, h_error = (self._lengths(v, self._is_h)[self._rotated] for v in (image, errors))
        (p, q), (p_error, q_error) = np.maximum(image[self._factors], 0.0), errors[self._factors]
        p_varies, q_varies = (abs(self.map) @ np.ones(len(x)))[self._factors] > 0
        constant = np.where(~p_varies, p, np.where(~q_varies, q, 0.0))

        def measure(length: Array, product: Array) -> Array:
            as_quadratic = np.where(constant > 0, (length**2 - product) / (2 * constant), -np.inf)
            return np.asarray(np.maximum(length - np.sqrt(product), as_quadratic))

        violations = measure(length, p * q)
        least = measure(np.maximum(length - h_error, 0.0), (p + p_error) * (q + q_error))
        return violations, violations - least

    def recede(self, ray: Array, drift: float) -> bool:
        rates, heads = self._rates(ray, drift), self.heads[:-1]
        growth = self._lengths(rates, self._is_h)
        slack = drift * (growth + (abs(self.map) @ np.abs(ray))[heads])
        recedes = growth - (self.map @ ray)[heads] <= slack
        p, q = rates[self._factors]
        most = (1 + 2 * drift) * np.sqrt(np.abs(p)) * np.sqrt(np.abs(q))
        recedes[self._rotated] = (np.minimum(p, q) >= 0) & (growth[self._rotated] <= most)
        return bool((recedes | (self._stated.shift[heads] == np.inf)).all())
