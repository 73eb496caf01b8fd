"""The integer search gives the same answers in any units, and beside any big M."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import kelley
from kelley._planted import solve_with_planted_point

INF = np.inf


def check_optimum(problem, x, right, **options):
    result = solve_with_planted_point(problem, x, iteration_limit=5000, **options)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(right, rel=2e-6, abs=0 if right else 1e-9)
    return result


@pytest.mark.parametrize("demand", [1e-6, 3e-3, 1, 3e7, 1e9, 1e10])
@pytest.mark.parametrize("price", [1e-6, 1, 1e5])
@pytest.mark.parametrize("is_bounded", [False, True])
def test_plants_share_a_demand(demand, price, is_bounded):
    q, fixed = price * np.arange(1, 6) / demand, price * np.array([1, 2, 1, 3, 1]) * demand / 20
    choices = np.array(list(itertools.product([0, 1], repeat=5))[1:])
    costs = demand**2 / (choices @ (1 / q)) + choices @ fixed
    on = choices[costs.argmin()]
    problem = kelley.Problem(
        np.r_[np.zeros(5), fixed],
        Q=np.diag(np.r_[2 * q, np.zeros(5)]),
        A=np.vstack([np.r_[np.ones(5), np.zeros(5)], np.c_[np.eye(5), -demand * np.eye(5)]]),
        row_lower=[demand] + [-INF] * 5,
        row_upper=[demand] + [0] * 5,
        lower=0,
        upper=[demand if is_bounded else INF] * 5 + [1] * 5,
        integer=[0] * 5 + [1] * 5,
    )
    output = demand * (on / q) / (on / q).sum()
    output[0] = demand - output[1:].sum()
    result = check_optimum(problem, np.r_[output, on], costs.min())
    assert result.x[:5] == pytest.approx(output, abs=1e-4 * demand)


@pytest.mark.parametrize("centre", [3 * 10**4, 10**6 + 1, 3 * 10**7, 9 * 10**7])
@pytest.mark.parametrize("has_offset", [True, False])
def test_two_wide_integers(centre, has_offset):
    """min (x - centre)^2 + y with x - 7 y <= 3."""
    points = [(x, -((3 - x) // 7)) for x in range(centre - 3, centre + 3)]
    best, x, y = min(((x - centre) ** 2 + y, x, y) for x, y in points)
    offset = centre**2 if has_offset else 0
    problem = kelley.Problem(
        [-2 * centre, 1],
        Q=np.diag([2, 0]),
        offset=offset,
        A=[1, -7],
        row_upper=3,
        lower=0,
        upper=1e8,
        integer=True,
    )
    check_optimum(problem, [x, y], best + offset - centre**2)


def test_an_exact_point_under_a_big_m():
    problem = kelley.Problem(
        [0] * 4,
        A=[[0, 1, 1e8, 0], [-82800, 1000, 0, -0.25], [1, 0, -388000, -1]],
        row_lower=[-INF, -77299.5, -INF],
        row_upper=[1e8 + 5.5, -74299.5, -387997],
        lower=[0, -1, 0, -3],
        upper=[1, INF, 1, -2],
        integer=[1, 0, 1, 1],
    )
    check_optimum(problem, [1, 5.5, 1, -2], 0)


def test_a_decimal_equation():
    problem = kelley.Problem(
        [0, 0],
        A=[[71900, -0.00287], [0, 2310]],
        row_lower=[215699.981345, 15015],
        row_upper=[215699.981345, INF],
        lower=[3, 0],
        upper=[3, 10],
        integer=[1, 0],
    )
    check_optimum(problem, [3, 6.5], 0)


def tight_schedule(seed, big):
    """Jobs with decimal times, whose deadlines one order meets exactly."""
    random = np.random.default_rng(seed)
    jobs = int(random.integers(3, 6))
    tenths, order = random.integers(10, 90, jobs), random.permutation(jobs)
    start = (np.cumsum(tenths[order]) - tenths[order])[np.argsort(order)] / 10
    pairs = list(itertools.combinations(range(jobs), 2))
    A, upper = [], []
    for k, (i, j) in enumerate(pairs):
        row = np.zeros(jobs + len(pairs))
        row[[i, j, jobs + k]] = 1, -1, big
        A += [row, -row]
        upper += [big - tenths[i] / 10, -tenths[j] / 10]
    problem = kelley.Problem(
        np.r_[random.integers(0, 4, jobs), np.zeros(len(pairs))],
        A=A,
        row_upper=upper,
        lower=0,
        upper=np.r_[start + random.choice([0, 0, 1.1], jobs), np.ones(len(pairs))],
        integer=[0] * jobs + [1] * len(pairs),
    )
    return problem, np.r_[start, [start[i] < start[j] for i, j in pairs]]


def tight_decimal_rows(seed):
    """Rows of three digits over nine decades, which hold exactly at a point before rounding."""
    random = np.random.default_rng(seed)
    count, rows = random.integers(2, 8), random.integers(2, 6)
    integer = np.r_[True, random.random(count - 1) < 0.5]
    x = [Fraction(int(random.integers(-30, 60)), 10) for _ in integer]
    x = np.array(
        [Fraction(round(v / 3)) if whole else v for v, whole in zip(x, integer, strict=True)]
    )
    A = np.zeros((rows, count), dtype=object)
    for i, j in np.argwhere(random.random(A.shape) < 0.55):
        digits, decade = int(random.integers(-999, 1000)), int(random.integers(-5, 4))
        A[i, j] = digits * Fraction(10) ** decade
        if integer[j] and random.random() < 0.1:
            A[i, j] = int(random.choice([-1, 1]) * 10 ** random.integers(6, 9))
    activity, point = (A @ x).astype(float), x.astype(float)
    problem = kelley.Problem(
        random.integers(-3, 4, count),
        A=A.astype(float),
        row_lower=activity - random.choice([0, 0, 3000, INF], rows),
        row_upper=activity + random.choice([0, 0, 1, INF], rows),
        lower=point - random.choice([0, 1, 6], count),
        upper=point + random.choice([0, 1, 6], count),
        integer=integer,
    )
    return problem, point


def check_no_worse(problem, x):
    result = solve_with_planted_point(problem, x, iteration_limit=5000)
    assert result.status == "optimal"
    assert result.objective <= problem.c @ x + 2e-6 * max(abs(problem.c @ x), 1)


@pytest.mark.parametrize("big", [1e3, 1e6, 1e8, 1e9])
def test_tight_deadlines_are_met(big):
    for seed in range(50):
        check_no_worse(*tight_schedule(seed, big))


def test_tight_decimal_rows_keep_their_point():
    for seed in range(300):
        check_no_worse(*tight_decimal_rows(seed))


def switched_flows(seed, quantity, price, kind):
    """Flows that cover demands, each behind a binary, under a limit on their squares.

    Returns the problem, and the unit of each variable. Each flow has a unit of its own.
    """
    random = np.random.default_rng(seed)
    count, rows = random.integers(5, 12), random.integers(1, 4)
    weights = np.round(random.uniform(0.5, 3, (rows, count)), 1) * (random.random(count) < 0.8)
    demands, big = np.round(random.uniform(3, 9, rows), 1), random.choice([30, 1e3, 1e6])
    cost = np.r_[np.round(random.uniform(-1, 3, count), 1), random.integers(1, 9, count)]
    roots = np.c_[np.diag(np.round(random.uniform(0.3, 1.5, count), 1)), np.zeros((count, count))]
    spread = 10.0 ** random.integers(-1, 2, count)
    unit = np.r_[quantity * spread if quantity != 1 else np.ones(count), np.ones(count)]
    A = np.block([[weights, np.zeros((rows, count))], [-np.eye(count), big * np.eye(count)]])
    F = quantity * roots / unit
    shapes = {
        "linear": {"upper": np.r_[np.full(count, 6), np.ones(count)] * unit},
        "objective": {"Q": price * 2 * (roots / unit).T @ (roots / unit)},
        "norm": {"constraints": [kelley.Cone(F, b=4 * quantity)]},
        "quadratic": {"constraints": [kelley.Quadratic(2 * F.T @ F, b=16 * quantity**2)]},
    }
    arguments = {
        "A": quantity * A / unit,
        "row_lower": quantity * np.r_[demands, np.zeros(count)],
        "lower": 0,
        "upper": [INF] * count + [1] * count,
        "integer": [0] * count + [1] * count,
    }
    return kelley.Problem(price * cost / unit, **arguments | shapes[kind]), unit


@pytest.mark.parametrize("kind", ["linear", "objective", "norm", "quadratic"])
@pytest.mark.parametrize(
    ("quantity", "price"), [(1e-6, 1e-12), (1e-5, 1e3), (1e4, 1e-9), (1e8, 1e15)]
)
def test_units_do_not_change_the_optimum(kind, quantity, price):
    for seed in range(5):
        twin = kelley.solve(switched_flows(seed, 1, 1, kind)[0])
        result = kelley.solve(switched_flows(seed, quantity, price, kind)[0], iteration_limit=500)
        assert result.status == twin.status == "optimal"
        assert result.objective == pytest.approx(price * twin.objective, rel=3e-6, abs=0)


def test_the_root_reaches_the_continuous_relaxation():
    random = np.random.default_rng(0)
    count = 120
    curvature, target = random.uniform(1, 9, count), random.uniform(10, 90, count)
    total = np.round(target.sum()) + 300
    problem = kelley.Problem(
        -2 * curvature * target,
        Q=sparse.diags_array(2 * curvature),
        offset=curvature @ target**2,
        A=np.ones(count),
        row_lower=total,
        row_upper=total,
        integer=np.arange(count) % 2,
    )
    relaxed = (total - target.sum()) ** 2 / (1 / curvature).sum()
    assert kelley.solve(problem, iteration_limit=1).bound >= relaxed * (1 - 1e-6)


def test_apportionment():
    target = np.sqrt(np.arange(1, 301))
    target *= 15_000 / target.sum()
    seats = np.floor(target)
    seats[np.argsort(seats - target)[: 15_000 - int(seats.sum())]] += 1
    problem = kelley.Problem(
        -2 * target,
        Q=2 * sparse.eye(300),
        offset=target @ target,
        A=np.ones(300),
        row_lower=15_000,
        row_upper=15_000,
        lower=0,
        integer=True,
    )
    check_optimum(problem, seats, ((seats - target) ** 2).sum())


@pytest.mark.parametrize("count", [3, 30])
def test_the_continuous_part_is_sharp(count):
    """max c'x - z within |x| <= 1 + z. Newton nodes take the small one, and LP nodes the other."""
    c = np.arange(1.0, count + 1)
    ball = kelley.Cone(np.eye(count, count + 1), a=np.eye(count + 1)[-1], b=1)
    problem = kelley.Problem(
        np.r_[c, -1],
        maximize=True,
        constraints=[ball],
        upper=[INF] * count + [2.5],
        integer=[0] * count + [1],
    )
    result = kelley.solve(problem)
    assert result.x == pytest.approx(np.r_[3 * c / np.linalg.norm(c), 2], abs=2e-5)


