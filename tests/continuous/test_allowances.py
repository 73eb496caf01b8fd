"""No allowance for rounding hides a part of the model that decides its status."""

import numpy as np
import pytest
from scipy import sparse

import kelley
from kelley import Cone, Problem, Quadratic, Semidefinite

INF = np.inf
each_method = pytest.mark.parametrize("method", ["auto", "newton", "barrier"])
SLIGHTLY_INDEFINITE = [[1, 1 + 1e-7], [1 + 1e-7, 1]]
FAR_ROWS = {"A": np.eye(2), "row_lower": -1e4, "row_upper": 1e4}


def assert_is_not_wrong(result, optimum):
    assert result.status in ("optimal", "stalled")
    assert result.bound <= optimum + 1e-6 * max(1, abs(optimum))


@pytest.mark.parametrize("method", ["auto", "newton", "barrier", "kelley", "level"])
@pytest.mark.parametrize(
    ("cost", "cone"),
    [
        ([0, -1], Cone([[3, 0], [4, 0], [0, 1]], a=[5, 0])),
        ([4, -3], Cone(np.eye(2), a=[0.6, 0.8])),
    ],
)
def test_a_ray_cannot_descend_by_leaning_out_of_a_cone(cost, cone, method):
    """Each cone is a half-line, on which the objective is zero."""
    result = kelley.solve(Problem(cost, constraints=[cone]), method, iteration_limit=500)
    assert result.status != "unbounded"


@each_method
def test_a_ray_cannot_descend_within_the_drift_of_a_row(method):
    problem = Problem(
        [0, 0, -1, 0],
        A=[[1e4, -1e4, 1e-6, 0], [1, -1, 0, 0]],
        row_lower=[-INF, 0],
        row_upper=[1e-5, INF],
        constraints=[Cone(np.eye(4)[2:], a=[1, 0, 0, 0])],
    )
    assert_is_not_wrong(kelley.solve(problem, method), -10)


@each_method
def test_a_ray_along_the_boundary_of_a_cone_is_still_a_ray(method):
    problem = Problem([-2, 1], A=[1, -1], row_lower=0, constraints=[Cone([[1, 0]], a=[0, 1])])
    assert kelley.solve(problem, method).status == "unbounded"


@each_method
@pytest.mark.parametrize("offset", [0, 1e8])
@pytest.mark.parametrize("upper", [1e10, INF])
def test_the_slope_of_a_valley_is_not_forgiven(offset, upper, method):
    problem = Problem([1, -1 - 1e-6], Q=[[1, -1], [-1, 1]], offset=offset, lower=0, upper=upper)
    assert kelley.solve(problem, method).bound <= offset - 1e-6 * upper


@each_method
@pytest.mark.parametrize("demand", [{"lower": [0, 0, 0, 0, 1024]}, {"lower": 0, "side": 1024}])
def test_dependent_rows_do_not_fake_a_certificate(demand, method):
    """2^23 (7, 5, 1, 2) makes the first four rows zero, and meets the demand."""
    rows = [
        [0.5, -0.75, 0.75, -0.25, 0],
        [0, -256, 64, 608, 0],
        [-4194304, -4194304, -1048576, 25690112, 0],
        [0.00390625, 0.021484375, -0.005859375, -0.064453125, 0],
        [2.0**-14] * 4 + [-1],
        [0, 0, 0, 0, 1],
    ]
    sides = [0] * 5 + [demand.get("side", -INF)]
    problem = Problem([1, 0, 0, 0, 0], A=rows, row_lower=sides, lower=demand["lower"])
    assert kelley.solve(problem, method).status in ("optimal", "stalled")


@each_method
@pytest.mark.parametrize("upper", [1e10, INF])
def test_equations_contradict_each_other_however_far_out(upper, method):
    sides = {"row_lower": [0, 0.05], "row_upper": [0, 0.05]}
    problem = Problem([-1, 0], A=[[1e4, -1e4]] * 2, **sides, lower=0, upper=upper)
    assert kelley.solve(problem, method).status in ("infeasible", "stalled")


def test_negative_curvature_is_charged_as_far_as_the_rows_allow():
    assert_is_not_wrong(kelley.solve(Problem([-1, -1], Q=SLIGHTLY_INDEFINITE, **FAR_ROWS)), -10)
    limit = Quadratic(SLIGHTLY_INDEFINITE, a=[-1, -1], b=-0.501)  # holds at (200.5, -199.5)
    assert kelley.solve(Problem([0, 0], constraints=[limit], **FAR_ROWS)).status != "infeasible"


@pytest.mark.parametrize("upper", [2.9999999, 0.3 / 0.1])
def test_the_bounds_of_an_integer_hold_exactly(upper):
    problem = Problem([-1], lower=0, upper=upper, integer=True)
    result = kelley.solve(problem)
    assert (result.status, result.objective) == ("optimal", -2)
    assert kelley.verify(problem, result).ok
    assert kelley.solve(Problem([-1], lower=2.5, upper=upper, integer=True)).status == "infeasible"


def test_equations_make_up_for_the_negative_curvature_of_a_sparse_matrix():
    """Minimises the sum of y^2 + h y u - 1.5 y subject to h u = y / 2, where |u| may reach 5e7."""
    count, h = 200, 1e-8
    blocks = sparse.identity(count)
    problem = Problem(
        [-1.5, 0] * count,
        Q=sparse.kron(blocks, [[2, h], [h, 0]], format="csr"),
        A=sparse.kron(blocks, [[-0.5, h]], format="csr"),
        row_lower=0,
        row_upper=0,
        lower=[-1, -INF] * count,
        upper=[1, INF] * count,
    )
    result = kelley.solve(problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-0.375 * count, rel=1e-6)


def test_a_singular_block_does_not_excuse_the_negative_curvature_of_another():
    own, excess, width = 1e-9, 1e-14, 4e4
    blocks = [[[own, own + excess], [own + excess, own]], np.ones((2, 2)), sparse.identity(200)]
    upper = np.r_[width, width, np.full(202, INF)]
    matrix = sparse.block_diag(blocks, format="csr")
    result = kelley.solve(Problem(np.zeros(204), Q=matrix, lower=-upper, upper=upper))
    assert result.bound <= -excess * width**2


def test_an_exact_ray_may_have_tiny_entries():
    rows = [[1, -1, 1], [1e-11, 0, -1]]
    assert kelley.solve(Problem([-1, 0, 0], A=rows, row_lower=0, row_upper=0)).status == "unbounded"


@pytest.mark.parametrize("seed", [4, 5, 7, 13])
def test_the_rounding_of_huge_multipliers_is_no_bound(seed):
    """A row and a bound pin one variable, so that their multipliers may grow without end."""
    random = np.random.default_rng(seed)
    (a, x), F = random.uniform(1, 2, 2), random.normal(size=(2, 3, 3))
    F[0] = np.eye(3)
    matrix = Semidefinite(-1e6 * np.eye(3), (F + F.swapaxes(1, 2)) * 1e6 / 1e11)
    row = {"A": [0, a / 1e11], "row_lower": a * x, "row_upper": a * x}
    problem = Problem([0, 0], **row, lower=[-INF, x * 1e11], constraints=[matrix])
    result = kelley.solve(problem, method="barrier", iteration_limit=100, feasibility=1e-12)
    assert result.bound <= 1e-9
