"""The sparse simplex methods with their presolve, through `kelley.solve`."""

import csv

import numpy as np
import pytest

import kelley

sparse = pytest.importorskip("scipy.sparse")
highspy = pytest.importorskip("highspy")

both_methods = pytest.mark.parametrize("method", ["dual-simplex", "primal-simplex"])


def sides_around(rng, middle, absent):
    """Whole-numbered sides, many of them tight, so that most vertices are degenerate."""
    lower = middle - rng.integers(0, 3, middle.size) * rng.integers(0, 2, middle.size)
    upper = middle + rng.integers(0, 3, middle.size) * rng.integers(0, 2, middle.size)
    lower[rng.random(middle.size) < absent] = -np.inf
    upper[rng.random(middle.size) < absent] = np.inf
    return lower, upper


def widened(cost, matrix, row_lower, row_upper, lower, upper):
    """With idle rows and variables, since small programs go to the dense simplex."""
    idle = (0, 100)
    return {
        "c": np.pad(cost, idle).astype(float),
        "A": sparse.csr_array(np.pad(matrix, idle)),
        "row_lower": np.pad(np.broadcast_to(row_lower, len(matrix)), idle),
        "row_upper": np.pad(row_upper, idle),
        "lower": np.pad(np.broadcast_to(lower, len(cost)), idle),
        "upper": np.pad(np.broadcast_to(upper, len(cost)), idle),
    }


