"""Seeded small continuous problems of every status, many of them degenerate."""

import numpy as np

import kelley


def semidefinite(random, n):
    """Definite, of low rank, diagonal, or on a few variables."""
    kind = random.integers(4)
    if kind == 2:
        return np.diag(random.uniform(0.1, 2, n) * (random.random(n) < 0.8))
    F = random.standard_normal((n + 1 if kind == 0 else random.integers(1, n + 1), n))
    if kind == 3:
        F *= random.random(n) < 0.6
    return F.T @ F / len(F)


def random_problem(seed, kinds=("quadratic",), largest=12):
    """Built around a point, which the rows and constraints contain, touch, or sometimes miss."""
    random = np.random.default_rng(seed)
    n = int(random.integers(1, largest + 1))
    is_whole = random.random() < 0.3  # small whole numbers make ties and degenerate vertices

    def numbers(*shape):
        return (
            random.integers(-2, 3, shape).astype(float)
            if is_whole
            else random.standard_normal(shape)
        )

    def slacks(count):
        return np.abs(numbers(count)) * (random.random(count) < 0.8)

    centre = numbers(n)
    openness = random.choice([0.0, 0.3, 1.0])
    lower = np.where(random.random(n) < openness, -np.inf, centre - slacks(n))
    upper = np.where(random.random(n) < openness, np.inf, centre + slacks(n))

    m = int(random.integers(0, 2 * n + 1))
    A = numbers(m, n) * (random.random((m, n)) < random.choice([0.4, 1.0]))
    if m > 2 and random.random() < 0.3:
        A[-1] = A[0] + A[1]
    middle = A @ centre + (numbers(m) if random.random() < 0.15 else 0)
    sense = random.choice(4, m, p=[0.4, 0.35, 0.15, 0.1])
    row_lower = np.where(sense == 0, -np.inf, middle - slacks(m) * (sense != 3))
    row_upper = np.where(sense == 1, np.inf, middle + slacks(m) * (sense != 3))

    constraints = []
    for _ in range(random.integers(0, 5) if kinds else 0):
        slack = random.uniform(0.1, 2) * (-1 if random.random() < 0.07 else 1)
        a = numbers(n) * (random.random() < 0.6)
        if random.choice(kinds) == "quadratic":
            Q = semidefinite(random, n)
            constraints.append(kelley.Quadratic(Q, a, centre @ (Q @ centre / 2 + a) + slack))
        else:
            F = numbers(random.integers(1, n + 2), n)
            g = numbers(len(F)) * (random.random() < 0.5) - F @ centre
            constraints.append(
                kelley.Cone(F, g, a, np.linalg.norm(F @ centre + g) - a @ centre + slack)
            )
    sign = random.choice([1, -1])
    return kelley.Problem(
        numbers(n) * (random.random() < 0.95),
        Q=sign * semidefinite(random, n) if kinds and random.random() < 0.4 else None,
        offset=numbers(1)[0],
        maximize=sign < 0,
        A=A,
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        constraints=constraints,
    )


def rescaled(problem, seed, decades):
    """The same problem with its variables, rows and constraints in other units."""
    random = np.random.default_rng(seed)

    def units(*count):
        return 10 ** random.uniform(-decades / 2, decades / 2, count)

    unit, row_unit = units(len(problem.c)), units(len(problem.A))
    constraints = []
    for g, scale in zip(problem.constraints, units(len(problem.constraints)), strict=True):
        if isinstance(g, kelley.Quadratic):
            constraints.append(
                kelley.Quadratic(
                    scale * g.Q * np.outer(unit, unit), scale * g.a * unit, scale * g.b
                )
            )
        else:
            constraints.append(
                kelley.Cone(scale * g.F * unit, scale * g.g, scale * g.a * unit, scale * g.b)
            )
    return kelley.Problem(
        problem.c * unit,
        Q=None if problem.Q is None else problem.Q * np.outer(unit, unit),
        offset=problem.offset,
        maximize=problem.maximize,
        A=row_unit[:, None] * problem.A * unit,
        row_lower=row_unit * problem.row_lower,
        row_upper=row_unit * problem.row_upper,
        lower=problem.lower / unit,
        upper=problem.upper / unit,
        constraints=constraints,
    )
