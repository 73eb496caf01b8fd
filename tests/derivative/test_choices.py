"""Where x has no derivative, the gradient is the choice that the guide states."""

import numpy as np
import pytest
from scipy import sparse

import kelley

pytestmark = pytest.mark.parametrize("method", ["auto", "barrier"])


def gradient_of(problem, dx, method):
    result = kelley.solve(problem, method=method)
    assert result.status == "optimal"
    return kelley.gradient(problem, result, dx)


def near(expected):
    return pytest.approx(np.array(expected, float), abs=1e-5)


def nearest(point, **arguments):
    return kelley.Problem(-np.array(point, float), Q=np.eye(len(point)), **arguments)


def test_a_weakly_active_bound_gets_the_derivative_of_one_side(method):
    g = gradient_of(nearest([0, 1], lower=0), [1, 1], method)
    assert [g.c[0], g.lower[0]] in (near([-1, 0]), near([0, 1]) if method == "barrier" else None)
    assert g.c[1] == near(-1)


@pytest.mark.parametrize("margin", [1e-3, 1e-5])
def test_a_bound_that_is_nearly_weak_is_told_apart(method, margin):
    g = gradient_of(nearest([margin, -margin, 3], lower=0), [1, 1, 1], method)
    assert g.c == near([-1, 0, -1])
    assert g.lower == near([0, 1, 0])


def test_of_equal_sides_the_one_that_is_pressed_on_takes_all(method):
    rows = {"A": [[0, 0, 1, 0], [0, 0, 0, 1]], "row_lower": [1, 1], "row_upper": [1, 1]}
    fixed = {"lower": [1, 1, None, None], "upper": [1, 1, None, None]}
    g = gradient_of(nearest([0, 2, 0, 2], **rows, **fixed), [1, 2, 3, 4], method)
    assert np.r_[g.lower, g.upper] == near([1, 0, 0, 0, 0, 2, 0, 0])
    assert np.r_[g.row_lower, g.row_upper] == near([3, 0, 0, 4])


def test_two_copies_of_an_equation_get_half_each(method):
    problem = nearest([2, 1], A=[[1, 1], [1, 1]], row_lower=1, row_upper=1)
    g = gradient_of(problem, [1, 0], method)
    assert g.row_lower + g.row_upper == near([0.25, 0.25])
    assert g.c == near([-0.5, 0.5])


def test_dependent_inequalities_give_the_derivative_of_moving_together(method):
    problem = nearest([3, 2], A=[[1, 0], [0, 1], [1, 1]], row_upper=[1, 1, 2])
    g = gradient_of(problem, [1, 2], method)
    assert g.row_upper @ problem.A == near([1, 2])
    assert g.c == near([0, 0])


def test_a_vertex_does_not_move_with_the_cost(method):
    problem = kelley.Problem([-1, -1], A=[[1, 2], [3, 1]], row_upper=[4, 7], lower=0)
    g = gradient_of(problem, [1, 0], method)
    assert not g.c.any()
    assert g.row_upper == near([-0.2, 0.4])


def test_a_flat_direction_is_dropped(method):
    problem = kelley.Problem([-1, -1], Q=np.ones((2, 2)))
    assert gradient_of(problem, [1, 0], method).c == near([-0.25, -0.25])


def test_an_edge_of_optima_has_a_finite_gradient(method):
    problem = kelley.Problem([-1, -1], A=[[1, 1]], row_upper=1, lower=-1)
    g = gradient_of(problem, [1, 1], method)
    assert np.r_[g.c, g.row_upper, g.lower] == near([0, 0, 1, 0, 0])


@pytest.mark.parametrize("n", [3, 80])
def test_a_slight_curvature_is_not_taken_for_none(method, n):
    curvatures = np.logspace(0, -9, n)
    g = gradient_of(kelley.Problem(-curvatures, Q=sparse.diags(curvatures)), curvatures, method)
    assert g.c == near(-np.ones(n))


@pytest.mark.parametrize(
    ("cone", "point"),
    [
        (kelley.Cone(np.eye(3)[1:], np.zeros(2), np.eye(3)[0]), [-2, 0.5, 0.5]),
        (kelley.ExponentialCone(np.eye(3), np.zeros(3)), [1, -2, -2]),
        (kelley.PowerCone(np.eye(3), np.zeros(3), alpha=0.3), [-1, -2, 0.5]),
        (kelley.PowerCone(np.eye(3), np.zeros(3), alpha=0.3), [-1, -2, 0]),
    ],
)
def test_at_an_apex_all_rows_are_equations(method, cone, point):
    g = gradient_of(nearest(point, constraints=[cone]), [1, 2, 3], method)
    shifts = np.append(getattr(g.constraints[0], "b", []), g.constraints[0].g)
    assert np.r_[g.c, shifts] == near([0, 0, 0, -1, -2, -3])


@pytest.mark.parametrize(
    ("cone", "point", "moves"),
    [
        (kelley.ExponentialCone(np.eye(3)), [-1, -1, 2], [1, 0, 1]),  # on the flat face
        (kelley.PowerCone(np.eye(3), alpha=0.3), [-1, 2, 0], [0, 1, 1]),  # on an edge
        (kelley.PowerCone(np.eye(3), alpha=0.5), [-1, 2, 0], [0, 1, 0.5]),
        (kelley.PowerCone(np.eye(3), alpha=0.8), [-1, 2, 0], [0, 1, 0]),
    ],
)
def test_faces_and_edges(method, cone, point, moves):
    assert -gradient_of(nearest(point, constraints=[cone]), [1, 1, 1], method).c == near(moves)


def test_a_matrix_that_is_zero_is_held_in_every_entry(method):
    F = np.array([[[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]])
    problem = nearest([-1, 0.2, -1], constraints=[kelley.Semidefinite(np.zeros((2, 2)), F)])
    g = gradient_of(problem, [1, 2, 3], method)
    assert g.c == near([0, 0, 0])
    assert near([[-1, -1], [-1, -3]]) == g.constraints[0].F0


def test_constraints_that_are_switched_off_or_empty(method):
    constraints = [
        kelley.Quadratic(np.eye(2), b=np.inf),
        kelley.Cone(np.eye(2), b=np.inf),
        kelley.Cone(np.zeros((0, 2)), a=[-1, 0], b=1),
        kelley.Quadratic(sparse.csr_array((2, 2)), b=1),
    ]
    g = gradient_of(nearest([2, 1], constraints=constraints), [1, 1], method)
    assert [each.b for each in g.constraints] == [0, 0, near(1), 0]
    assert g.c == near([0, -1])
