import csv

import numpy as np
import pytest
from scipy import sparse

import kelley
from kelley._core.barrier import find_interior_point
from kelley._options import Options
from kelley._sparse import SparseMatrix
from tests.support.planted_problems import planted
from tests.support.random_problems import problem_of_class

INF = np.inf
EYE = np.eye(2)
FAMILIES = [
    (),
    ("quadratic",) * 3,
    ("cone",) * 3,
    ("exponential", "power") * 2,
    ("quadratic", "cone", "exponential", "power"),
]


def solve(problem, status="optimal", **options):
    result = kelley.solve(problem, method="barrier", **options)
    assert result.status == status, result.message
    assert kelley.verify(problem, result).ok
    return result


def disc(radius_squared, scale=1.0):
    return kelley.Quadratic(2 * scale * EYE, b=scale * radius_squared)


@pytest.mark.parametrize("kinds", FAMILIES)
def test_planted_optima(kinds):
    for seed in range(30):
        problem, optimum = planted(seed, kinds)
        assert solve(problem).objective == pytest.approx(optimum, rel=1e-5, abs=1e-5), seed


@pytest.mark.parametrize("kinds", FAMILIES)
def test_planted_certificates(kinds):
    for seed in range(20):
        problem, _ = planted(seed, kinds, feasible=False)
        assert solve(problem, "infeasible").certificate is not None


@pytest.mark.parametrize("scale", [1e-10, 1.0, 1e8])
def test_the_scale_of_a_constraint_does_not_move_the_point(scale):
    problem = kelley.Problem([-1, -1], lower=-10, upper=10, constraints=[disc(2, scale)])
    assert solve(problem).x == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("seed", [3, 15, 26, 28, 29])
def test_the_units_of_the_variables_do_not_change_the_optimum(seed):
    plain = problem_of_class("LP", seed, 8)
    units = 10.0 ** np.random.default_rng(seed).choice([-6, 6], len(plain.c))
    changes = {"c": plain.c * units, "A": plain.A * units}
    changes |= {"lower": plain.lower / units, "upper": plain.upper / units}
    scaled = solve(kelley.Problem(**plain._arguments() | changes))
    assert scaled.objective == pytest.approx(solve(plain).objective, rel=1e-5)


def test_duals_are_derivatives():
    result = solve(kelley.Problem([3, 4], constraints=[disc(25), kelley.Cone(EYE, b=6)]))
    assert result.constraint_duals == pytest.approx([-0.5, 0], abs=1e-5)
    result = solve(kelley.Problem([0, 0], Q=-2 * EYE, maximize=True, A=[1, 1], row_lower=2))
    assert result.row_duals == pytest.approx([-2], abs=1e-5)


def test_a_distant_optimum():
    problem = kelley.Problem([-1, 0], constraints=[kelley.Cone(EYE, [-3e9, 0], b=1)])
    assert solve(problem).objective == pytest.approx(-3e9 - 1, rel=1e-6)


def test_no_interior_and_no_multipliers():
    result = solve(kelley.Problem([0, 1], lower=[1, -INF], constraints=[disc(1)]))
    assert result.x == pytest.approx([1, 0], abs=2e-3)


def test_constraints_without_a_right_side():
    constraints = [kelley.Quadratic(EYE, b=INF), kelley.Cone(EYE, b=INF)]
    problem = kelley.Problem([1, -2], lower=0, upper=1, constraints=constraints)
    assert solve(problem).objective == pytest.approx(-2, abs=1e-6)


def test_constraints_without_curvature():
    constraints = [
        kelley.Quadratic(0 * EYE, [1, 0], 2),
        kelley.Cone(np.zeros((0, 2)), a=[0, -1], b=3),
    ]
    result = solve(kelley.Problem([-1, -1], constraints=constraints))
    assert result.x == pytest.approx([2, 3], abs=1e-5)


