"""Seeded problems with logical constraints, and their answers by enumeration."""

import itertools
import math

import numpy as np

import kelley
from kelley._planted import solve_with_planted_point


def random_logic(seed, *, curved=False):
    """Keyword arguments of a small problem. The first three variables are integers."""
    random = np.random.default_rng(seed)
    count = int(random.integers(6, 11))

    def row():
        return random.integers(-4, 5, count) * (random.random(count) < 0.5) * 1.0

    lower = random.choice([0, 0, 0, -3, -np.inf, 1], count, p=[0.3, 0.3, 0.1, 0.15, 0.1, 0.05])
    upper = random.choice([4, 7, 1e7, np.inf], count, p=[0.35, 0.2, 0.05, 0.4])
    if seed % 3 == 0:
        lower, upper = np.maximum(lower, -3), np.minimum(upper, 9)
    upper[upper == 1e7] = 1e7 if seed % 3 == 1 and not curved else 50
    lower[:3], upper[:3] = [0, 0, random.choice([0, -2])], [1, 1, random.choice([1, 3])]
    A = np.array([row() for _ in range(random.integers(2, 6))])
    inside = np.clip(random.integers(0, 3, count) * (random.random(count) < 0.4), lower, upper)
    constraints = []
    for _ in range(random.integers(0, 3)):
        members = random.choice(np.arange(2, count), random.integers(2, 5), replace=False)
        constraints.append(kelley.SOS(members, int(random.integers(1, 3))))
    for _ in range(random.integers(not constraints, 5)):
        a, side = row(), float(random.integers(-3, 4))
        sides = [(None, side), (side, None), (side, side), (side, side + 2)][random.integers(4)]
        constraints.append(kelley.Indicator(random.integers(3), a, *sides, when=random.integers(2)))
    roots = np.array([row() for _ in range(3)])
    return {
        "c": random.integers(-5, 6, count) * 1.0,
        "Q": roots.T @ roots / 4 if curved else None,
        "A": A,
        "row_lower": A @ inside - random.choice([0, 3, np.inf], len(A)),
        "row_upper": A @ inside + random.choice([0, 2, 5], len(A)),
        "lower": lower,
        "upper": upper,
        "integer": np.arange(count) < 3,
        "constraints": constraints,
    }


def random_products(seed):
    """The same, with products of the first two variables, which are binary, and any others."""
    arguments = random_logic(seed, curved=seed % 2 == 1)
    random = np.random.default_rng([seed, 1])
    count = len(arguments["c"])
    arguments["upper"][arguments["upper"] == 1e7] = 50

    def products():
        Q = np.zeros((count, count))
        Q[:2] = random.integers(-3, 4, (2, count)) * (random.random((2, count)) < 0.5)
        return Q + Q.T

    arguments["Q"] = products() + (0 if arguments["Q"] is None else arguments["Q"])
    if seed % 5 < 3:
        arguments["constraints"] = []
    if seed % 5 > 1:
        a = random.integers(-2, 3, count) * 1.0
        arguments["constraints"].append(kelley.Quadratic(products(), a, 4.0))
    return arguments


def random_exclusions(seed):
    """The same, with many sets of the first kind that overlap."""
    arguments = random_logic(seed)
    random = np.random.default_rng([seed, 2])
    arguments["constraints"] = [
        kelley.SOS(random.choice(np.arange(2, 6), 2 + (k == 0), replace=False)) for k in range(4)
    ]
    return arguments


def at_size(arguments, size):
    """The same problem with its continuous variables, rows and objective `size` times as large."""
    units = np.where(arguments["integer"], 1.0, size)
    factors = size / units

    def scaled(g):
        if isinstance(g, kelley.Indicator):
            return kelley.Indicator(
                g.variable, g.a * factors, g.lower * size, g.upper * size, g.when
            )
        if isinstance(g, kelley.Quadratic):
            return kelley.Quadratic(g.Q * np.outer(factors, 1 / units), g.a * factors, g.b * size)
        return g

    Q = arguments["Q"]
    return arguments | {
        "c": arguments["c"] * factors,
        "Q": None if Q is None else Q * np.outer(factors, 1 / units),
        "A": arguments["A"] * factors,
        **{name: arguments[name] * size for name in ("row_lower", "row_upper")},
        **{name: arguments[name] * units for name in ("lower", "upper")},
        "constraints": [scaled(g) for g in arguments["constraints"]],
    }, units


def _split(Q, x):
    """Q without its first two variables, and the slopes that make up for them at their values."""
    rest, slopes = Q.copy(), x[:2] @ Q[:2]
    rest[:2] = rest[:, :2] = 0
    slopes[:2] /= 2
    return rest if rest.any() else None, slopes


def by_enumeration(arguments):
    """The least objective and its point, over all values of the integers and all windows."""
    sets = [g for g in arguments["constraints"] if isinstance(g, kelley.SOS)]
    indicators = [g for g in arguments["constraints"] if isinstance(g, kelley.Indicator)]
    integers = np.flatnonzero(arguments["integer"])
    values = [range(int(arguments["lower"][j]), int(arguments["upper"][j]) + 1) for j in integers]
    windows = [range(max(len(g.variables) - g.kind, 0) + 1) for g in sets]
    best = math.inf, None
    for whole, starts in itertools.product(itertools.product(*values), itertools.product(*windows)):
        lower, upper = arguments["lower"].copy(), arguments["upper"].copy()
        lower[integers] = upper[integers] = whole
        held = [g for g in indicators if lower[g.variable] == g.when]
        for g, start in zip(sets, starts, strict=True):
            outside = np.delete(g.variables, slice(start, start + g.kind))
            lower[outside], upper[outside] = lower[outside].clip(0), upper[outside].clip(None, 0)
        if (lower > upper).any():
            continue
        rows = [(g.a, g.lower, g.upper) for g in held] + [
            (g.a + _split(g.Q, lower)[1], -np.inf, g.b)
            for g in arguments["constraints"]
            if isinstance(g, kelley.Quadratic)
        ]
        Q, slopes = (None, 0) if arguments["Q"] is None else _split(arguments["Q"], lower)
        piece = kelley.Problem(
            arguments["c"] + slopes,
            Q=Q,
            A=np.vstack([arguments["A"], *(row[0] for row in rows)]),
            row_lower=np.append(arguments["row_lower"], [row[1] for row in rows]),
            row_upper=np.append(arguments["row_upper"], [row[2] for row in rows]),
            lower=lower,
            upper=upper,
        )
        result = kelley.solve(piece, gap=1e-8)
        if result.status == "unbounded":
            return -math.inf, None
        if result.status != "infeasible" and result.objective < best[0]:
            best = result.objective, result.x
    return best


def check_at_every_size(arguments):
    best, x = by_enumeration(arguments)
    status = {math.inf: "infeasible", -math.inf: "unbounded"}.get(best, "optimal")
    for size in (1, 1e-6, 1e9):
        scaled, units = at_size(arguments, size)
        problem = kelley.Problem(**scaled)
        if x is not None and size <= 1:
            result = solve_with_planted_point(problem, x * units)
        else:
            result = kelley.solve(problem)
        assert result.status == status, (size, result)
        assert kelley.verify(problem, result).ok, size
        assert x is None or abs(result.objective / size - best) <= 1e-5 * max(1, abs(best)), size
