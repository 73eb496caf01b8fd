"""Small problems on which solvers are known to go wrong, through every method that takes them."""

from typing import NamedTuple

import numpy as np
import pytest

import kelley
from kelley import Cone, Oracle, Problem, Quadratic

INF = np.inf
EYE = np.eye(2)
ROWS = np.array([[1, 2], [3, 1]])
LINEAR = ("dual-simplex", "primal-simplex", "dikin")
CURVED = ("auto", "kelley", "newton", "level", "barrier")
INTEGER = ("auto", "integer-cuts")


class Case(NamedTuple):
    problem: Problem
    answer: float | str
    x: tuple | None = None
    accuracy: float = 2e-6
    may_stall: tuple = ()  # methods for which an honest `stalled` is tolerable


def disc(radius_squared, scale=1.0):
    return Quadratic(2 * scale * EYE, b=scale * radius_squared)


def lattice_disc(right_side):
    return Problem(
        [1, 2], integer=True, constraints=[Quadratic(2 * EYE, [-1, -1], right_side - 0.5)]
    )


def nearly_semidefinite(scale):
    v = np.array([0.1, 0.2, 0.3])
    Q = 2 * scale * (np.outer(v, v) - 1e-16 * np.eye(3))
    return Problem(np.zeros(3), Q=Q, A=np.ones(3), row_lower=1, row_upper=1, lower=0)


def scaled_disc(row_scale, cost_scale):
    return Problem([-cost_scale] * 2, lower=-10, upper=10, constraints=[disc(2, row_scale)])


def unit_square(**rows):
    return Problem([1, -2], lower=0, upper=1, **rows)


def logarithms(x):
    return (x.sum() - np.log(x) @ [1, 2], 1 - [1, 2] / x) if (x > 0).all() else (INF, None)


def root(x):
    return x[0] - 4 * np.sqrt(x[0]) + x[1], [1 - 2 / np.sqrt(x[0]) if x[0] else -INF, 1]


def corner(x):
    return np.abs(x - [1, -2]) @ [1, 2], np.sign(x - [1, -2]) * [1, 2]


def with_rows(count):
    rows = np.array([[1, 1], [1, -1], [-1, -1]])[:count]
    return Problem([-2, -1], A=rows, row_upper=[4, 0, -5][:count], lower=0, upper=3)


def solve(problem, method, in_batch, **options):
    """In a batch, the problem follows one with another cost, whose state must not reach it."""
    if not in_batch:
        return kelley.solve(problem, method, **options)
    batch = kelley.Batch(**problem._arguments() | {"c": [problem.c / 2, problem.c]})
    return kelley.solve_batch(batch, threads=1, method=method, **options)[1]


alone_and_in_a_batch = pytest.mark.parametrize("in_batch", [False, True], ids=["alone", "batch"])

