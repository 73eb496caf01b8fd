import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

import kelley
from tests.support import families
from tests.support.random_problems import random_problem

FIELDS = (
    "x",
    "objective",
    "bound",
    "gap",
    "violation",
    "row_duals",
    "bound_duals",
    "constraint_duals",
)


def family(name, count, *sizes):
    return getattr(families, name)(np.random.default_rng(0), count, *sizes)


@pytest.mark.parametrize(
    "shape",
    [
        ("ellipsoids", 600, 3, 2),
        ("ellipsoids", 20, 30, 5),
        ("portfolio", 60, 25),
        ("safety", 600, 3, 6),
        ("lp", 300, 10, 30),
        ("low_rank", 20, 40, 3, 2),
        ("badly_scaled", 100, 7, 3),
        ("cones", 100, 6, 3, 2),
        ("group_lasso", 60, 4, 3),
        ("lattice", 20, 4, 2),
        ("cardinality", 4, 8, 3),
    ],
    ids=lambda shape: shape[0],
)
def test_results_do_not_depend_on_threads_or_neighbours(shape):
    whole = family(*shape)
    batch = whole.batch()
    one, three = kelley.solve_batch(batch, threads=1), kelley.solve_batch(batch, threads=3)
    assert (one.status == "optimal").all()
    for name in FIELDS:
        np.testing.assert_array_equal(getattr(one, name), getattr(three, name))
    for i in (0, len(batch) // 2, -1):
        alone = kelley.solve_batch(whole.members([i]).batch())[0]
        assert (alone.x.tolist(), alone.bound) == (one[i].x.tolist(), one[i].bound)
        assert kelley.solve(batch[i]).objective == pytest.approx(alone.objective, rel=2e-6)
        assert kelley.verify(batch[i], one[i]).ok


@pytest.mark.parametrize(
    ("shape", "most_rounds"),
    [
        (("ellipsoids", 50, 30, 5), 10),
        (("portfolio", 50, 60), 10),
        (("cones", 50, 10, 3, 5), 15),
        (("group_lasso", 50, 5, 3), 15),
    ],
)
def test_newton_rounds_converge_without_falling_back(shape, most_rounds):
    for result in kelley.solve_batch(
        family(*shape).batch(), method="newton", gap=1e-8, feasibility=1e-8
    ):
        assert (result.status, result.stats.method) == ("optimal", "newton")
        assert result.stats.iterations <= most_rounds


def test_every_argument_may_have_a_batch_axis():
    scales = np.array([1.0, 2.0, 3.0])

    def each(value):
        return np.multiply.outer(scales, value)

    batch = kelley.Batch(
        each([1, -2]),
        Q=each(np.eye(2)),
        offset=scales,
        A=each([[1, 1]]),
        row_lower=each([-1]),
        row_upper=each([1]),
        lower=each([-2]),
        upper=each([2, 2]),
        integer=[[0, 0], [1, 0], [0, 0]],
        constraints=[
            kelley.Quadratic(each(np.eye(2)), each([0.1, 0]), scales),
            kelley.Cone(each(np.eye(2)), each([0, 1]), each([0.1, 0]), 2 * scales),
        ],
    )
    out = kelley.solve_batch(batch)
    assert repr(out) == "<BatchResult of 3, 3 optimal>"
    assert batch[2].Q.tolist() == [[3, 0], [0, 3]]
    assert out.objective == pytest.approx([kelley.solve(batch[i]).objective for i in range(3)])
    assert out.x[1, 0] == round(out.x[1, 0])


def test_shared_sparse_matrices_with_varying_right_sides():
    radii = np.array([1.0, 2, 5])
    ball = kelley.Quadratic(sparse.diags_array([2.0, 0, 2]), b=radii**2)
    batch = kelley.Batch(
        [3, 1, 4], A=sparse.csr_array([[0.0, 1, 0]]), row_lower=radii[:, None], constraints=[ball]
    )
    assert kelley.solve_batch(pickle.loads(pickle.dumps(batch))).objective == pytest.approx(
        -4 * radii
    )


@pytest.mark.parametrize("method", ["auto", "kelley"])
def test_a_bad_member_does_not_spoil_the_others(method):
    c, Q, lower = (
        np.tile([3.0, 4], (6, 1)),
        np.tile(2 * np.eye(2), (6, 1, 1)),
        np.full((6, 2), -9.0),
    )
    c[1, 1], Q[2, 0, 1], lower[4] = np.nan, 9, 10
    out = kelley.solve_batch(
        kelley.Batch(c, lower=lower, upper=9, constraints=[kelley.Quadratic(Q, b=25)]),
        method=method,
    )
    assert list(out.status) == ["optimal", "invalid", "invalid", "optimal", "infeasible", "optimal"]
    assert out.objective[[0, 3, 5]] == pytest.approx(-25)
    assert np.isnan(out.x[[1, 2, 4]]).all()
    assert (out[1].message, out[1].x, out[1].objective) == ("c[1] is NaN", None, None)
    assert "constraint 0 is not convex" in out[2].message


def test_bad_shared_data_and_mismatched_axes_raise():
    with pytest.raises(kelley.NonconvexError):
        kelley.Batch(np.ones((3, 2)), Q=-np.eye(2))
    with pytest.raises(kelley.ProblemError, match="lower has 4 members, but c has 3"):
        kelley.Batch(np.ones((3, 2)), lower=np.zeros((4, 2)))
    with pytest.raises(TypeError, match="solve_batch"):
        kelley.solve(kelley.Batch(np.ones((3, 2))))


def test_a_list_of_problems_of_any_shape_and_status():
    problems = [random_problem(seed) for seed in range(120)]
    out = kelley.solve_batch(problems)
    assert set(out.status) == {"optimal", "infeasible", "unbounded"}
    for problem, result, row in zip(problems, pickle.loads(pickle.dumps(out)), out.x, strict=True):
        assert result.status == kelley.solve(problem).status
        assert kelley.verify(problem, result).ok
        assert np.isnan(row[len(problem.c) :]).all()


def test_empty_batches():
    assert len(kelley.Batch(np.ones(2000), Q=np.zeros((0, 2000, 2000)))) == 0
    assert kelley.solve_batch([]).x.shape == (0, 0)
    assert kelley.solve_batch(kelley.Batch(np.ones((0, 2)), lower=0)).x.shape == (0, 2)


def test_a_time_limit_marks_the_members_that_are_left():
    out = kelley.solve_batch(family("ellipsoids", 50, 5, 2).batch(), time_limit=0)
    assert (out.status == "time_limit").all()


MEMORY_PROBE = """
import resource, numpy as np, kelley
def beyond_output(count):
    batch = kelley.Batch([3.0, 4], constraints=[kelley.Quadratic(np.eye(2), b=np.ones(count))])
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    out = kelley.solve_batch(batch, threads=2)
    grown = 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before)
    return grown - sum(array.nbytes for array in out._arrays())
beyond_output(1000)
print(beyond_output(400_000))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory in Linux's units")
def test_memory_beyond_input_and_output_does_not_grow():
    beyond = int(
        subprocess.run([sys.executable, "-c", MEMORY_PROBE], capture_output=True, check=True).stdout
    )
    assert beyond < 6e6
