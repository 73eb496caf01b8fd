"""The tree against enumeration, on seeded small problems of every kind."""

import itertools

import numpy as np
import pytest

import kelley

KINDS = ["milp", "miqp", "miqcqp", "misocp"]


def random_data(kind, rng, integers, continuous):
    """Arguments for Problem. The integers come first, and many instances are infeasible."""
    n = integers + continuous
    lower = np.r_[rng.integers(-2, 1, integers), rng.choice([-3.0, 0.0], continuous)]
    upper = lower + np.r_[rng.choice([1, 1, 2, 3], integers), np.full(continuous, 5.0)]
    if rng.random() < 0.4:
        lower[:integers], upper[:integers] = 0, 1
    inside = rng.uniform(lower, upper)
    inside[:integers] = np.round(inside[:integers])

    def matrix(rows):
        entries = (
            rng.integers(-6, 7, (rows, n)) if rng.random() < 0.5 else rng.normal(size=(rows, n))
        )
        return entries * (rng.random((rows, n)) < rng.choice([0.4, 1.0])) * 1.0

    def factor():
        return (
            np.diag(rng.uniform(0.3, 2, n))
            if rng.random() < 0.4
            else matrix(rng.integers(1, n + 1))
        )

    A = matrix(rng.integers(1, 5))
    row_upper = A @ inside + rng.uniform(-0.5, 2, len(A))
    row_lower = np.where(rng.random(len(A)) < 0.3, row_upper - rng.uniform(1, 4, len(A)), -np.inf)
    if rng.random() < 0.3:
        row_lower[0] = row_upper[0] = A[0] @ inside
    for j in range(integers, n):
        if rng.random() < 0.5:  # an on/off variable, with a big M
            switch = np.zeros(n)
            switch[[j, rng.integers(integers)]] = 1, -rng.choice([3, 50])
            A, row_lower, row_upper = (
                np.vstack([A, switch]),
                np.r_[row_lower, -np.inf],
                np.r_[row_upper, 0],
            )
    data = {
        "c": rng.integers(-9, 10, n) * 1.0 if rng.random() < 0.5 else 3 * rng.normal(size=n),
        "A": A,
        "row_lower": row_lower,
        "row_upper": row_upper,
        "lower": lower,
        "upper": upper,
        "constraints": [],
    }
    if kind == "miqp" or (kind != "milp" and rng.random() < 0.3):
        F = factor()
        data["Q"] = F.T @ F
    for _ in range(rng.integers(1, 3) if kind in ("miqcqp", "misocp") else 0):
        F, a, room = factor(), matrix(1)[0], rng.uniform(-0.3, 3)
        if kind == "miqcqp":
            b = 0.5 * np.sum((F @ inside) ** 2) + a @ inside + room
            data["constraints"].append(kelley.Quadratic(F.T @ F, a, b))
        else:
            g = rng.normal(size=len(F)) * rng.integers(2)
            if rng.random() < 0.3:  # a rotated cone
                F[0] = a * rng.choice([-1, 1], n)
            b = np.linalg.norm(F @ inside + g) - a @ inside + room
            data["constraints"].append(kelley.Cone(F, g, a, b))
    return data


def lattice(data, integers):
    ranges = [range(int(data["lower"][j]), int(data["upper"][j]) + 1) for j in range(integers)]
    return np.array(list(itertools.product(*ranges)), dtype=float)


def best_of_pure(data):
    X = lattice(data, len(data["c"]))
    activities = X @ data["A"].T
    excess = np.maximum(activities - data["row_upper"], data["row_lower"] - activities).max(axis=1)
    for g in data["constraints"]:
        if isinstance(g, kelley.Quadratic):
            values = 0.5 * np.sum(X @ g.Q * X, axis=1) + X @ g.a - g.b
        else:
            values = np.linalg.norm(X @ g.F.T + g.g, axis=1) - X @ g.a - g.b
        excess = np.maximum(excess, values)
    objective = X @ data["c"] + (0.5 * np.sum(X @ data["Q"] * X, axis=1) if "Q" in data else 0)
    return objective[excess <= 1e-9].min(initial=np.inf)


def best_of_mixed(data, points):
    """By a continuous solve for each lattice point, or None if one of those is not settled."""
    best = np.inf
    for point in points:
        bounds = {side: np.r_[point, data[side][len(point) :]] for side in ("lower", "upper")}
        result = kelley.solve(kelley.Problem(**{**data, **bounds}), gap=1e-8, feasibility=1e-8)
        if result.status == "optimal":
            best = min(best, result.objective)
        elif result.status != "infeasible":
            return None
    return best


