"""The integer-cut method against enumeration. KELLEY_SEEDS multiplies the count."""

import itertools
import os

import numpy as np
import pytest

import kelley
from kelley.methods import IntegerCuts, _integer_cuts, _lattice_program
from kelley.methods._lattice_program import LatticeProgram, Row

SEEDS = 240 * int(os.environ.get("KELLEY_SEEDS", "1"))
GROUPS = 8


def solve(problem, **options):
    return kelley.solve(problem, "integer-cuts", **{"iteration_limit": 20000} | options)


def enumerable_problem(seed):
    """A third are mixed. Half have whole coefficients, which put lattice points on the boundary."""
    random = np.random.default_rng(seed)
    n = int(random.integers(2, 5))

    def draw(*shape):
        numbers = 2 * random.standard_normal(shape)
        return numbers.round() if seed % 2 else numbers

    R, S = draw(2, n, n)
    choices = [
        kelley.Quadratic(S @ S.T, draw(n), 4 * abs(draw())),
        kelley.Cone(draw(2, n), draw(2), draw(n), 3),
    ]
    A = draw(int(random.integers(0, 3)), n)
    upper = draw(len(A)) + 1
    sign = random.choice([1, -1])
    return kelley.Problem(
        3 * draw(n),
        Q=sign * R @ R.T if random.random() < 0.5 else None,
        offset=draw(),
        maximize=sign < 0,
        A=A,
        row_lower=upper - random.choice([0, 3, np.inf], len(A)),
        row_upper=upper,
        lower=-random.integers(0, 4, n),
        upper=random.integers(1, 4, n),
        integer=random.permutation(n) < (n if seed % 3 else n // 2),
        constraints=[g for g in choices if random.random() < 0.6],
    )


def feasible_points(problem):
    """Each feasible choice of the integers, best completed, with its value to be minimised."""
    sign, integer = (-1 if problem.maximize else 1), problem.integer
    ranges = zip(problem.lower[integer], problem.upper[integer] + 1, strict=True)
    for choice in itertools.product(*itertools.starmap(np.arange, ranges)):
        x = np.array(choice)
        if not integer.all():
            lower, upper = problem.lower.copy(), problem.upper.copy()
            lower[integer] = upper[integer] = x
            fixed = problem._arguments() | {"lower": lower, "upper": upper, "integer": None}
            result = kelley.solve(kelley.Problem(**fixed), gap=1e-9, feasibility=1e-10)
            if result.x is not None:
                yield result.x, sign * result.objective
        elif (
            (problem.row_lower - 1e-12 <= problem.A @ x).all()
            and (problem.A @ x <= problem.row_upper + 1e-12).all()
            and all(g._linearize(x)[0] <= 1e-12 for g in problem.constraints)
        ):
            curved = 0 if problem.Q is None else x @ problem.Q @ x / 2
            yield x, sign * (problem.c @ x + curved + problem.offset)


@pytest.mark.parametrize("group", range(GROUPS))
def test_it_agrees_with_enumeration_and_no_cut_removes_a_better_point(group, monkeypatch):
    cuts, searches = [], []
    search = _integer_cuts._Search._search

    def recording_search(self, box, steps):
        searches.append((self, steps))
        return search(self, box, steps)

    def recording(add):
        def record(self, row):
            cuts.append((row, searches[-1][0]._best, searches[-1][1]))
            add(self, row)

        return record

    monkeypatch.setattr(_integer_cuts._Search, "_search", recording_search)
    for name in ("add_row", "add_cut"):
        monkeypatch.setattr(LatticeProgram, name, recording(getattr(LatticeProgram, name)))
    checked = 0
    for seed in range(group, SEEDS, GROUPS):
        cuts.clear()
        problem = enumerable_problem(seed // GROUPS + 1000 * group)
        result, points = solve(problem), list(feasible_points(problem))
        assert result.status == ("optimal" if points else "infeasible"), seed
        if not points:
            continue
        sign, least = (-1 if problem.maximize else 1), min(value for _, value in points)
        room = 2e-6 * max(1, abs(least))
        # Where the integers leave a set without an interior, a violation gains its square root.
        gain = max(room, 10 * np.sqrt(result.violation))
        assert least - gain <= sign * result.objective <= least + room, seed
        assert sign * result.bound <= least + 1e-8
        assert kelley.verify(problem, result).ok
        for (x, value), (row, best, steps) in itertools.product(points, cuts):
            z = (value - steps.base) / steps.size if steps.size else 0
            z = max(round(z) if steps.is_exact else np.floor(z), 0)
            if value < best - room and z < steps.number:
                v = np.array([z, *x[problem.integer], *x[~problem.integer]])
                coefficients = np.array(row.coefficients, dtype=float)
                noise = 0 if problem.integer.all() else 1e-9 * np.abs(coefficients).sum()
                assert coefficients @ v <= row.side + noise, seed
                checked += 1
    assert checked > 0


@pytest.mark.parametrize("longest", [48, 4])
@pytest.mark.parametrize("is_mixed", [False, True])
def test_gomory_cuts_are_exactly_valid_and_reach_the_least_point(is_mixed, longest, monkeypatch):
    monkeypatch.setattr(_lattice_program, "_LONGEST_CUT", longest)
    monkeypatch.setattr(_lattice_program, "_ROUNDED_CUT", longest // 2)
    grid = list(itertools.product(range(-2, 3), repeat=3))
    # In the mixed case the last variable counts in quarters.
    grid = [(*v, k / 4) for v in grid for k in range(-8, 9, 1 if is_mixed else 4)]
    for seed in range(20):
        random = np.random.default_rng(seed)
        rows = [
            Row(tuple(random.integers(-9, 10, 4).tolist()), int(random.integers(-3, 9)))
            for _ in range(4)
        ]
        program = LatticeProgram([-2] * 4, [2] * 4, 4 - is_mixed)
        points = np.array(grid)
        for row in rows:
            program.add_row(row)
            points = points[points @ row.coefficients <= row.side]
        while (has_point := program.solve(bool)) and (k := program.first_fractional()) is not None:
            for cut in program.gomory_cuts(k):
                assert (points @ cut.coefficients <= cut.side).all()
                program.add_cut(cut)
        if len(points):
            assert has_point
            assert program.vertex() <= list(points[0])
        if has_point and not is_mixed:
            assert program.vertex() == list(points[0])


def test_hard_cases():
    circle = 2 * np.eye(2)

    def around_the_square(b):
        return kelley.Problem(
            [1, 2], integer=True, constraints=[kelley.Quadratic(circle, [-1, -1], b)]
        )

    kink = kelley.Oracle(lambda x: (np.abs(x - [0.4, 20.7]).sum(), np.sign(x - [0.4, 20.7])))
    for problem, value, x in [
        (
            kelley.Problem([-11.6, -11.8], Q=[[10, 8], [8, 10]], offset=7.61, integer=True),
            0.81,
            [0, 1],
        ),
        (around_the_square(0), 0, [0, 0]),
        (
            kelley.Problem(
                [-8, 10],
                Q=np.diag([2, 0]),
                offset=16,
                A=[1, -1e8],
                row_upper=0,
                lower=0,
                upper=[None, 1],
                integer=[0, 1],
            ),
            10,
            [4, 1],
        ),
        (
            kelley.Problem([2.8, 4], Q=-circle, offset=1.04, maximize=True, integer=[1, 0]),
            6.84,
            [1, 2],
        ),
        (
            kelley.Problem(
                [-1, -1.1], A=[0.1, 0.2], row_lower=0.3, row_upper=0.3, lower=[0, 1], integer=True
            ),
            -2.1,
            [1, 1],
        ),
        (kelley.Problem([0, 0], Q=kink, integer=True), 0.7, [0, 21]),
    ]:
        result = solve(problem)
        assert (result.status, result.objective) == ("optimal", pytest.approx(value, abs=1e-5))
        assert result.x == pytest.approx(x, abs=1e-2)
    assert solve(around_the_square(-0.01)).status == "infeasible"
    assert (
        solve(kelley.Problem([0, 0], A=[3, -3], row_lower=1, row_upper=2, integer=True)).status
        == "infeasible"
    )
    assert (
        solve(kelley.Problem([-1, 0], A=[2, -3], row_lower=1, row_upper=1, integer=True)).status
        == "unbounded"
    )
    assert solve(
        kelley.Problem([3, 4], constraints=[kelley.Quadratic(circle, b=25)])
    ).objective == pytest.approx(-25)


def test_without_a_compact_set_it_stalls_with_a_valid_bound():
    result = solve(kelley.Problem([-1, 0], Q=np.diag([2, 0]), integer=True))
    assert (result.status, result.objective) == ("stalled", 0)
    assert -0.26 < result.bound <= 0


@pytest.mark.parametrize("integer", [[1, 1], [1, 0]])
def test_lazy_rows(integer):
    def lazy(x):
        is_inside = x[0] + x[1] <= 5 + 1e-6 and x[0] - x[1] <= 1 + 1e-6
        return None if is_inside else ([[1, 1], [1, -1]], None, [5, 1])

    problem = kelley.Problem([3, 2], maximize=True, lower=0, upper=4, integer=integer)
    result = solve(problem, lazy=lazy, start=[4, 4])
    assert (result.status, result.objective) == ("optimal", pytest.approx(13))


def test_a_limit_keeps_the_start_and_a_bound():
    problem = kelley.Problem([-11.6, -11.8], Q=[[10, 8], [8, 10]], offset=7.61, integer=True)
    result = solve(problem, start=[1, 1], iteration_limit=1)
    assert result.status == "iteration_limit"
    assert -np.inf < result.bound <= 0.81 <= result.objective + 1e-9 <= 2.22
    with pytest.raises(kelley.ProblemError, match="digits"):
        IntegerCuts(-1)
