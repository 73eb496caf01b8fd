"""Small problems on which solvers are known to go wrong, through every method that takes them."""

from typing import NamedTuple

import numpy as np
import pytest

import kelley
from kelley import Cone, Problem, Quadratic

INF = np.inf
EYE = np.eye(2)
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
    "nearly semidefinite": Case(nearly_semidefinite(1), 0.01, (1, 0, 0)),
    "nearly semidefinite and large": Case(nearly_semidefinite(1e8), 1e6, (1, 0, 0)),
    "concave side of a convex row": Case(Problem([1, 0], constraints=[disc(1)]), -1, (-1, 0)),
    "asymmetric Q": Case(Problem([-3, -3], Q=[[2, 2], [0, 2]]), -3, (1, 1)),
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
    if problem.Q is None and not problem.constraints:
        return CURVED + LINEAR
    return (
        (*CURVED, "baron") if all(isinstance(g, Quadratic) for g in problem.constraints) else CURVED
    )


@pytest.mark.parametrize("in_batch", [False, True], ids=["alone", "in a batch"])
@pytest.mark.parametrize(
    ("name", "method"),
    [(name, method) for name, case in CASES.items() for method in methods_for(case.problem)],
)
def test_case(name, method, in_batch):
    problem, answer, x, accuracy, may_stall = CASES[name]
    if in_batch:
        arguments = problem._arguments() | {"c": np.tile(problem.c, (2, 1))}
        result = kelley.solve_batch(kelley.Batch(**arguments), method=method, time_limit=20)[1]
    else:
        result = kelley.solve(problem, method, time_limit=20)
    assert kelley.verify(problem, result).ok
    if isinstance(answer, str):
        assert result.status == answer
        return
    sign, slack = -1 if problem.maximize else 1, accuracy * max(1, abs(answer))
    assert sign * result.bound <= sign * answer + 1e-9 * max(1, abs(answer))
    if result.status == "stalled" and method in may_stall:
        return
    assert result.status == "optimal"
    assert result.objective == pytest.approx(answer, abs=max(slack, 1e-6 * abs(answer)))
    assert x is None or result.x == pytest.approx(x, abs=0.01)


@pytest.mark.parametrize("method", CURVED)
def test_signs_of_duals(method):
    def solve(problem):
        return kelley.solve(problem, method, gap=1e-9, feasibility=1e-9)

    assert solve(Problem([0, 0], Q=2 * EYE, A=[1, 1], row_lower=2)).row_duals == pytest.approx(
        [2], abs=1e-3
    )
    assert solve(Problem([0, 0], Q=2 * EYE, A=[-1, -1], row_upper=-2)).row_duals == pytest.approx(
        [-2], abs=1e-3
    )
    assert solve(
        Problem([0, 0], Q=-2 * EYE, maximize=True, A=[1, 1], row_lower=2)
    ).row_duals == pytest.approx([-2], abs=1e-3)
    assert solve(Problem([0, 0], Q=2 * EYE, lower=[1, None])).bound_duals == pytest.approx(
        [2, 0], abs=1e-3
    )
    assert solve(Problem([3, 4], constraints=[disc(25)])).constraint_duals == pytest.approx(
        [-0.5], abs=1e-3
    )
    assert solve(Problem([3, 4], constraints=[Cone(EYE, b=5)])).constraint_duals == pytest.approx(
        [-5], abs=1e-3
    )


@pytest.mark.parametrize("method", CURVED)
def test_a_second_solve_has_none_of_the_cuts_of_the_first(method):
    optima = [
        kelley.solve(Problem([3, 4], constraints=[disc(b)]), method).objective for b in (25, 100)
    ]
    assert optima == pytest.approx([-25, -50], rel=1e-5)


@pytest.mark.parametrize("method", INTEGER)
def test_a_limit_neither_loses_nor_invents_a_point(method):
    result = kelley.solve(ROUNDING_MISLEADS, method, start=[1, 1], iteration_limit=1)
    assert 0.81 - 1e-9 <= result.objective <= 2.21 + 1e-9
    assert result.bound <= 0.81 + 1e-9
    assert (result.status == "optimal") == (result.gap <= 1e-6)
    assert kelley.solve(lattice_disc(0.49), method, iteration_limit=1).x is None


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
