"""Random degenerate, badly scaled problems, built backwards from their answers."""

import numpy as np

import kelley
from kelley._nonsymmetric_cone import NonsymmetricCone


class Planter:
    """Collects rows and constraints that hold at `x`, and the cost that makes x optimal."""

    def __init__(self, seed, spread):
        self.random = np.random.default_rng(seed)
        self.spread = spread
        self.count = int(self.random.integers(2, 20))
        self.x = self.random.normal(size=self.count)
        self.units = self.scales(self.count)
        self.cost = np.zeros(self.count)

    def scales(self, count=None):
        return 10.0 ** self.random.uniform(-self.spread, self.spread, count)

    def matrix(self, rows):
        shape = (rows, self.count)
        return self.random.normal(size=shape) * (self.random.random(shape) < 0.6)

    def sides(self, values):
        """Sides of every type around the values, and multipliers for the active ones."""
        types = np.array(
            [(0, 0, -1), (0, np.inf, 1), (np.inf, 0, -1), (0, 2, 0), (1, 3, 0), (np.inf, np.inf, 0)]
        )
        below, above, signs = types[self.random.integers(len(types), size=len(values))].T
        return values - below, values + above, signs * self.random.random(len(values))

    def constraint(self, kind):
        is_active = self.random.random() < 0.7
        weight, slack = (self.random.random(), 0.0) if is_active else (0.0, 1.0)
        at_apex = self.random.random() < 0.25
        x, scale, units = self.x, self.scales(), self.units
        F, a = self.matrix(3), self.matrix(1)[0]
        if kind == "quadratic":
            Q = F.T @ F
            self.cost -= weight * (Q @ x + a)
            b = x @ Q @ x / 2 + a @ x + slack
            return kelley.Quadratic(
                scale * Q * np.outer(units, units), scale * a * units, scale * b
            )
        if kind == "cone":
            direction = self.random.normal(size=3)
            direction /= np.linalg.norm(direction)
            self.cost -= weight * (direction @ F / (2 if at_apex else 1) - a)
            g, b = direction * (not at_apex) - F @ x, (not at_apex) - a @ x + slack
            return kelley.Cone(scale * F * units, scale * g, scale * a * units, scale * b)
        u, v = np.exp(self.random.normal(size=2))
        if kind == "exponential":
            exponent, height, normal = None, u * np.log(v / u), [np.log(v / u) - 1, u / v, -1]
        else:
            exponent = self.random.uniform(0.1, 0.9)
            height = u**exponent * v ** (1 - exponent)
            normal = [exponent * height / u, (1 - exponent) * height / v, -1]
        self.cost += weight * np.array(normal) @ F
        image = np.array([u, v, height]) * (not at_apex) + [slack, 3 * slack, 0]
        return NonsymmetricCone(scale * F * units, scale * (image - F @ x), exponent)


def planted(seed, kinds=(), spread=2.0, feasible=True):
    """A problem and its optimum. If not `feasible`, one more row asks for less than that."""
    plant = Planter(seed, spread)
    A = plant.matrix(int(plant.random.integers(2, plant.count + 3)))
    A[-1] = A[0] + A[-2]
    row_lower, row_upper, row_duals = plant.sides(A @ plant.x)
    lower, upper, bound_duals = plant.sides(plant.x)
    plant.cost += row_duals @ A + bound_duals
    constraints = [plant.constraint(kind) for kind in kinds]
    optimum = plant.cost @ plant.x
    if not feasible:
        A = np.vstack([A, plant.cost])
        row_lower, row_upper = np.append(row_lower, -np.inf), np.append(row_upper, optimum - 0.5)
    scales = plant.scales(len(A))
    problem = kelley.Problem(
        plant.cost * plant.units,
        A=scales[:, None] * A * plant.units,
        row_lower=scales * row_lower,
        row_upper=scales * row_upper,
        lower=lower / plant.units,
        upper=upper / plant.units,
        constraints=constraints,
    )
    return problem, optimum


def planted_lattice_point(seed):
    """A tiny MILP with faint coefficients, the same moved far away, and a value that both reach."""
    random = np.random.default_rng(seed)
    n, m, decades = random.random(40)[:3] * 4
    n, m = 2 + int(n), 1 + int(m)
    integer = (random.random(n) < 0.65) | (np.arange(n) == 0)
    x = random.standard_normal(n)
    x[integer] = x[integer] > 0
    A = random.standard_normal((m, n)) * (random.random((m, n)) < 0.75)
    A *= 10 ** (-3 * random.random((m, n)) * (random.random((m, n)) < 0.25))
    sense = np.digitize(random.random(m), [0.25, 0.55, 0.9])
    below, above = random.random((2, m)) * (random.random((2, m)) < 0.8)
    row_lower = A @ x - np.choose(sense, [0, np.inf, below, below])
    row_upper = A @ x + np.choose(sense, [0, above, np.inf, above])
    below, above = random.random((2, n))
    lower = np.where(integer, 0, np.where(below < 0.2, -1e3, x - 3 * below))
    upper = np.where(integer, 1 + 2 * (above >= 0.7), np.where(above < 0.2, 1e3, x + 3 * above))
    c = random.standard_normal(n)
    problems = [
        kelley.Problem(
            c,
            offset=-c @ origin,
            A=A,
            row_lower=row_lower + A @ origin,
            row_upper=row_upper + A @ origin,
            lower=lower + origin,
            upper=upper + origin,
            integer=integer,
        )
        for origin in (np.zeros(n), np.round(random.standard_normal(n) * 10**decades) * ~integer)
    ]
    return problems, c @ x