def random_program(seed):
    """Short rows and columns, which every reduction of the presolve finds work in."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 60 if seed % 4 == 0 else 12, 2)
    matrix = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < rng.uniform(2, 8) / max(m, n))
    matrix = matrix * (rng.uniform(0.5, 2, (m, n)) if seed % 3 == 0 else 1.0)
    point = rng.integers(-2, 3, n).astype(float)
    lower, upper = sides_around(rng, point, rng.uniform(0, 0.7))
    miss = 3 * (rng.random(m) < 0.4 / m)
    row_lower, row_upper = sides_around(rng, matrix @ point + miss, rng.uniform(0, 0.5))
    return widened(rng.integers(-3, 4, n), matrix, row_lower, row_upper, lower, upper)


def transport_program(size):
    rng = np.random.default_rng(size)
    ones, identity = np.ones((1, size)), sparse.identity(size)
    rows = sparse.vstack([sparse.kron(identity, ones), sparse.kron(ones, identity)])
    cost = rng.integers(1, 100, size * size).astype(float)
    return {"c": cost, "A": rows.tocsr(), "row_lower": 1, "row_upper": 1, "lower": 0, "upper": 1}


def rescaled(data, rows, columns):
    return {
        "c": data["c"] * columns,
        "A": sparse.diags(rows) @ data["A"] @ sparse.diags(columns),
        "row_lower": data["row_lower"] * rows,
        "row_upper": data["row_upper"] * rows,
        "lower": data["lower"] / columns,
        "upper": data["upper"] / columns,
    }


def solve_by_highs(data):
    """The status and the optimum. Feasibility is settled first, as HiGHS may leave it open."""
    rows, count = data["A"], len(data["c"])
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.addVars(count, data["lower"], data["upper"])
    sides = data["row_lower"], data["row_upper"]
    highs.addRows(rows.shape[0], *sides, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return "infeasible", None
    highs.changeColsCost(count, np.arange(count), data["c"])
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        return "optimal", highs.getObjectiveValue()
    return "unbounded", None


def check(problem, method, status, optimum, label):
    result = kelley.solve(problem, method=method, time_limit=60)
    assert result.status == status, (label, result.message)
    assert kelley.verify(problem, result).ok, label
    if status == "optimal":
        assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6), label


@pytest.fixture(scope="module")
def solved_programs():
    programs = [random_program(seed) for seed in range(300)]
    return [(data, *solve_by_highs(data)) for data in programs]


@both_methods
def test_random_programs_agree_with_highs(method, solved_programs):
    assert {status for _, status, _ in solved_programs} == {"optimal", "infeasible", "unbounded"}
    for seed, (data, status, optimum) in enumerate(solved_programs):
        check(kelley.Problem(**data), method, status, optimum, seed)


@both_methods
@pytest.mark.parametrize("scaled", ["rows", "columns"])
def test_twelve_decades_of_scale_change_no_answer(method, scaled, solved_programs):
    rng = np.random.default_rng(0)
    for seed, (data, status, optimum) in enumerate(solved_programs):
        m, n = data["A"].shape
        rows = 10 ** (rng.uniform(-6, 6, m) * (scaled == "rows"))
        columns = 10 ** (rng.uniform(-6, 6, n) * (scaled == "columns"))
        check(kelley.Problem(**rescaled(data, rows, columns)), method, status, optimum, seed)


@both_methods
@pytest.mark.parametrize(
    ("cost", "rows", "sides", "optimum"),
    [
        pytest.param(
            [-0.75, 150, -0.02, 6],
            [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]],
            [0, 0, 1],
            -0.05,
            id="beale",
        ),
        pytest.param(
            [-2, -3, 1, 12],
            [[-2, -9, 1, 9], [1 / 3, 1, -1 / 3, -2], [2, 3, -1, -12]],
            [0, 0, 2],
            -2,
            id="kuhn",
        ),
    ],
)
def test_cycling_examples_end(method, cost, rows, sides, optimum):
    problem = kelley.Problem(**widened(cost, rows, -np.inf, sides, 0, np.inf))
    check(problem, method, "optimal", optimum, "")


@both_methods
def test_klee_minty_cube_takes_few_pivots(method):
    n = 14
    i, j = np.indices((n, n))
    rows = np.where(j < i, 2.0 ** (i - j + 1), i == j)
    sides = 5.0 ** np.arange(1, n + 1)
    problem = kelley.Problem(
        **widened(-(2.0 ** np.arange(n)[::-1]), rows, -np.inf, sides, 0, np.inf)
    )
    result = kelley.solve(problem, method=method)
    assert result.objective == pytest.approx(-(5.0**n))
    assert result.stats.pivots < 10 * n


def test_dual_method_keeps_a_bound_at_a_limit():
    problem = kelley.Problem(**transport_program(40))
    optimum = kelley.solve(problem, method="dual-simplex").objective
    early, late = (
        kelley.solve(problem, method="dual-simplex", iteration_limit=k) for k in (10, 50)
    )
    assert (late.status, late.stats.pivots, late.x) == ("iteration_limit", 50, None)
    assert 0 < early.bound < late.bound <= optimum


def test_primal_method_keeps_a_point_at_a_limit():
    data = transport_program(40) | {"row_lower": None}
    problem = kelley.Problem(**data, maximize=True)
    optimum = kelley.solve(problem, method="primal-simplex").objective
    result = kelley.solve(problem, method="primal-simplex", iteration_limit=60)
    assert result.status == "iteration_limit"
    assert 0 < result.objective <= optimum <= result.bound


def test_a_feasible_start_survives_a_limit():
    problem = kelley.Problem(**transport_program(40))
    start = np.eye(40).ravel()
    result = kelley.solve(problem, method="dual-simplex", iteration_limit=5, start=start)
    assert np.array_equal(result.x, start)


@both_methods
def test_callback_sees_progress_and_can_stop(method):
    problem = kelley.Problem(**transport_program(150))
    seen = []
    full = kelley.solve(problem, method=method, callback=lambda progress: seen.append(progress))
    assert len(seen) > 1
    assert seen[-1].objective == pytest.approx(full.objective)
    stopped = kelley.solve(problem, method=method, callback=lambda progress: True)
    assert stopped.status == "interrupted"
    assert stopped.stats.pivots < full.stats.pivots


@both_methods
def test_a_large_model_stays_sparse(method):
    triangles = 20_000
    rows = sparse.kron(sparse.identity(triangles), 1 - np.eye(3), format="csr")
    problem = kelley.Problem(np.ones(3 * triangles), A=rows, row_lower=1, lower=0)
    check(problem, method, "optimal", 1.5 * triangles, "")


@both_methods
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("folder", ["netlib", "netlib-infeas"])
def test_public_sets(method, folder, public_data):
    with open(public_data / folder / "index.csv") as index:
        entries = list(csv.DictReader(index))
    for entry in entries:
        path = public_data / folder / entry["file"]
        if folder == "netlib" and path.stat().st_size > 160_000:
            continue  # the benchmark has the few that take seconds
        optimum = float(entry["objective"] or "nan")
        check(kelley.read(path), method, entry["status"], optimum, entry["file"])
