"""Seeded small problems of every status, many of them degenerate."""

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


class Draft:
    """Built around a point, which the rows and constraints contain, touch, or sometimes miss."""

    def __init__(self, seed, kinds, largest, has_integers, has_switches=False):
        self.random = random = np.random.default_rng(seed)
        self.n = n = int(random.integers(1, largest + 1))
        self.is_whole = random.random() < 0.3  # small whole numbers make ties and degeneracy
        self.centre = self.numbers(n)
        self.integer = np.zeros(n, dtype=bool)
        if has_integers:
            self.integer = random.random(n) < random.choice([0.4, 1.0])
            self.integer[0] = True
            self.centre[self.integer] = np.round(self.centre[self.integer])
        if has_switches:
            self.centre[self.integer] = self.centre[self.integer] >= 0
        self.draw_bounds()
        self.draw_rows()
        count = random.integers(0, 5) if kinds else 0
        self.constraints = [self.draw_constraint(kinds) for _ in range(count)]

    def numbers(self, *shape):
        if self.is_whole:
            return self.random.integers(-2, 3, shape).astype(float)
        return self.random.standard_normal(shape)

    def slacks(self, count):
        return np.abs(self.numbers(count)) * (self.random.random(count) < 0.8)

    def draw_bounds(self):
        random, n = self.random, self.n
        # Integers seldom lack bounds, since a search over those may never end.
        openness = random.choice([0.0, 0.3, 1.0]) * np.where(self.integer, 0.1, 1.0)
        reach = np.where(self.integer, 3.0, 1.0)
        self.lower = np.where(
            random.random(n) < openness, -np.inf, self.centre - reach * self.slacks(n)
        )
        self.upper = np.where(
            random.random(n) < openness, np.inf, self.centre + reach * self.slacks(n)
        )

    def draw_rows(self):
        random, n = self.random, self.n
        m = int(random.integers(0, 2 * n + 1))
        self.A = A = self.numbers(m, n) * (random.random((m, n)) < random.choice([0.4, 1.0]))
        if m > 2 and random.random() < 0.3:
            A[-1] = A[0] + A[1]
        middle = A @ self.centre + (self.numbers(m) if random.random() < 0.15 else 0)
        sense = random.choice(4, m, p=[0.4, 0.35, 0.15, 0.1])
        room = (sense != 3) * (3.0 if self.integer.any() else 1.0)
        self.row_lower = np.where(sense == 0, -np.inf, middle - self.slacks(m) * room)
        self.row_upper = np.where(sense == 1, np.inf, middle + self.slacks(m) * room)

    def draw_constraint(self, kinds, is_tight=False):
        random, n, centre = self.random, self.n, self.centre
        slack = random.uniform(0.1, 2) * (-1 if random.random() < 0.07 else 1)
        slack *= 0 if is_tight else 3 if self.integer.any() else 1
        a = self.numbers(n) * (random.random() < 0.6)
        if random.choice(kinds) == "quadratic":
            Q = semidefinite(random, n)
            return kelley.Quadratic(Q, a, centre @ (Q @ centre / 2 + a) + slack)
        F = self.numbers(random.integers(1, n + 2), n)
        g = self.numbers(len(F)) * (random.random() < 0.5) - F @ centre
        return kelley.Cone(F, g, a, np.linalg.norm(F @ centre + g) - a @ centre + slack)

    def add_row(self, row, lower, upper):
        self.A = np.vstack([self.A, row])
        self.row_lower = np.append(self.row_lower, lower)
        self.row_upper = np.append(self.row_upper, upper)

    def remove_interior(self, kinds):
        """A constraint and a row, or two rows, that only touch."""
        if kinds:
            self.constraints.append(self.draw_constraint(kinds, is_tight=True))
            normal = self.constraints[-1]._linearize(self.centre)[1]
        else:
            normal = self.numbers(self.n)
            self.add_row(normal, -np.inf, normal @ self.centre)
        self.add_row(normal, normal @ self.centre, np.inf)

    def add_switches(self):
        """Each integer becomes a binary, and lifts a row of its own by a big M when it is 1."""
        for j in np.flatnonzero(self.integer):
            self.lower[j], self.upper[j] = 0, 1
            row = self.numbers(self.n)
            row[j] = -(10.0 ** self.random.integers(3, 10))
            self.add_row(row, -np.inf, self.numbers(1)[0])

    def finish(self, nonlinear_chance):
        random = self.random
        sign = random.choice([1, -1])
        return kelley.Problem(
            self.numbers(self.n) * (random.random() < 0.95),
            Q=sign * semidefinite(random, self.n)
            if nonlinear_chance and random.random() < nonlinear_chance
            else None,
            offset=self.numbers(1)[0],
            maximize=sign < 0,
            A=self.A,
            row_lower=self.row_lower,
            row_upper=self.row_upper,
            lower=self.lower,
            upper=self.upper,
            integer=self.integer,
            constraints=self.constraints,
        )


def random_problem(seed, kinds=("quadratic",), largest=12):
    """A continuous problem, with up to four constraints of these kinds."""
    draft = Draft(seed, kinds, largest, has_integers=False)
    return draft.finish(0.4 if kinds else 0.0)


# By the name of a class of problems: its constraints, and how often its objective is curved.
_SHAPES = {
    "LP": ((), 0.0),
    "QP": ((), 1.0),
    "QCQP": (("quadratic",), 0.4),
    "SOCP": (("cone", "cone", "cone", "quadratic"), 0.2),
}
CLASSES = (*_SHAPES, *(f"MI{name}" for name in _SHAPES))


def problem_of_class(name, seed, largest=10):
    """One in ten has no interior, and one in five of those with integers has big Ms."""
    has_integers = name.startswith("MI")
    kinds, nonlinear_chance = _SHAPES[name.removeprefix("MI")]
    has_switches = has_integers and np.random.default_rng([seed, 1]).random() < 0.2
    draft = Draft(seed, kinds, largest, has_integers, has_switches)
    if kinds and not draft.constraints:
        draft.constraints.append(draft.draw_constraint(kinds))
    if draft.random.random() < 0.1:
        draft.remove_interior(kinds)
    if has_switches:
        draft.add_switches()
    return draft.finish(nonlinear_chance)