ROUNDING_MISLEADS = Problem([-11.6, -11.8], Q=[[10, 8], [8, 10]], offset=7.61, integer=True)
PARABOLA = Quadratic(np.diag([2.0, 0]), [0, -1])
CASES = {
    "rounding misleads": Case(ROUNDING_MISLEADS, 0.81, (0, 1)),
    "all points on the boundary": Case(lattice_disc(0.5), 0, (0, 0)),
    "no lattice point": Case(lattice_disc(0.49), "infeasible"),
    "singular Hessian": Case(
        Problem([-10, -30], Q=[[2, 6], [6, 18]], offset=25, lower=0, upper=[3, 1], integer=True),
        0,
        (2, 1),
    ),
    "unbounded first LP": Case(Problem([3, 4], constraints=[disc(25)]), -25, (-3, -4)),
    "no hidden box": Case(
        Problem([-1, 0], constraints=[Cone(EYE, [-3e9, 0], b=1)]), -3e9 - 1, accuracy=1e-9
    ),
    "unbounded along a ray": Case(Problem([0, -1], constraints=[PARABOLA]), "unbounded"),
    "unbounded along a curve": Case(Problem([-1, 0], constraints=[PARABOLA]), "stalled"),
    "infeasible with a ray": Case(
        Problem(
            [0, 0, -1], A=[1, 1, 0], row_lower=2, constraints=[Quadratic(np.diag([2.0, 2, 0]), b=1)]
        ),
        "infeasible",
    ),
    "no interior": Case(
        Problem([0, 1], lower=[1, None], constraints=[disc(1)]), 0, (1, 0), 2e-3, ("baron",)
    ),
    "optimum at the apex": Case(
        Problem([-0.5, 0, 1], constraints=[Cone(np.eye(3)[:2], a=[0, 0, 1])]), 0, (0, 0, 0)
    ),
    "no value at a vertex": Case(
        Problem([0, 0], Q=Oracle(logarithms), lower=0, upper=10), 3 - 2 * np.log(2), (1, 2)
    ),
    "no subgradient at a vertex": Case(
        Problem([0, 0], Q=Oracle(root), lower=0, upper=[9, 1]), -4, (4, 0)
    ),
    "a corner": Case(Problem([0, 0], Q=Oracle(corner), lower=-5, upper=5), 0, (1, -2)),
    "nearly semidefinite": Case(nearly_semidefinite(1), 0.01, (1, 0, 0)),
    "nearly semidefinite and large": Case(nearly_semidefinite(1e8), 1e6, (1, 0, 0)),
    "nearly semidefinite with a row of noise": Case(
        Problem([0, -1, 0], Q=[[-1e-16, 0, 0], [0, 2, 1], [0, 1, 2]], lower=-100, upper=100), -1 / 3
    ),
    "concave side of a convex row": Case(Problem([1, 0], constraints=[disc(1)]), -1, (-1, 0)),
    "asymmetric Q": Case(Problem([-3, -3], Q=[[2, 2], [0, 2]]), -3, (1, 1)),
    "asymmetric Q in a constraint": Case(
        Problem([-1, -1], constraints=[Quadratic([[2, 2], [0, 2]], b=3)]), -2, (1, 1)
    ),
    "tiny row": Case(scaled_disc(1e-10, 1), -2, (1, 1)),
    "huge row": Case(scaled_disc(1e10, 1), -2, (1, 1)),
    "tiny objective": Case(scaled_disc(1, 1e-10), -2e-10, (1, 1)),
    "big M": Case(
        Problem(
            [-8, 10],
            Q=np.diag([2.0, 0]),
            offset=16,
            A=[1, -1e8],
            row_upper=0,
            lower=0,
            upper=[INF, 1],
            integer=[0, 1],
        ),
        10,
        (4, 1),
        may_stall=("integer-cuts",),
    ),
    "maximum with a constant": Case(
        Problem([2.8, 4], Q=-2 * EYE, offset=1.04, maximize=True, integer=[1, 0]), 6.84, (1, 2)
    ),
    "its negation": Case(
        Problem([-2.8, -4], Q=2 * EYE, offset=-1.04, integer=[1, 0]), -6.84, (1, 2)
    ),
    "one row": Case(with_rows(1), -7, (3, 1)),
    "two rows": Case(with_rows(2), -6, (2, 2)),
    "three rows": Case(with_rows(3), "infeasible"),
    "no multiple fits": Case(
        Problem([0, 0], A=[3, -3], row_lower=1, row_upper=2, integer=True),
        "infeasible",
        may_stall=("integer-cuts",),
    ),
    "no rows": Case(unit_square(A=np.zeros((0, 2))), -2, (0, 1)),
    "empty row": Case(unit_square(A=[0, 0], row_upper=0), -2, (0, 1)),
    "row without sides": Case(unit_square(A=[1, 1], row_upper=INF), -2, (0, 1)),
    "constraints without sides": Case(unit_square(constraints=[Quadratic(EYE, b=INF)]), -2, (0, 1)),
    "impossible empty row": Case(unit_square(A=[0, 0], row_upper=-3), "infeasible"),
    "crossed bounds": Case(Problem([1, 1], lower=[0, 2], upper=1), "infeasible"),
    "crossed row": Case(unit_square(A=[1, 1], row_lower=1, row_upper=0), "infeasible"),
}


