"""Seeded families of small problems. Every member of a batch has its own matrices."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import kelley


@dataclass
class Family:
    """The arguments of `kelley.Batch` as plain arrays, which the peers read too.

    `quadratics` holds (Q, a, b) and `cones` holds (F, g, a, b).
    """

    name: str
    arguments: dict[str, Any]
    quadratics: list[tuple[Any, ...]] = field(default_factory=list)
    cones: list[tuple[Any, ...]] = field(default_factory=list)

    def batch(self) -> kelley.Batch:
        constraints = [kelley.Quadratic(*parts) for parts in self.quadratics]
        constraints += [kelley.Cone(*parts) for parts in self.cones]
        return kelley.Batch(**self.arguments, constraints=constraints)

    def members(self, chosen: Any) -> Family:
        """The family of the chosen members alone."""

        def pick(value: Any, axes: int) -> Any:
            return value[chosen] if isinstance(value, np.ndarray) and value.ndim > axes else value

        axes = {"Q": 2, "A": 2, "offset": 0}
        return Family(
            self.name,
            {name: pick(value, axes.get(name, 1)) for name, value in self.arguments.items()},
            [tuple(map(pick, parts, (2, 1, 0))) for parts in self.quadratics],
            [tuple(map(pick, parts, (2, 1, 1, 0))) for parts in self.cones],
        )


def definite(random: np.random.Generator, count: int, n: int) -> np.ndarray:
    M = random.standard_normal((count, n, n))
    return M @ M.transpose(0, 2, 1) / n + 0.1 * np.eye(n)


def covariance(random: np.random.Generator, count: int, n: int) -> np.ndarray:
    L = 0.1 * random.standard_normal((count, n, max(2, n // 5)))
    return L @ L.transpose(0, 2, 1) + random.uniform(0.01, 0.05, (count, n, 1)) * np.eye(n)


def ellipsoids(random: np.random.Generator, count: int, n: int, m: int) -> Family:
    arguments = {"c": random.standard_normal((count, n)), "lower": -1.0, "upper": 1.0}
    parts = [
        (definite(random, count, n), 0.3 * random.standard_normal((count, n)), n / 8)
        for _ in range(m)
    ]
    return Family(f"ellipsoids({n},{m})", arguments, parts)


def portfolio(random: np.random.Generator, count: int, n: int) -> Family:
    S = covariance(random, count, n)
    arguments = {"c": -random.uniform(0.02, 0.15, (count, n)), "lower": 0.0, "upper": 0.25}
    arguments |= {"A": np.ones((1, n)), "row_lower": 1.0, "row_upper": 1.0}
    return Family(f"portfolio({n})", arguments, [(2 * S, None, 1.5 * S.mean(axis=(1, 2)))])


def safety(random: np.random.Generator, count: int, n: int, r: int) -> Family:
    arguments = {"c": 2 * random.standard_normal((count, n)), "Q": np.eye(n)}
    arguments |= {
        "A": random.standard_normal((count, r, n)),
        "row_upper": random.uniform(0.2, 1.5, (count, r)),
    }
    return Family(f"safety({n},{r})", arguments, [(2 * np.eye(n), None, 1.0)])


def lp(random: np.random.Generator, count: int, n: int, r: int) -> Family:
    arguments = {"c": random.standard_normal((count, n)), "lower": -1.0, "upper": 1.0}
    arguments |= {
        "A": random.standard_normal((count, r, n)),
        "row_upper": random.uniform(0.5, 1.5, (count, r)),
    }
    return Family(f"lp({n},{r})", arguments)


def low_rank(random: np.random.Generator, count: int, n: int, m: int, rank: int) -> Family:
    """As ellipsoids, with Q = FF' of this rank."""
    family = ellipsoids(random, count, n, m)
    factors = random.standard_normal((m, count, n, rank))
    parts = [
        (F @ F.transpose(0, 2, 1) / rank, a, b)
        for F, (_, a, b) in zip(factors, family.quadratics, strict=True)
    ]
    return Family(f"low-rank({n},{m},{rank})", family.arguments, parts)


def badly_scaled(random: np.random.Generator, count: int, n: int, m: int) -> Family:
    """As ellipsoids, with the variables in units from 1e-3 to 1e3."""
    family = ellipsoids(random, count, n, m)
    unit = 10 ** random.uniform(-3, 3, (count, n))
    arguments = {"c": family.arguments["c"] * unit, "lower": -1 / unit, "upper": 1 / unit}
    parts = [
        (Q * unit[:, :, None] * unit[:, None, :], a * unit, b) for Q, a, b in family.quadratics
    ]
    return Family(f"badly-scaled({n},{m})", arguments, parts)