@pytest.mark.parametrize(("radius_squared", "status"), [(5, "optimal"), (4.9, "infeasible")])
def test_every_variable_fixed(radius_squared, status):
    problem = kelley.Problem([1, 1], lower=[1, 2], upper=[1, 2], constraints=[disc(radius_squared)])
    solve(problem, status)


def test_conflicting_equalities_on_free_variables():
    sides = [0, 0, 1]
    problem = kelley.Problem([1, 0], A=[[1, 0], [0, 1], [1, 1]], row_lower=sides, row_upper=sides)
    certificate = solve(problem, "infeasible").certificate
    assert certificate / certificate[2] == pytest.approx([-1, -1, 1])


def test_a_ray_does_not_hide_infeasibility():
    ball = kelley.Quadratic(np.diag([2, 2, 0]), b=1)
    solve(kelley.Problem([0, 0, -1], A=[1, 1, 0], row_lower=2, constraints=[ball]), "infeasible")


def test_unbounded():
    problem = kelley.Problem([0, -1], constraints=[kelley.Quadratic(np.diag([2, 0]), [0, -1])])
    ray = solve(problem, "unbounded").certificate
    assert ray / ray[1] == pytest.approx([0, 1])


def test_a_norm_as_the_objective_at_its_apex():
    problem = kelley.Problem([0.5, 0], Q=kelley.Cone(EYE, [-1, -2]))
    assert solve(problem).x == pytest.approx([1, 2], abs=1e-5)


def test_a_limit_keeps_the_best_point_and_bound():
    problem = kelley.Problem([3, 4], lower=-9, upper=9, constraints=[disc(25)])
    result = kelley.solve(problem, "barrier", iteration_limit=2, start=[1, 1], history=True)
    assert (result.status, len(result.history)) == ("iteration_limit", 2)
    assert -INF < result.bound <= -25 <= result.objective <= 7
    assert kelley.solve(problem, "barrier", time_limit=0).status == "time_limit"
    assert kelley.solve(problem, "barrier", callback=lambda _: True).status == "interrupted"


def test_a_dense_row_a_dense_column_and_a_large_cone_stay_sparse():
    # Any of the three would otherwise need a dense matrix of 3 GB.
    n = 20_000
    each, ones = np.arange(n), np.ones(n)
    A = SparseMatrix.from_triplets(
        np.concatenate([each, each, np.full(n, n)]),
        np.concatenate([each, np.full(n, n), each]),
        np.concatenate([ones, -ones, ones]),
        (n + 1, n + 1),
    )
    ball = kelley.Cone(SparseMatrix.from_triplets(each, each, ones, (n, n + 1)), b=2 * n**0.5)
    upper = np.append(0 * ones, -n)
    problem = kelley.Problem(np.append(0 * ones, 1), A=A, row_upper=upper, constraints=[ball])
    assert solve(problem).objective == pytest.approx(-2, abs=1e-5)


def read_formulas(folder, objective, constraint, side, bounds="3\n3"):
    """A problem in two variables from the prefix notation of an .nl file."""
    header = "g3 1 1 0\n2 1 1 0 0\n1 1\n0 0\n2 2 2\n0 0 0 1\n0 0 0 0 0\n2 2\n0 0\n0 0 0 0 0\n"
    body = "\n".join(["C0", *constraint.split(), "O0 0", *objective.split()])
    linear = "k1\n1\nJ0 2\n0 0\n1 0\nG0 2\n0 0\n1 0\n"
    (folder / "model.nl").write_text(f"{header}{body}\nr\n1 {side}\nb\n{bounds}\n{linear}")
    return kelley.read(folder / "model.nl")


EXPONENTIALS = "o0 o44 v0 o44 v1"


def test_smooth_objective_with_a_domain(tmp_path):
    objective = "o1 o0 v0 v1 o0 o43 v0 o2 n2 o43 v1"  # x + y - log x - 2 log y
    problem = read_formulas(tmp_path, objective, EXPONENTIALS, 1e3, "0 0 10\n0 0 10")
    assert solve(problem).objective == pytest.approx(3 - 2 * np.log(2), abs=1e-6)