def methods_for(problem):
    if problem.integer.any():
        return INTEGER
    if problem._has_oracle:
        return ("auto", "kelley", "newton", "level")
    if problem.Q is None and not problem.constraints:
        return (*CURVED, "baron", *LINEAR)
    return (
        (*CURVED, "baron") if all(isinstance(g, Quadratic) for g in problem.constraints) else CURVED
    )


@alone_and_in_a_batch
@pytest.mark.parametrize(
    ("name", "method"),
    [(name, method) for name, case in CASES.items() for method in methods_for(case.problem)],
)
def test_case(name, method, in_batch):
    problem, answer, x, accuracy, may_stall = CASES[name]
    result = solve(problem, method, in_batch, time_limit=20)
    report = kelley.verify(problem, result)
    assert report.ok
    if isinstance(answer, str):
        assert result.status == answer or (result.status == "stalled" and method in may_stall)
        return
    sign, slack = -1 if problem.maximize else 1, accuracy * max(1, abs(answer))
    assert sign * result.bound <= sign * answer + 1e-9 * max(1, abs(answer))
    if result.status == "stalled" and method in may_stall:
        return
    assert result.status == "optimal"
    assert result.objective == pytest.approx(answer, abs=max(slack, 1e-6 * abs(answer)))
    assert x is None or result.x == pytest.approx(x, abs=0.01)
    assert result.violation == pytest.approx(
        report.violation, abs=1e-6 if "huge" in name else 1e-12
    )


DUALS = [
    (Problem([0, 0], Q=2 * EYE, A=[1, 1], row_lower=2), "row_duals", [2]),
    (Problem([0, 0], Q=2 * EYE, A=[-1, -1], row_upper=-2), "row_duals", [-2]),
    (Problem([0, 0], Q=-2 * EYE, maximize=True, A=[1, 1], row_lower=2), "row_duals", [-2]),
    (Problem([0, 0], Q=2 * EYE, lower=[1, None]), "bound_duals", [2, 0]),
    (Problem([3, 4], constraints=[disc(25)]), "constraint_duals", [-0.5]),
    (Problem([3, 4], constraints=[Cone(EYE, b=5)]), "constraint_duals", [-5]),
    (Problem([1, 1], maximize=True, A=ROWS, row_upper=[4, 7], lower=0), "row_duals", [0.4, 0.2]),
]


@alone_and_in_a_batch
@pytest.mark.parametrize(("problem", "field", "duals"), DUALS)
def test_signs_of_duals(problem, field, duals, in_batch):
    for method in methods_for(problem):
        result = solve(problem, method, in_batch, gap=1e-9, feasibility=1e-9)
        assert getattr(result, field) == pytest.approx(duals, abs=1e-3), method


def test_signs_of_duals_in_cvxpy():
    cp = pytest.importorskip("cvxpy")
    from kelley.cvxpy import KELLEY

    x = cp.Variable(2)
    for row, dual in ((cp.sum(x) >= 2, 2), (cp.sum(x) == 2, -2)):
        cp.Problem(cp.Minimize(cp.sum_squares(x)), [row]).solve(solver=KELLEY())
        assert row.dual_value == pytest.approx(dual, abs=1e-3)


@pytest.mark.parametrize("method", [*CURVED, "baron"])
def test_a_second_solve_has_none_of_the_cuts_of_the_first(method):
    first, second = (Problem([3, 4], constraints=[disc(b)]) for b in (25, 100))
    warm = kelley.solve(second, method, start=kelley.solve(first, method))
    assert warm.objective == pytest.approx(-50, rel=1e-5)
    batch = kelley.Batch([3, 4], constraints=[Quadratic(2 * EYE, b=[25, 100, 25])])
    together = kelley.solve_batch(batch, threads=1, method=method)
    assert together.objective == pytest.approx([-25, -50, -25], rel=1e-5)


