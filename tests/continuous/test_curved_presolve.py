"""Lifted models, which `auto` presolves and a named method solves as they are written."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

import kelley

FORMS = ("defined", "norm", "squared_norm", "rotated", "rotated_each")


class Lifted:
    """A model in x and as many further variables as are asked for, as a modelling layer has it."""

    def __init__(self, n, size=200):
        self.n = self.count = n
        self.c, self.squares = np.zeros(size), np.zeros(size)
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)
        self.rows, self.cones = [], []

    def new(self):
        self.count += 1
        return self.count - 1

    def vector(self, x):
        return np.pad(np.asarray(x, dtype=float), (0, len(self.c) - len(x)))

    def unit(self, j):
        return np.eye(1, len(self.c), j)[0]

    def norm(self, A, b):
        t = self.new()
        self.cones.append(([self.vector(a) for a in A], -b, self.unit(t), 0.0))
        return t

    def square(self, A, b, sign=1.0):
        t = self.new()
        F = [sign * self.unit(t), *(2 * self.vector(a) for a in A)]
        self.cones.append((F, np.append(-sign, -2 * b), self.unit(t), 1.0))
        return t

    def fit(self, form, A, b):
        """Adds |Ax - b|^2 to the objective, or its root."""
        if form == "defined":
            for a, side in zip(A, b, strict=True):
                r = self.new()
                self.rows.append((self.vector(a) - self.unit(r), side, side))
                self.squares[r] = 2
        elif form == "norm":
            self.c[self.norm(A, b)] = 1
        elif form == "squared_norm":
            self.squares[self.norm(A, b)] = 2
        elif form == "rotated":
            self.c[self.square(A, b)] = 1
        else:
            for k in range(len(b)):
                self.c[self.square(A[k : k + 1], b[k : k + 1], (-1) ** k)] = 1
        return self

    def problem(self, integers=0, sense=1, offset=0.0):
        n = self.count

        def sparse(rows):
            return scipy.sparse.csr_array(np.array(rows)[:, :n])

        rows, lower, upper = zip(*self.rows, strict=True) if self.rows else (None, None, None)
        return kelley.Problem(
            sense * self.c[:n],
            Q=scipy.sparse.diags_array(sense * self.squares[:n]) if self.squares.any() else None,
            A=rows and sparse(rows),
            row_lower=lower,
            row_upper=upper,
            lower=self.lower[:n],
            upper=self.upper[:n],
            constraints=[kelley.Cone(sparse(F), g, sparse([a]), b) for F, g, a, b in self.cones],
            integer=np.arange(n) < integers,
            maximize=sense < 0,
            offset=offset,
        )


def data(seed, m=30, n=16, scale=1.0, noise=1.0, size=3.0):
    rng = np.random.default_rng(seed)
    A, x = scale * rng.normal(size=(m, n)), np.round(size * rng.normal(size=n))
    return A, A @ x + noise * scale * rng.normal(size=m), x


def checked(problem, **options):
    result = kelley.solve(problem, **options)
    report = kelley.verify(problem, result)
    assert report.ok, report
    return result


def squares_of(form, result):
    return result.objective**2 if form == "norm" else result.objective


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("scale", "noise"), [(1, 1), (1e-6, 1), (1e4, 1), (1e6, 1e-6), (1, 0)])
def test_least_squares_takes_a_step_or_two(form, scale, noise):
    A, b, _ = data(0, scale=scale, noise=noise)
    result = checked(Lifted(16).fit(form, A, b).problem())
    assert result.status == "optimal"
    assert result.stats.iterations <= 2
    assert result.x[:16] == pytest.approx(np.linalg.lstsq(A, b)[0], abs=1e-8)


def random_model(seed):
    rng = np.random.default_rng(seed)
    n, m = 16, rng.choice([5, 20, 30])
    A, b, x = data(seed, m=m, scale=10.0 ** rng.integers(-1, 2))
    A *= rng.random(A.shape) < rng.choice([0.15, 1])
    model = Lifted(n).fit(FORMS[seed % 5], A, b)
    model.lower[:n], model.upper[:n] = x - 5 * rng.random(n), x + 5 * rng.random(n)
    for j in range(rng.choice([0, n])):
        entry = rng.choice([-3.0, 0.7])
        model.rows.append((entry * model.unit(j), entry * x[j] - 0.5, entry * x[j] + 1))
    a = rng.normal(size=n)
    model.rows.append((model.vector(a), a @ x, a @ x))
    B = rng.normal(size=(6, n))
    center = B @ x + 0.2 * rng.normal(size=6)
    if seed % 3 == 0:
        model.upper[model.square(B, center)] = 2.0
    elif seed % 3 == 1:
        row = sum((k + 1) * model.unit(model.square(B[[k]], center[[k]])) for k in range(6))
        row, side = row + model.vector(a[::-1]), 5 + a[::-1] @ x
        model.rows.append((row, -np.inf, side) if seed % 2 else (-row, -side, np.inf))
    else:
        model.upper[model.norm(B, center)] = 2.0
    return model


@pytest.mark.parametrize("seed", range(30))
def test_points_and_duals_are_those_of_the_model_as_written(seed):
    problem = random_model(seed).problem(sense=-1 if seed % 4 == 0 else 1, offset=seed % 7)
    result, plain = checked(problem), kelley.solve(problem, "barrier")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(plain.objective, rel=3e-6, abs=2e-6)
    again = checked(problem, start=result)
    assert again.objective == pytest.approx(result.objective, rel=3e-6, abs=2e-6)


@pytest.mark.parametrize("seed", range(15))
def test_a_certificate_is_restored(seed):
    model = random_model(seed)
    B, x = np.eye(16), model.upper[:16]
    model.upper[model.square(B, x + 1)] = 15.0
    assert checked(model.problem()).status == "infeasible"


@pytest.mark.parametrize("form", FORMS[:1] + FORMS[2:])
def test_a_ray_is_restored(form):
    A, b, _ = data(1, m=10)
    model = Lifted(16).fit(form, A, b)
    model.c[0] = 1
    assert checked(model.problem()).status == "unbounded"


@pytest.mark.parametrize("change", ["floor", "reward", "two_sides", "second_use", "under_norm"])
def test_a_variable_that_is_more_than_an_epigraph_stays(change):
    A, b, _ = data(2)
    model = Lifted(16).fit("rotated", A, b)
    t = model.count - 1
    if change == "floor":
        model.lower[t] = 500
    elif change == "reward":
        model.c[t], model.upper[t] = -1, 500
    elif change == "two_sides":
        model.c[t], model.c[0] = 0, 1
        model.rows.append((model.unit(t) + model.unit(1), 400, 500))
    elif change == "second_use":
        model.rows.append((model.unit(t) + model.unit(1), 500, np.inf))
    else:
        model.cones[0][0][1][t] = 0.1
    problem = model.problem()
    expected = kelley.solve(problem, "barrier").objective
    assert checked(problem).objective == pytest.approx(expected, rel=3e-6)


@pytest.mark.parametrize("form", FORMS)
def test_an_integer_fit_takes_the_nodes_of_its_quadratic_form(form):
    A, b, _ = data(3, m=40, n=20, noise=3)
    by_hand = kelley.solve(kelley.Problem(-2 * b @ A, Q=2 * A.T @ A, offset=b @ b, integer=True))
    result = checked(Lifted(20).fit(form, A, b).problem(integers=20))
    assert result.status == "optimal"
    assert squares_of(form, result) == pytest.approx(by_hand.objective)
    assert result.stats.nodes <= 1.2 * by_hand.stats.nodes


@pytest.mark.parametrize("form", FORMS[:2])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("scale", "size"), [(1e-6, 3), (1, 1e7), (1e3, 1e5), (1e9, 3)])
def test_a_close_integer_fit_to_large_data_against_exact_enumeration(form, seed, scale, size):
    A, b, x = data(seed, m=5, n=3, scale=scale, noise=1.5, size=size)
    model = Lifted(3).fit(form, A, b)
    model.lower[:3], model.upper[:3] = x - 3, x + 3
    exact = np.vectorize(Fraction, otypes=[object])
    rows, sides = exact(A), exact(b)
    best = min(
        sum((rows @ exact(x + step) - sides) ** 2)
        for step in itertools.product(range(-3, 4), repeat=3)
    )
    result = kelley.solve(model.problem(integers=3))
    assert result.status == "optimal"
    assert sum((rows @ exact(result.x[:3]) - sides) ** 2) == best


@pytest.mark.parametrize("form", FORMS[:2])
@pytest.mark.parametrize("size", [3, 1e3])
@pytest.mark.parametrize("unit", [0.1, 1])
@pytest.mark.parametrize("sides", [(0, 0), (0, np.inf), (-np.inf, 0)])
@pytest.mark.parametrize("step", [0, 2])
def test_a_close_integer_fit_keeps_a_point_that_meets_its_row_up_to_rounding(
    form, size, unit, sides, step
):
    """The row passes through the fit, or through a corner of the box."""
    for seed in range(4):
        A, b, x = data(seed, m=5, n=3, noise=1e-6, size=size)
        a = np.array([3, 3, 8])
        model = Lifted(3).fit(form, A, b)
        model.lower[:3], model.upper[:3] = x - 2, x + 2
        model.rows.append((model.vector(unit * a), *(unit * (a @ (x + step)) + np.array(sides))))
        steps = np.array(list(itertools.product(range(-2, 3), repeat=3)))
        excess = (steps - step) @ a
        points = x + steps[(sides[0] <= excess) & (excess <= sides[1])]
        result = kelley.solve(model.problem(integers=3))
        assert result.status == "optimal"
        assert list(result.x[:3]) == list(min(points, key=lambda p: np.linalg.norm(A @ p - b)))


def test_the_only_point_of_a_decimal_row_away_from_the_fit():
    A, _, _ = data(0, m=5, n=3)
    model = Lifted(3).fit("defined", A, A @ [118, -601, -545] + 1e-6)
    model.lower[:3], model.upper[:3] = [116, -603, -547], [120, -599, -543]
    model.rows.append((model.vector(0.1 * np.array([3, 3, 8])), -578.9, -578.9))
    result = checked(model.problem(integers=3))
    assert result.status == "optimal"
    assert list(result.x[:3]) == [120, -599, -544]


def test_columns_that_only_the_residuals_tell_apart():
    """A'A is singular in floating point, and the optimum lies far along its valley."""
    A, b = np.array([[1, 1], [1, 1 + 1e-8], [1, 1 - 1e-8]]) * 1e6, np.array([0, 3.0, -3.0])
    model = Lifted(2).fit("defined", A, b)
    model.lower[:2], model.upper[:2] = -1000, 1000
    result = kelley.solve(model.problem(integers=2))
    assert result.bound <= 1e-6
    assert result.status != "optimal" or list(result.x[:2]) == [-300, 300]


