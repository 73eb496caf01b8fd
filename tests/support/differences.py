"""Seeded continuous problems as named arrays, and finite differences of a loss in those arrays."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

import kelley

Random = np.random.Generator
KINDS = ("lp", "qp", "quadratic", "cone", "apex", "exponential", "power", "semidefinite", "mixed")
_SIDES = (("row_lower", "row_upper"), ("lower", "upper"))


@dataclass
class Case:
    """An array's key is its name, or (i, name) if it belongs to constraint i."""

    arrays: dict[Any, Any]
    classes: list[type] = field(default_factory=list)
    maximize: bool = False

    def add(self, kind: type, **arrays: Any) -> None:
        self.arrays |= {(len(self.classes), name): np.asarray(a) for name, a in arrays.items()}
        self.classes.append(kind)

    def build(self, definition: type = kelley.Problem) -> Any:
        own: list[dict[str, Any]] = [{} for _ in self.classes]
        arguments = {}
        for key, array in self.arrays.items():
            if isinstance(key, str):
                arguments[key] = array
            else:
                own[key[0]][key[1]] = array
        constraints = [kind(**arrays) for kind, arrays in zip(self.classes, own, strict=True)]
        return definition(**arguments, constraints=constraints, maximize=self.maximize)

    def changed(self, arrays: dict[Any, Any]) -> Case:
        return replace(self, arrays=self.arrays | arrays)

    def maximized(self) -> Case:
        negated = {name: -self.arrays[name] for name in ("c", "Q") if name in self.arrays}
        return replace(self.changed(negated), maximize=True)

    def with_sparse_matrices(self) -> Case:
        def convert(array: np.ndarray) -> Any:
            return sparse.csr_array(array if array.ndim == 2 else array.reshape(len(array), -1).T)

        matrices = [key for key in self.arrays if name_of(key) in ("Q", "A", "F")]
        return self.changed({key: convert(self.arrays[key]) for key in matrices})

    def factors(self, units: np.ndarray, objective: float, random: Random, span: float) -> dict:
        """What each array is multiplied by if x is divided by the units. Each row and constraint
        gets a unit of its own, within this many decades of one.
        """
        rows = 10 ** random.uniform(-span, span, len(self.arrays["A"]))
        square = np.outer(units, units)
        factors: dict[Any, Any] = {"c": objective * units, "Q": objective * square}
        factors |= {"A": np.outer(rows, units), "row_lower": rows, "row_upper": rows}
        factors |= {"lower": 1 / units, "upper": 1 / units}
        for i, kind in enumerate(self.classes):
            size = 10 ** random.uniform(-span, span)
            by_name = {"Q": square, "a": units, "F": units, "b": 1, "g": 1, "F0": 1}
            if kind is kelley.Semidefinite:
                by_name["F"] = units[:, None, None]
            factors |= {(i, name): size * factor for name, factor in by_name.items()}
            factors[i, "alpha"] = 1
        return {key: factors[key] for key in self.arrays}


def name_of(key: Any) -> str:
    return key if isinstance(key, str) else key[1]


def read(gradient: Any, key: Any) -> Any:
    return getattr(gradient if isinstance(key, str) else gradient.constraints[key[0]], name_of(key))


def _definite(random: Random, n: int) -> np.ndarray:
    M = random.standard_normal((n, n))
    return M @ M.T / n + 0.2 * np.eye(n)


def draw(kind: str, random: Random, n: int = 6) -> Case:
    """The origin is feasible, and the solution is almost surely unique and regular."""
    normal, uniform = random.standard_normal, random.uniform
    m = n // 2 + 1
    arrays = {"c": 2 * normal(n), "A": normal((m, n))}
    arrays |= {"row_lower": -uniform(0.5, 2, m), "row_upper": uniform(0.5, 2, m)}
    arrays |= {"lower": -uniform(0.3, 1.5, n), "upper": uniform(0.3, 1.5, n)}
    arrays["row_lower"][0] = arrays["row_upper"][0] = 0.0
    arrays["row_lower"][1] = -np.inf
    if kind in ("qp", "apex") or (kind != "lp" and random.random() < 0.5):
        arrays["Q"] = _definite(random, n)
    case = Case(arrays)
    for _ in range(2 if kind == "quadratic" else int(kind == "mixed")):
        case.add(kelley.Quadratic, Q=_definite(random, n), a=0.3 * normal(n), b=uniform(0.3, 1))
    for _ in range(2 if kind == "cone" else int(kind == "mixed")):
        g = normal(3)
        case.add(kelley.Cone, F=normal((3, n)), g=g, a=0.3 * normal(n), b=np.linalg.norm(g) + 0.5)
    for j in range(2 if kind == "apex" else 0):  # a norm with a steep price
        arrays["c"][j], arrays["lower"][j], arrays["upper"][j] = 8.0, -5.0, 5.0
        arrays["A"][:, j] = 0
        F = normal((2, n)) * (np.arange(n) >= 2)
        case.add(kelley.Cone, F=F, g=0.1 * normal(2), a=np.eye(n)[j], b=0.0)
    if kind in ("exponential", "mixed"):
        g = np.tile([-0.5, 1.0, 1.0], 2) + 0.05 * normal(6)
        case.add(kelley.ExponentialCone, F=0.4 * normal((6, n)), g=g)
    if kind in ("power", "mixed"):
        g = np.tile([1.0, 1.0, 0.0], 2) + 0.1 * normal(6)
        case.add(kelley.PowerCone, F=0.6 * normal((6, n)), g=g, alpha=uniform(0.2, 0.8, 2))
    if kind in ("semidefinite", "mixed"):
        case.add(
            kelley.Semidefinite, F0=_definite(random, 4) + 0.3 * np.eye(4), F=normal((n, 4, 4))
        )
    return case


def direction(case: Case, keys: list[Any], random: Random) -> dict[Any, np.ndarray]:
    """A change of these arrays, in which two equal sides move together."""
    shapes = {key: np.shape(case.arrays[key]) for key in keys}
    change = {key: random.standard_normal(s) / np.sqrt(np.prod(s)) for key, s in shapes.items()}
    for lower, upper in _SIDES:
        if lower in change or upper in change:
            is_equal = case.arrays[lower] == case.arrays[upper]
            common = change.get(lower, change.get(upper)) * is_equal
            for name in (lower, upper):
                change[name] = np.where(is_equal, common, change.get(name, 0.0))
    return change


def predicted_slope(gradient: Any, change: dict[Any, np.ndarray]) -> float:
    return sum(float(np.sum(read(gradient, key) * each)) for key, each in change.items())


def measured_slope(case: Case, dx: np.ndarray, change: dict[Any, np.ndarray]) -> float | None:
    """Of dx'x along the change, by central differences. None unless two step lengths agree, which
    they do not across a kink, or if the solves are too rough.
    """

    def loss(step: float) -> float:
        moved = case.changed({key: case.arrays[key] + step * change[key] for key in change})
        x = kelley.solve(moved.build(), gap=1e-12, feasibility=1e-11).x
        return np.nan if x is None else float(dx @ x)

    long, short = ((loss(step) - loss(-step)) / (2 * step) for step in (2e-3, 7e-4))
    return short if abs(long - short) <= 1e-4 * (1 + abs(short)) else None