def cones(random: np.random.Generator, count: int, n: int, m: int, k: int) -> Family:
    """m cones of k rows each, with the origin inside them all."""
    arguments = {"c": random.standard_normal((count, n)), "lower": -1.0, "upper": 1.0}
    parts = []
    for _ in range(m):
        F, g = random.standard_normal((count, k, n)), random.standard_normal((count, k))
        b = np.linalg.norm(g, axis=1) + random.uniform(0.5, 1.5, count)
        parts.append((F, g, 0.3 * random.standard_normal((count, n)), b))
    return Family(f"cones({n},{m},{k})", arguments, cones=parts)


def robust_lp(random: np.random.Generator, count: int, n: int, r: int) -> Family:
    """As lp, with each row known only within an ellipsoid: a'x + |Px| <= b."""
    rows = lp(random, count, n, r).arguments
    A, b = rows.pop("A"), rows.pop("row_upper")
    parts = [
        (0.3 * random.standard_normal((count, n, n)) / np.sqrt(n), None, -A[:, i], b[:, i])
        for i in range(r)
    ]
    return Family(f"robust-lp({n},{r})", rows, cones=parts)


def group_lasso(random: np.random.Generator, count: int, groups: int, size: int) -> Family:
    """A convex quadratic plus a norm for each group. About half of the cones end at their apex."""
    n = groups * size
    Q = np.zeros((count, n + groups, n + groups))
    Q[:, :n, :n] = definite(random, count, n)
    c = np.hstack([random.standard_normal((count, n)), np.full((count, groups), np.sqrt(size))])
    identity = np.eye(n + groups)
    parts = [
        (identity[i * size : (i + 1) * size], None, identity[n + i], 0.0) for i in range(groups)
    ]
    return Family(f"group-lasso({groups},{size})", {"c": c, "Q": Q}, cones=parts)


def lattice(random: np.random.Generator, count: int, n: int, m: int) -> Family:
    family = ellipsoids(random, count, n, m)
    arguments = family.arguments | {"lower": -10.0, "upper": 10.0, "integer": np.ones(n, bool)}
    return Family(
        f"lattice({n},{m})", arguments, [(Q, a, 2.0 * n) for Q, a, _ in family.quadratics]
    )


def cardinality(random: np.random.Generator, count: int, n: int, k: int) -> Family:
    Q = np.zeros((count, 2 * n, 2 * n))
    Q[:, :n, :n] = 20 * covariance(random, count, n)
    c = np.hstack([-random.uniform(0.02, 0.15, (count, n)), np.zeros((count, n))])
    is_switch = np.arange(2 * n) >= n
    arguments = {"c": c, "Q": Q, "lower": 0.0, "upper": 1.0, "integer": is_switch}
    arguments["A"] = np.vstack([~is_switch, is_switch, np.hstack([np.eye(n), -np.eye(n)])])
    arguments["row_lower"] = np.r_[1.0, np.full(n + 1, -np.inf)]
    arguments["row_upper"] = np.r_[1.0, k, np.zeros(n)]
    return Family(f"cardinality({n},{k})", arguments)


def least_squares(random: np.random.Generator, count: int, n: int) -> Family:
    """min 1/2 |Mx - y|^2 over integers in [-10, 10], with M of 2n rows and y = M U(-5, 5)."""
    M = random.standard_normal((count, 2 * n, n))
    y = (M @ random.uniform(-5, 5, (count, n, 1)))[:, :, 0]
    arguments = {
        "c": -np.einsum("bij,bi->bj", M, y),
        "Q": M.transpose(0, 2, 1) @ M,
        "offset": (y * y).sum(axis=1) / 2,
    }
    return Family(
        f"least-squares({n})",
        arguments | {"lower": -10.0, "upper": 10.0, "integer": np.ones(n, bool)},
    )


def frontier(folder: Path, market: int) -> tuple[Family, np.ndarray]:
    """The best return under each of the first 1,950 published variances, and those published."""
    from examples.frontier import read_market

    means, S = read_market(folder / f"port{market}.txt")
    returns, variances = np.loadtxt(folder / f"portef{market}.txt")[:1950].T
    arguments = {
        "c": -means,
        "lower": 0.0,
        "A": np.ones((1, len(means))),
        "row_lower": 1.0,
        "row_upper": 1.0,
    }
    return Family(f"frontier({market})", arguments, [(2 * S, None, variances)]), returns
