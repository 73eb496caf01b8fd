"""Exponential, power and second-order cones, many in one constraint."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import kelley
from bench.peers._cone_programs import small_cones
from bench.peers.ours import convert, convert_back
from kelley import ExponentialCone, PowerCone


def entropy(count, total=1.0, layout=np.array):
    """The most entropy of x with this sum: each (t, x, 1) is in a cone. The optimum is uniform."""
    F = np.zeros((count, 3, 2 * count))
    F[range(count), 0, count + np.arange(count)] = F[range(count), 1, range(count)] = 1
    return {
        "c": np.r_[np.zeros(count), np.ones(count)],
        "maximize": True,
        "A": [np.r_[np.ones(count), np.zeros(count)]],
        "row_lower": total,
        "row_upper": total,
        "constraints": [ExponentialCone(layout(F.reshape(3 * count, -1)), [0, 0, 1] * count)],
    }


@pytest.mark.parametrize("layout", [np.array, sparse.csc_array])
@pytest.mark.parametrize("total", [1e-3, 1, 1e6])
def test_each_three_rows_are_a_cone_with_its_own_dual(layout, total):
    problem = pickle.loads(pickle.dumps(kelley.Problem(**entropy(5, total, layout))))
    result = kelley.solve(problem)
    assert result.objective == pytest.approx(total * np.log(5 / total), rel=2e-6, abs=2e-6)
    assert len(problem.constraints) == len(result.constraint_duals) == 5
    assert kelley.verify(problem, result).ok
    one_by_one = kelley.Problem(**entropy(5, total) | {"constraints": list(problem.constraints)})
    assert kelley.solve(one_by_one).constraint_duals == pytest.approx(result.constraint_duals)


@pytest.mark.parametrize("method", ["auto", "barrier", "newton", "kelley"])
def test_a_power_cone_has_one_exponent_or_one_for_each(method):
    F, g = np.kron(np.eye(2), [[0], [0], [1]]), [4, 9, 0] * 2
    disc = kelley.Quadratic(np.eye(2), b=1000)
    for alpha, x in ((0.5, [6, 6]), ([0.5, 0.25], [6, 4**0.25 * 9**0.75])):
        cones = [PowerCone(F, g, alpha=alpha), disc]
        problem = kelley.Problem([-1, 1], constraints=cones, constraint_names=["mean", "disc"])
        result = kelley.solve(problem, method)
        assert result.x == pytest.approx([x[0], -x[1]], abs=1e-4)
        assert kelley.verify(problem, result).ok
    assert problem.constraint_names == ("mean[0]", "mean[1]", "disc")
    assert problem.constraints[-1] is disc and problem.constraints[1].alpha == 0.25
    assert len(problem.constraints + (disc,)) == 4  # noqa: RUF005


def test_integers_infeasibility_and_rays():
    log = ExponentialCone([[0, 1], [0, 0], [1, 0]] * 2, [0, 1, 0, 0, 1, 5])  # y <= log(x)
    whole = kelley.Problem([1, 0], lower=[0, 2], integer=[True, False], constraints=[log])
    assert kelley.solve(whole).objective == 8
    for problem, status in (
        (kelley.Problem([1, 0], lower=[0, 2], upper=7, constraints=[log]), "infeasible"),
        (kelley.Problem([0, 1], constraints=[log]), "unbounded"),
    ):
        result = kelley.solve(problem)
        assert result.status == status and kelley.verify(problem, result).ok


def test_verify_names_the_cone_that_is_violated():
    problem = kelley.Problem(**entropy(4))
    result = kelley.solve(problem)
    result.constraint_duals[1] *= 1.01
    assert not kelley.verify(problem, result).ok
    result.x[4 + 2] += 1e-3
    assert "constraint 2" in kelley.verify(problem, result).message


@pytest.mark.parametrize("shape", [(5,), (5, 1), (5, 2)])
def test_a_batch_varies_the_map_the_shift_and_the_exponent(shape):
    alpha = np.linspace(0.2, 0.8, np.prod(shape)).reshape(shape)
    F = np.arange(1, 6)[:, None, None] * np.kron(np.eye(2), [[0], [0], [1]])
    g = np.tile([[4.0, 9, 0]], (5, 2))
    alpha[1], g[3, 4] = 1.0, np.nan
    batch = kelley.Batch([-1, -1], constraints=[PowerCone(F, g, alpha=alpha)])
    out = kelley.solve_batch(pickle.loads(pickle.dumps(batch)))
    assert "constraints[0].alpha is 1" in out[1].message
    assert "constraints[1].g[1] is NaN" in out[3].message
    for i in (0, 2, 4):
        x = 4 ** alpha[i] * 9 ** (1 - alpha[i]) / (i + 1) * np.ones(2)
        assert out.x[i] == pytest.approx(x, abs=1e-4)
        assert kelley.verify(batch[i], out[i]).ok
    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_array_equal(kelley.solve_batch(batch, executor=pool).x, out.x)


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: ExponentialCone(np.eye(4, 3)), "three rows for each cone"),
        (lambda: ExponentialCone(np.eye(3), [1, 2]), r"constraints\[0\].g has shape"),
        (lambda: ExponentialCone(np.eye(3, 2)), r"constraints\[0\].F has shape"),
        (lambda: ExponentialCone(np.diag([1, np.inf, 1])), r"constraints\[0\].F\[1, 1\] is"),
        (lambda: PowerCone(np.eye(6, 3), alpha=[0.5, 0]), r"constraints\[1\].alpha is 0"),
        (lambda: PowerCone(np.eye(6, 3), alpha=np.nan), "between 0 and 1"),
        (lambda: PowerCone(np.eye(6, 3), alpha=[0.5] * 3), "alpha has 3 entries"),
    ],
)
def test_bad_data_are_named(make, text):
    with pytest.raises(kelley.ProblemError, match=text):
        kelley.Problem(np.zeros(3), constraints=[make()])


@pytest.mark.parametrize("kind", ["second_order", "exponential", "power"])
def test_a_cone_program_goes_in_and_out_without_an_object_for_each_cone(kind):
    data = small_cones(kind, 500)
    rows, program = convert(data)
    result = kelley.solve(program.problem)
    x, z = convert_back(rows, program, result)
    assert result.status == "optimal" and kelley.verify(program.problem, result).ok
    assert np.abs(data.q + z @ data.A).max() < 1e-6
    assert -data.b @ z == pytest.approx(data.q @ x, rel=1e-5)
    assert len(program.problem.constraints) == 500 and not program.problem.constraints._made


def test_a_kept_solver_takes_new_cones():
    F = np.kron(np.eye(2), [[0], [0], [1]])
    solver = kelley.Solver(
        kelley.Problem([-1, -1], constraints=[PowerCone(F, [1, 1, 0] * 2, alpha=0.5)])
    )
    assert solver.solve().x == pytest.approx([1, 1], abs=1e-4)
    result = solver.solve(constraints=[PowerCone(F, [4, 9, 0, 1, 16, 0], alpha=[0.5, 0.75])])
    assert result.x == pytest.approx([6, 2], abs=1e-4)
    assert kelley.verify(solver.problem, result).ok