def test_a_start_outside_the_domain(tmp_path):
    objective = "o1 v0 o43 o1 o1 v0 o2 n2 v1 n50"  # x - log(x - 2y - 50)
    problem = read_formulas(tmp_path, objective, "o44 o16 v1", 1)
    assert solve(problem).x == pytest.approx([51, 0], abs=1e-3)


def test_smooth_constraint(tmp_path):
    problem = read_formulas(tmp_path, "o16 o0 v0 v1", EXPONENTIALS, 2 * np.exp(5))
    assert solve(problem).x == pytest.approx([5, 5], abs=1e-3)


def test_infeasible_smooth_constraint(tmp_path):
    constraint = "o0 o44 o1 v0 v1 o44 o16 v0"  # with y <= -3 at least 2 exp(1.5)
    solve(read_formulas(tmp_path, "v0", constraint, 5, "3\n1 -3"), "infeasible")


@pytest.mark.parametrize(
    ("least_x", "exists"), [(0.5, True), (0.999, True), (1, False), (2, False)]
)
def test_interior_point(least_x, exists):
    rows = {"A": [0, 1], "row_lower": 0, "row_upper": 0}
    problem = kelley.Problem([1, 0], lower=[least_x, -INF], constraints=[disc(1)], **rows)
    x = find_interior_point(problem._model, Options.checked(1e-6, 1e-6, None, None).settings())
    assert (x is not None) == exists
    if exists:
        assert least_x <= x[0] < 1 - (1 - least_x) / 100
        assert x[1] == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(
    "name", ["QAFIRO", "QBEACONF", "QCAPRI", "QGFRDXPN", "QFFFFF80", "DUALC8", "YAO"]
)
def test_public_quadratic_programs(public_data, name):
    with (public_data / "maros" / "index.csv").open() as index:
        (entry,) = (row for row in csv.DictReader(index) if row["file"] == f"{name}.QPS.gz")
    tolerance = 1e-8 if name == "QFFFFF80" else 1e-6  # only there do its multipliers drift too far
    result = solve(kelley.read(public_data / "maros" / entry["file"]), gap=tolerance)
    assert result.objective == pytest.approx(float(entry["objective"]), rel=1e-5)


def plastic_plate(side):
    """The greatest load that stresses of unit length balance on a grid. All variables are free,
    the equations are dependent, and most cones end with tiny multipliers."""
    step = sparse.eye_array(side - 1, side, k=1) - sparse.eye_array(side - 1, side)
    mean, cells = abs(step) / 2, side * side
    across, down = sparse.kron(step, mean), sparse.kron(mean, step)
    load = np.zeros(((side - 1) ** 2, 1))
    load[: side // 2] = 1
    rows = sparse.block_array([[across, down, load], [down, -across, None]]).tocsr()
    rows = sparse.vstack([rows, rows[:side] + rows[1 : side + 1]])
    unit = sparse.eye_array(2 * cells + 1, format="csr")
    cones = [kelley.Cone(unit[[k, cells + k]], b=1) for k in range(cells)]
    cost = np.r_[np.zeros(2 * cells), -1]
    return kelley.Problem(cost, A=rows, row_lower=0, row_upper=0, constraints=cones)


def test_a_large_program_of_free_variables_is_proven_on_its_first_path():
    assert solve(plastic_plate(25)).stats.iterations <= 40


def test_the_answer_is_the_same_on_any_number_of_threads():
    random = np.random.default_rng(0)
    rows = sparse.random_array((700, 1500), density=0.006, rng=random, format="csr")
    sides = rows @ random.random(1500)
    problem = kelley.Problem(
        random.random(1500),
        Q=sparse.eye_array(1500),
        A=rows,
        row_lower=sides,
        row_upper=sides,
        lower=0,
    )
    alone = solve(problem)
    for threads in (2, 5):
        assert np.array_equal(solve(problem, threads=threads).x, alone.x)
    assert kelley.solve(problem, "barrier", threads=2, time_limit=0.02).bound <= alone.objective