@alone_and_in_a_batch
@pytest.mark.parametrize("method", INTEGER)
def test_a_limit_neither_loses_nor_invents_a_point(method, in_batch):
    result = solve(ROUNDING_MISLEADS, method, in_batch, start=[1, 1], iteration_limit=1)
    assert 0.81 - 1e-9 <= result.objective <= 2.21 + 1e-9
    assert result.bound <= 0.81 + 1e-9
    assert (result.status == "optimal") == (result.gap <= 1e-6)
    assert solve(lattice_disc(0.49), method, in_batch, iteration_limit=1).x is None


@alone_and_in_a_batch
@pytest.mark.parametrize("is_integer", [False, True])
def test_rows_that_only_the_callback_knows(is_integer, in_batch):
    def lazy(x):
        hidden = np.array([[1, 1], [1, -1]]), None, np.array([5, 1])
        return hidden if (hidden[0] @ x > hidden[2] + 1e-6).any() else None

    problem = Problem([3, 2], maximize=True, lower=0, upper=4, integer=is_integer)
    for method in methods_for(problem):
        result = solve(problem, method, in_batch, lazy=lazy, start=[4, 4])
        assert result.status == "optimal", method
        assert result.x == pytest.approx([3, 2], abs=1e-4), method


@pytest.mark.parametrize("method", CURVED)
@pytest.mark.parametrize(
    ("bad", "words"), [([[2, 6], [6, 2]], "convex"), (-2 * EYE, "convex"), (np.nan * EYE, "NaN")]
)
def test_a_bad_matrix_is_refused_and_spoils_no_other_member(bad, words, method):
    def as_objective(Q):
        return {"Q": Q, "lower": -1, "upper": 1}

    def as_constraint(Q):
        return {"constraints": [Quadratic(Q, b=1)]}

    for arguments, optimum in ((as_objective, -0.25), (as_constraint, -1)):
        with pytest.raises(kelley.ProblemError, match=words):
            Problem([1, 0], **arguments(bad))
        batch = kelley.Batch([1, 0], **arguments([2 * EYE, bad, 2 * EYE]))
        first, second, third = kelley.solve_batch(batch, method=method)
        assert (second.status, second.x) == ("invalid", None)
        assert words in second.message
        assert [first.objective, third.objective] == pytest.approx([optimum] * 2, rel=1e-5)


@pytest.mark.parametrize(
    "A",
    [
        np.asfortranarray([ROWS.T, ROWS]),
        np.array([ROWS.T, ROWS], dtype=np.float32),
        np.array([ROWS, ROWS.T], dtype=np.int64).transpose(0, 2, 1),
        np.array([ROWS, ROWS, ROWS.T])[::-2],
    ],
)
def test_any_layout_of_a_batch(A):
    before = A.copy()
    batch = kelley.Batch([1, 1], maximize=True, A=A, row_upper=[4, 7], lower=0)
    for method in methods_for(batch[0]):
        assert kelley.solve_batch(batch, method=method).objective == pytest.approx(
            [3.6, 3], rel=1e-5
        )
    assert (before == A).all()


@alone_and_in_a_batch
@pytest.mark.parametrize("is_integer", [False, True])
@pytest.mark.parametrize(
    ("Q", "least"),
    [(np.diag([1e6, -1e-9]), -500), ([[1, 1 + 2**-32], [1 + 2**-32, 1]], -1e12 * 2**-32)],
)
def test_negative_curvature_that_passes_for_noise_is_charged(Q, least, is_integer, in_batch):
    wide, narrow = (
        Problem([0, 0], Q=Q, lower=-side, upper=side, integer=is_integer) for side in (1e6, 1)
    )
    result = solve(wide, "auto", in_batch, iteration_limit=100)
    assert (result.status, result.bound <= least) == ("stalled", True)
    assert "indefinite" in result.message
    assert solve(narrow, "auto", in_batch).status == "optimal"