def padded(data, extra=160):
    """The same problem with many variables fixed at zero, which is too large for Newton nodes."""

    def widen(matrix):
        return np.pad(matrix, [(0, 0), (0, extra)])

    wide = {**data, "A": widen(data["A"])}
    for name in {"c", "Q", "lower", "upper"} & data.keys():
        wide[name] = np.pad(data[name], (0, extra))
    wide["constraints"] = [
        kelley.Quadratic(np.pad(g.Q, (0, extra)), np.pad(g.a, (0, extra)), g.b)
        if isinstance(g, kelley.Quadratic)
        else kelley.Cone(widen(g.F), g.g, np.pad(g.a, (0, extra)), g.b)
        for g in data["constraints"]
    ]
    return wide


def check_agreement(data, integers, best, seed):
    check_optimum(data, integers, best, seed)
    if "Q" in data or data["constraints"]:
        check_optimum(padded(data), integers, best, seed)


def check_optimum(data, integers, best, seed):
    problem = kelley.Problem(**data, integer=np.arange(len(data["c"])) < integers)
    result = kelley.solve(problem, method="branch-and-cut", time_limit=20)
    if best == np.inf:
        assert result.status == "infeasible", seed
        return
    tolerance = max(1, abs(best))
    assert result.status == "optimal", (seed, result.message)
    assert abs(result.objective - best) <= 2e-5 * tolerance, seed
    assert result.bound <= best + 1e-7 * tolerance, seed
    assert np.array_equal(result.x[:integers], np.round(result.x[:integers])), seed


@pytest.mark.parametrize("kind", KINDS)
def test_pure_integer_problems(kind, seeds=range(600)):
    feasible = 0
    for seed in seeds:
        rng = np.random.default_rng([KINDS.index(kind), seed])
        integers = rng.integers(2, 9)
        data = random_data(kind, rng, integers, 0)
        best = best_of_pure(data)
        check_agreement(data, integers, best, seed)
        feasible += best < np.inf
    assert 0.5 * len(seeds) < feasible < len(seeds)


@pytest.mark.parametrize("kind", KINDS)
def test_mixed_problems(kind, seeds=range(200)):
    checked = 0
    for seed in seeds:
        rng = np.random.default_rng([KINDS.index(kind), seed, 1])
        integers = rng.integers(1, 4)
        data = random_data(kind, rng, integers, rng.integers(1, 5))
        best = best_of_mixed(data, lattice(data, integers))
        if best is not None:
            check_agreement(data, integers, best, seed)
            checked += 1
    assert checked > 0.9 * len(seeds)


def disjunctive_data(rng, groups):
    """Groups of three binaries, of which one is chosen and switches its own big-M rows on."""
    integers, continuous = 3 * groups, 4
    rows, sides, constraints = [], [], []
    for group in range(groups):
        choice = np.zeros(integers + continuous)
        choice[3 * group : 3 * group + 3] = 1
        rows.append(choice)
        sides.append((1, 1))
        for binary in range(3 * group, 3 * group + 3):
            pair = integers + rng.choice(continuous, 2, replace=False)
            row, big = np.zeros(integers + continuous), rng.choice([60, 1e3, 1e5])
            row[binary], row[pair] = big, rng.choice([-2, -1, -0.8, 0.9, 1, 2], 2)
            if rng.random() < 0.3:  # a disc, centred by the row
                Q = np.diag(np.isin(np.arange(len(row)), pair) * 0.5)
                constraints.append(kelley.Quadratic(Q, row, big + rng.uniform(0, 3)))
            else:
                rows.append(row)
                sides.append((-np.inf, big + rng.uniform(-3, 3)))
    return {
        "c": np.r_[rng.uniform(0, 3, integers), rng.normal(size=continuous)],
        "A": np.array(rows),
        "row_lower": np.array(sides)[:, 0],
        "row_upper": np.array(sides)[:, 1],
        "lower": np.zeros(integers + continuous),
        "upper": np.r_[np.ones(integers), np.full(continuous, 6.0)],
        "constraints": constraints,
    }


def test_disjunctions(seeds=range(100), groups=3):
    points = [np.eye(3)[list(c)].ravel() for c in itertools.product(range(3), repeat=groups)]
    checked = 0
    for seed in seeds:
        data = disjunctive_data(np.random.default_rng(seed), groups)
        best = best_of_mixed(data, points)
        if best is not None:
            check_agreement(data, 3 * groups, best, seed)
            checked += 1
    assert checked > 0.5 * len(seeds)