def test_small_violations_do_not_add_up():
    """Each x_i^2 <= t_i may be broken by 1e-6, and all the t_i together are at most 1e-4 z."""
    count = 100
    size = 2 * count + 1
    squares = [
        kelley.Quadratic(
            sparse.coo_array(([2.0], ([i], [i])), shape=(size, size)), a=-np.eye(size)[count + i]
        )
        for i in range(count)
    ]
    gains = np.linspace(1, 2, count)
    problem = kelley.Problem(
        np.r_[gains, np.zeros(count), -0.01],
        maximize=True,
        A=np.r_[np.zeros(count), np.ones(count), -1e-4],
        row_upper=0,
        constraints=squares,
        upper=[INF] * (2 * count) + [100],
        integer=[0] * (2 * count) + [1],
    )
    right = max(np.linalg.norm(gains) * np.sqrt(1e-4 * z) - 0.01 * z for z in range(101))
    result = kelley.solve(problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(right, rel=2e-6)


@pytest.mark.parametrize("size", [1e-6, 1e-3, 1, 1e4, 1e9])
@pytest.mark.parametrize("count", [2, 12])
def test_squares_in_a_rotated_cone(size, count):
    """min t / size + the switches' costs, with |(1 - t, 2x)| <= 1 + t and x summing to size."""
    fixed, identity = size * np.linspace(0.02, 0.1, count), np.eye(2 * count + 1)
    x, on, t = identity[:count], identity[count:-1], identity[-1]
    problem = kelley.Problem(
        t / size + fixed @ on,
        A=np.vstack([x.sum(axis=0), x - size * on]),
        row_lower=[size] + [-INF] * count,
        row_upper=[size] + [0] * count,
        constraints=[kelley.Cone(np.vstack([-t, 2 * x]), g=np.eye(count + 1)[0], a=t, b=1)],
        lower=[0] * (2 * count) + [-INF],
        upper=[INF] * count + [1] * count + [INF],
        integer=on.sum(axis=0),
    )
    result = kelley.solve(problem, iteration_limit=2000)
    assert result.status == "optimal"
    right = (size / np.arange(1, count + 1) + fixed.cumsum()).min()
    assert result.objective == pytest.approx(right, rel=2e-6, abs=0)


@pytest.mark.parametrize("seats", [100, 10_000, 1_000_000])
def test_a_small_objective_does_not_stop_early(seats):
    """min |y|^2 with y = h / seats - shares, for whole h."""
    shares = np.array([0.1, 0.15, 0.2, 0.25, 0.3])
    sides = np.r_[shares, seats]
    problem = kelley.Problem(
        np.zeros(10),
        Q=np.diag([0] * 5 + [2] * 5),
        A=np.vstack([np.c_[np.eye(5) / seats, -np.eye(5)], [1] * 5 + [0] * 5]),
        row_lower=sides,
        row_upper=sides,
        lower=[0] * 5 + [-INF] * 5,
        integer=[1] * 5 + [0] * 5,
    )
    result = kelley.solve(problem, iteration_limit=2000)
    assert result.status == "optimal"
    assert result.x[:5] == pytest.approx(seats * shares, abs=0.1)


@pytest.mark.parametrize("count", [6, 20])
def test_an_optimum_of_zero_ends_the_search(count):
    random = np.random.default_rng(count)
    A, x = 30 * random.standard_normal((2 * count, count)), random.integers(-5, 6, count)
    b = A @ x
    problem = kelley.Problem(
        -2 * A.T @ b, Q=2 * A.T @ A, offset=b @ b, lower=-9, upper=9, integer=True
    )
    result = kelley.solve(problem, iteration_limit=5)
    assert result.status == "optimal"
    assert result.x.tolist() == x.tolist()


@pytest.mark.parametrize("shift", [10**5, 10**7, 10**9])
@pytest.mark.parametrize("unit", [1, 1e-6])
def test_integer_least_squares_far_from_the_origin(shift, unit):
    """min |r|^2 with r = X b - y, as a modelling layer writes it. Shifting b changes nothing."""
    random = np.random.default_rng(3)
    X = unit * random.standard_normal((20, 4))
    y = X @ random.uniform(-5, 5, 4) + unit * random.standard_normal(20)
    nearest = np.rint(np.linalg.lstsq(X, y)[0])
    points = nearest + np.array(list(itertools.product([-1, 0, 1], repeat=4)))
    best = points[((points @ X.T - y) ** 2).sum(axis=1).argmin()]
    sides = y + X @ np.full(4, shift)
    problem = kelley.Problem(
        np.zeros(24),
        Q=np.diag([0] * 4 + [2] * 20),
        A=np.c_[X, -np.eye(20)],
        row_lower=sides,
        row_upper=sides,
        integer=[1] * 4 + [0] * 20,
    )
    result = kelley.solve(problem, iteration_limit=200)
    assert result.status == "optimal"
    assert result.x[:4].tolist() == (best + shift).tolist()


@pytest.mark.parametrize("seats", [10**4, 10**6])
def test_apportionment_by_absolute_shares(seats):
    """min sum |h / seats - shares| for whole h, which the largest remainders solve."""
    count = 60
    shares = np.random.default_rng(0).dirichlet(np.ones(count))
    best = np.floor(seats * shares)
    best[np.argsort(best - seats * shares)[: seats - int(best.sum())]] += 1
    eye, is_seat = np.eye(count), [1] * count + [0] * count
    problem = kelley.Problem(
        is_seat[::-1],
        A=np.vstack([np.c_[eye / seats, -eye], np.c_[-eye / seats, -eye], is_seat]),
        row_lower=[-INF] * 2 * count + [seats],
        row_upper=np.r_[shares, -shares, seats],
        lower=0,
        integer=is_seat,
    )
    errors = np.abs(best / seats - shares)
    check_optimum(problem, np.r_[best, errors], errors.sum())


@pytest.mark.parametrize("size", [1e-4, 1e-6, 1e-8])
@pytest.mark.parametrize("count", [3, 7])
def test_a_tiny_optimum_is_not_taken_for_zero(size, count):
    """min |r|^2 with r = size X k + Z u - size d, which is size^2 times that for a size of 1."""
    random = np.random.default_rng(count)
    rows = count + 2
    X, Z = random.standard_normal((rows, count)), random.standard_normal((rows, 2))
    d = 3 * random.standard_normal(rows)

    def optimum(size):
        problem = kelley.Problem(
            np.zeros(count + 2 + rows),
            Q=np.diag([0] * (count + 2) + [2] * rows),
            A=np.c_[size * X, Z, -np.eye(rows)],
            row_lower=size * d,
            row_upper=size * d,
            lower=[-3] * count + [0] * 2 + [-INF] * rows,
            upper=[3] * count + [INF] * (2 + rows),
            integer=[1] * count + [0] * (2 + rows),
        )
        result = kelley.solve(problem, iteration_limit=5000)
        assert result.status == "optimal"
        return result.objective / size**2

    assert optimum(size) == pytest.approx(optimum(1), rel=1e-5)


def test_a_norm_of_binaries_written_as_a_product():
    """A knapsack a'z + t <= b with |s z|^2 <= p q, where p = 2 t and q = t / 2."""
    random = np.random.default_rng(0)
    count = 12
    value, weight, spread = random.integers(10, 100, (3, count))
    *z, t, p, q = np.eye(count + 3)

    def root_bound(cone):
        problem = kelley.Problem(
            value @ z,
            maximize=True,
            A=[weight @ z + t, p - 2 * t, q - t / 2],
            row_lower=[-INF, 0, 0],
            row_upper=[weight.sum() / 2, 0, 0],
            lower=0,
            upper=[1] * count + [INF] * 3,
            integer=[1] * count + [0] * 3,
            constraints=[cone],
        )
        return kelley.solve(problem, iteration_limit=1).bound

    members = 3 * spread[:, None] * z
    norm = kelley.Cone(members, a=t)
    product = kelley.Cone(np.vstack([(p - q) / 2, members]), a=(p + q) / 2)
    assert root_bound(product) == pytest.approx(root_bound(norm), rel=1e-3)


def test_a_switch_that_only_a_tiny_bound_turns_on():
    """x <= 1000 z with x >= 1e-6. Presolve may drop the row, and then fix z at 0."""
    problem = kelley.Problem(
        [0, 0, 1],
        A=[[1, 0, -1000], [0, 1, 0]],
        row_lower=[-INF, 5],
        row_upper=[0, 5],
        lower=[1e-6, -INF, 0],
        upper=[INF, INF, 1],
        integer=[0, 0, 1],
    )
    result = kelley.solve(problem)
    assert (result.status, result.objective) == ("optimal", 1)