def test_negative_curvature_in_a_constraint_proves_no_infeasibility():
    satisfied_far_out = Quadratic(np.diag([1e6, -1e-9]), b=-100)
    problem = Problem([0, 0], lower=-1e6, upper=1e6, constraints=[satisfied_far_out])
    assert kelley.solve(problem).status == "stalled"


@pytest.mark.parametrize("method", [*CURVED, "baron"])
@pytest.mark.parametrize(
    ("c", "row", "side", "a", "b", "optimum"),
    [([1, 1], [0, 2], 2, [1, 0], 3, -0.5 - 6.5**0.5), ([0, -1], [0, -2], -1, [1, 0], 2, -1.5)],
)
def test_a_slope_is_not_lost_beside_a_huge_unit(c, row, side, a, b, optimum, method):
    units = np.array([1e6, 1e-6])
    ellipse = Quadratic(2 * np.diag(units**2), a * units, b)
    problem = Problem(c * units, A=row * units, row_upper=side, constraints=[ellipse])
    result = kelley.solve(problem, method, iteration_limit=200)
    assert result.bound <= optimum + 1e-6
    assert result.status == "optimal" or method != "auto"


def test_a_violation_is_not_lost_beside_a_huge_unit():
    # x + y <= 1, with x in millions and the row in millionths. The start has x + y = 1.5.
    problem = Problem([0, -1], A=[1, 1e-6], row_upper=1e-6, lower=0, upper=2)
    result = kelley.solve(problem, "newton", start=[0, 1.5], iteration_limit=0)
    assert result.x is None or result.x[1] <= 1.001


def test_rounding_in_the_constants_of_a_cone_proves_nothing():
    cones = [
        Cone([[2, 2], [0, -1], [0, -2]], [1, 0, 0], [0, 2], 1),
        Cone([[-1, 0]], [1], [1, 0], 1),
    ]
    assert kelley.solve(Problem([2, 1], upper=[0, None], constraints=cones)).status != "infeasible"


def test_a_faint_slope_is_a_slope():
    valley = Problem([1, -1 + 1e-8], Q=[[1, -1], [-1, 1]], A=[1, 0], row_lower=-1e9)
    assert kelley.solve(valley).bound <= -10.49
    assert (
        kelley.solve(Problem([1, -1 - 1e-9], A=[1, -1], row_lower=1, lower=0)).status == "unbounded"
    )


def test_a_faint_bend_stops_a_ray():
    ridge = Problem([-1, -1], Q=[[1 + 1e-10, -1], [-1, 1 + 1e-10]])
    wedge = Problem([-1, 0], A=[[1, -1], [-(1 - 1e-10), 1]], row_upper=[0, 1], lower=0)
    assert "unbounded" not in (kelley.solve(ridge).status, kelley.solve(wedge).status)


def test_the_origin_as_the_only_point():
    result = kelley.solve(Problem([-2], constraints=[Quadratic([[4]])]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-5))


PENALISED = np.c_[[[-2, 0, 2, 0], [0, 4, -3, 3], [0, 0, 2, -4], [1, 1, 1, 1]], -np.eye(4)]


@pytest.mark.parametrize(
    ("c", "arguments", "optimum"),
    [
        (
            [-1, -0.5, 1],
            {
                "A": [[1, 0, -1e13], [1, 1, 0], [-1, 1, 0]],
                "row_upper": [0, 5, 1],
                "upper": [INF, INF, 1],
            },
            -4,
        ),
        (
            [0, 0, 1],
            {
                "A": [[1, 0, 1e11], [1, -1, 0]],
                "row_lower": [-INF, 0.7],
                "row_upper": [1e11, INF],
                "upper": [0.7, 1, 1],
            },
            0,
        ),
        ([-1000, -0.001], {"A": [[1, 1e9]], "row_upper": 1e9, "upper": [0.0013, 1]}, -1.3),
        (
            [*[1e11] * 4, 0, 0, -1, 0],
            {"A": PENALISED[:, ::-1], "row_upper": [7.5, 6.5, 5.5, 1e4], "upper": [*[INF] * 7, 1]},
            -4.4375,
        ),
    ],
    ids=["range far below M", "M on the right side", "M that cancels", "huge penalties"],
)
def test_huge_numbers_beside_a_binary(c, arguments, optimum):
    result = kelley.solve(Problem(c, lower=0, integer=np.arange(len(c)) == len(c) - 1, **arguments))
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=2e-6))