@pytest.mark.parametrize("sense", [1, -1])
def test_a_callback_sees_the_original(sense):
    A, b, _ = data(3, m=40, n=20, noise=3)
    problem = Lifted(20).fit("norm", A, b).problem(integers=20, sense=sense, offset=7)
    seen = []
    result = kelley.solve(problem, callback=seen.append)
    points = [state for state in seen if state.x is not None]
    assert points
    assert all(len(state.x) == 21 for state in points)
    assert seen[-1].objective == pytest.approx(result.objective)
    assert all(sense * state.bound <= sense * result.objective + 1e-9 for state in seen)
    assert kelley.solve(problem, callback=lambda _: True).status == "interrupted"


@pytest.mark.parametrize("form", FORMS[:2])
def test_a_limit_keeps_the_start_and_a_valid_bound(form):
    A, b, _ = data(3, m=40, n=20, noise=3)
    problem = Lifted(20).fit(form, A, b).problem(integers=20)
    best = kelley.solve(problem)
    result = kelley.solve(problem, start=best.x, iteration_limit=2)
    assert result.status == "iteration_limit"
    assert result.objective == pytest.approx(best.objective)
    assert 0 < result.bound < best.objective
    assert kelley.solve(problem, time_limit=0).status == "time_limit"


def test_a_lazy_row_may_mention_an_epigraph_variable():
    A, b, _ = data(4, m=6, n=3)
    problem = Lifted(3).fit("norm", A, b).problem(integers=3)
    floor = kelley.solve(problem).objective + 1
    rows = ([[0, 0, 0, 1]], [floor], [np.inf])
    result = kelley.solve(problem, lazy=lambda x: rows if x[3] < floor - 1e-7 else None)
    assert result.objective == pytest.approx(floor)