def test_a_ray_does_not_slip_past_lazy_rows():
    def lazy(x):
        return (
            ([1, -3], None, 0) if x[0] > 3 * x[1] else ([1, 0], None, 100) if x[0] > 100 else None
        )

    assert kelley.solve(Problem([-3, 1], lower=0, integer=True), lazy=lazy).objective == -266


def test_a_strip_without_lattice_points_under_dense_curvature():
    problem = Problem([0, 0], Q=[[2, 1], [1, 2]], A=[3, -3], row_lower=1, row_upper=2, integer=True)
    assert kelley.solve(problem, iteration_limit=1000).status == "infeasible"


@pytest.mark.parametrize("shift", [0, 1e2, 1e4, 1e6])
def test_a_coefficient_left_by_cancellation_bounds_no_integer(shift):
    for a, b, side in np.random.default_rng(0).uniform(
        [0.06, 0.26, 0.5], [0.07, 0.27, 0.51], (8, 3)
    ):
        problem = Problem(
            [0, 0, -1],
            offset=shift,
            A=[[-2, -a, b], [0, 1, 1]],
            row_lower=[side + b * shift, 1.83 + shift],
            row_upper=[side + b * shift, INF],
            upper=[INF, 4, 2.25 + shift],
            integer=[1, 1, 0],
        )
        assert kelley.solve(problem).objective == pytest.approx(-(side + a) / b, abs=1e-5)


def test_a_coefficient_left_by_cancellation_proves_no_infeasibility():
    A = [
        [1.4, 0, 0, 0, 2, 0, 1],
        [0, 0.08, 0, 0, 0.000644168209559869, -2, -1],
        [0, -2, 0, 0, -1, 0, 0],
        [0, 1, 0, -11.7, 0, 0, 0],
        [0.3, 0, 0.00154, 8.34, -0.08, -1.21, -0.9],
        [-1e4, 2, -0.001, 0, 1, 0.1, -0.7],
    ]
    problem = Problem(
        np.zeros(7),
        A=A,
        row_upper=[3, -0.7853632381920588, -0.02, 2.77, -2.96, 0.01],
        lower=[0, -INF, -500, -INF, 0, 0, 0],
        upper=[INF, 1, INF, INF, 1, 1, 1],
        integer=[1, 1, 0, 0, 1, 1, 1],
    )
    assert kelley.solve(problem).status == "optimal"


@pytest.mark.parametrize("method", ["auto", "barrier"])
def test_rows_that_touch_far_from_the_origin_are_not_infeasible(method):
    for seed in (38, 227, 279, 402, 571, 702, 755, 1053, 1131, 1306):
        random = np.random.default_rng(seed)
        n = random.integers(2, 7)
        x = random.integers(-2, 3, n) * 2.0 ** random.integers(0, 28, n)
        A = random.integers(-3, 4, (random.integers(1, n + 2), n))
        A = np.vstack([A, -random.integers(0, 3, len(A)) @ A])
        units = 2.0 ** (random.integers(-15, 15, n) * (seed % 2))
        F = random.standard_normal((n, n)) * units
        c = random.standard_normal(n) * units
        problem = Problem(c, Q=F.T @ F if seed % 3 else None, A=A * units, row_upper=A @ x)
        assert kelley.solve(problem, method).status in ("optimal", "unbounded"), seed
