"""`kelley.Semidefinite` in problems, batches and solvers, against Clarabel and enumeration."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import clarabel
import numpy as np
import pytest
from scipy import sparse

import kelley
from kelley import Batch, Problem, ProblemError, Semidefinite


def symmetric(random, *shape):
    matrices = random.normal(size=(*shape, shape[-1]))
    return (matrices + matrices.swapaxes(-1, -2)) / 2


def seeded(seed, n=4, k=4):
    """c, F0 and F, with a strictly feasible point on both sides."""
    random = np.random.default_rng(seed)
    F, (S, Z) = symmetric(random, n, k), symmetric(random, 2, k)
    F0 = S @ S + np.eye(k) - np.tensordot(random.normal(size=n), F, 1)
    return np.tensordot(F, Z @ Z + np.eye(k)), F0, F


def columns(F):
    return sparse.csc_array(F.reshape(len(F), -1).T)


def by_clarabel(c, F0, F):
    i, j = np.tril_indices(len(F0))
    scale = np.where(i == j, 1, np.sqrt(2))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    P, A = sparse.csc_array((len(c), len(c))), sparse.csc_array(-(F[:, i, j] * scale).T)
    cones = [clarabel.PSDTriangleConeT(len(F0))]
    solution = clarabel.DefaultSolver(P, c, A, F0[i, j] * scale, cones, settings).solve()
    assert str(solution.status) == "Solved"
    return solution.obj_val


def solved(problem, status="optimal", **options):
    result = kelley.solve(problem, **options)
    assert result.status == status, result.message
    report = kelley.verify(problem, result)
    assert report.ok, report
    return result


def near(value):
    return pytest.approx(value, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("size", [1e-6, 1e-3, 1, 1e3, 1e6, 1e9])
@pytest.mark.parametrize("scaled", ["cost", "matrix", "point"])
def test_against_clarabel_at_each_size(scaled, size):
    for seed in range(4):
        c, F0, F = seeded(seed, n=2 + seed, k=3 + seed)
        optimum = by_clarabel(c, F0, F)
        if scaled == "cost":
            c, optimum = size * c, size * optimum
        elif scaled == "matrix":
            F0, F = size * F0, size * F
        else:
            F0, optimum = size * F0, size * optimum
        problem = Problem(c, constraints=[Semidefinite(F0, columns(F) if seed % 2 else F)])
        assert solved(problem).objective == near(optimum)


@pytest.mark.parametrize("size", [1e-6, 1, 1e9])
@pytest.mark.parametrize("seed", range(4))
def test_integers_against_enumeration(seed, size):
    random = np.random.default_rng(seed)
    c, F = random.normal(size=3), symmetric(random, 3, 3)
    F0 = symmetric(random, 3) + (1 + seed) * np.eye(3)
    points = np.array(list(itertools.product(range(-3, 4), repeat=3)))
    # The last variable is the least t that makes tI + F0 + the rest semidefinite, if that is > 0.
    shifts = np.maximum(-np.linalg.eigvalsh(F0 + np.tensordot(points, F, 1))[:, 0], 0)
    problem = Problem(
        [*c, 2],
        lower=[-3, -3, -3, 0],
        upper=[3, 3, 3, None],
        integer=[1, 1, 1, 0],
        constraints=[Semidefinite(size * F0, size * np.array([*F, np.eye(3)]))],
    )
    assert solved(problem).objective == near((points @ c + 2 * shifts).min())


@pytest.mark.parametrize("sign", [1, -1])
def test_the_dual_matrix(sign):
    c, F0, F = seeded(0)
    matrix = Semidefinite(F0, F)
    loose = Semidefinite(1e3 * np.eye(4), F)
    result = solved(Problem(sign * c, maximize=sign < 0, constraints=[loose, matrix]))
    Z = matrix.dual(result, 1)
    assert np.linalg.eigvalsh(Z)[0] >= -1e-12
    assert np.tensordot(F, Z) == pytest.approx(c, abs=1e-4)
    assert -sign * np.vdot(Z, F0) == near(result.objective)
    assert np.abs(loose.dual(result, 0)).max() < 1e-6
    with pytest.raises(ProblemError, match="no constraint 2"):
        matrix.dual(result, 2)


def test_a_certificate_and_a_ray():
    F0, F = np.array([[0.0, 1], [1, 0]]), np.array([np.diag([1.0, 0]), np.diag([0, 1.0])])
    matrix = Semidefinite(F0, F)
    result = solved(Problem([0, 0], A=[1, 1], row_upper=1, constraints=[matrix]), "infeasible")
    Z = matrix.dual(result, 0)
    assert Z.diagonal() == pytest.approx(-result.certificate[0])
    assert np.vdot(Z, F0) - result.certificate[0] < 0
    problem = Problem([-1, -1], constraints=[matrix])
    result = solved(problem, "unbounded")
    assert matrix.dual(result, 0) is None
    result.certificate = np.array([2.0, -1.0])
    assert not kelley.verify(problem, result).ok


def test_verify_rejects_a_false_point_and_a_false_bound():
    problem = Problem([1], constraints=[Semidefinite(-1e-6 * np.eye(2), [1e-6 * np.eye(2)])])
    for value, complaint in ((0.9, "violates"), (1.1, "prove a bound of only")):
        result = solved(problem)
        result.x, result.objective, result.bound = np.array([value]), value, value
        assert complaint in str(kelley.verify(problem, result))


def test_an_asymmetric_matrix_means_its_symmetric_part_also_after_a_pickle():
    c, F0, F = seeded(1)
    upper = np.triu(np.ones((4, 4))) + np.triu(np.ones((4, 4)), 1)
    for form in (np.asarray, columns):
        problem = Problem(
            c, constraints=[Semidefinite(sparse.csr_array(upper * F0), form(upper * F))]
        )
        problem, result = pickle.loads(pickle.dumps((problem, solved(problem))))
        assert kelley.verify(problem, result).ok
        assert result.objective == near(by_clarabel(c, F0, F))


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("varies", ["c", "F0", "F", "F0 F"])
def test_batches(varies, is_sparse):
    c, F0, F = seeded(2)
    steps = np.linspace(1, 2, 6)
    F0 = np.array([F0 + step * np.eye(4) for step in steps]) if "F0" in varies.split() else F0
    if "F" in varies.split():
        F = [columns(step * F) if is_sparse else step * F for step in steps]
    elif is_sparse:
        F = columns(F)
    batch = Batch(np.outer(steps, c), constraints=[Semidefinite(F0, F)])
    out = kelley.solve_batch(pickle.loads(pickle.dumps(batch)))
    with ThreadPoolExecutor(1) as executor:
        assert kelley.solve_batch(batch, executor=executor).objective == near(out.objective)
    for i in range(len(batch)):
        assert kelley.verify(batch[i], out[i]).ok
        assert out[i].objective == near(solved(batch[i]).objective)
        matrix = batch[i].constraints[0]
        assert -np.vdot(matrix.dual(out[i], 0), matrix.F0) == near(out[i].objective)


def test_a_bad_member_is_invalid():
    c, F0, F = seeded(3)
    out = kelley.solve_batch(Batch(c, constraints=[Semidefinite([F0, np.nan * F0, F0], F)]))
    assert list(out.status) == ["optimal", "invalid", "optimal"]


@pytest.mark.parametrize("form", [np.asarray, columns])
def test_a_solver_takes_new_matrices(form):
    c, F0, F = seeded(0)
    solver = kelley.Solver(Problem(c, constraints=[Semidefinite(F0, form(F))]))
    assert solver.solve(c=2 * c).objective == near(by_clarabel(2 * c, F0, F))
    for seed in (1, 2):
        c, F0, F = seeded(seed)
        if seed == 2:
            c[0], F[0], F0 = 0, 0, 5 * np.eye(4)
        result = solver.solve(c=c, constraints=[Semidefinite(F0, form(F))])
        assert result.objective == near(by_clarabel(c, F0, F))
        assert kelley.verify(solver.problem, result).ok
    _, F0, F = seeded(0, k=3)
    with pytest.raises(ProblemError, match=r"constraints\[0\].F has shape"):
        solver.solve(constraints=[Semidefinite(F0, form(F))])


@pytest.mark.parametrize(
    ("F0", "F", "message"),
    [
        (np.ones((2, 3)), np.ones((1, 2, 3)), r"F0 has shape \(2, 3\); expected a square"),
        ([1, 2], np.ones((1, 2, 2)), "expected a square"),
        (np.ones((0, 0)), np.ones((1, 0, 0)), "F0 has order 0"),
        (np.eye(2), np.ones((1, 2, 3)), "square matrix of order 2 for each variable"),
        (np.eye(2), np.ones((2, 2, 2)), r"constraints\[0\].F has shape"),
        (np.eye(2), sparse.eye_array(2), "expected 4 rows"),
        (np.eye(2) * 1j, np.ones((1, 2, 2)), "real numbers"),
        ([[1, np.nan], [0, 1]], np.ones((1, 2, 2)), r"F0\[0, 1\]"),
        (np.eye(2), [[[0, 0], [np.inf, 0]]], r"F\[0, 1, 0\]"),
        (sparse.coo_array((10**6, 10**6)), None, "order from 1 to 4000"),
        (np.broadcast_to(0.0, (10**6, 10**6)), None, "order from 1 to 4000"),
        (np.eye(2), np.broadcast_to(0.0, (1, 10**6, 10**6)), "square matrix of order 2"),
    ],
)
def test_bad_input_is_named(F0, F, message):
    with pytest.raises(ProblemError, match=message):
        Problem([1], constraints=[Semidefinite(F0, F)])


def test_what_cannot_take_it_says_so(tmp_path):
    c, F0, F = seeded(0)
    problem = Problem(c, constraints=[Semidefinite(F0, F)])
    for call in (
        lambda: kelley.verify(problem, kelley.solve(problem), exact=True),
        lambda: kelley.standard_form(problem),
        lambda: kelley.dual(problem),
        lambda: kelley.solve(problem, "dikin"),
        lambda: kelley.solve(problem, "baron"),
        lambda: kelley.write(problem, tmp_path / "a.mps"),
        lambda: kelley.write(problem, tmp_path / "a.lp"),
    ):
        with pytest.raises(ProblemError, match="semidefinite"):
            call()


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("small", [1e-4, 1e-8, 1e-12])
def test_a_small_row_binds_beside_a_large_one(small, integer):
    matrix = Semidefinite(np.diag([1, small]), [np.diag([-0.5, -small])])
    problem = Problem([-1], constraints=[matrix], integer=[integer])
    result = solved(problem)
    assert result.objective == near(-1)
    result.x[0], result.objective = 2.0, -2.0
    assert not kelley.verify(problem, result).ok


@pytest.mark.parametrize("size", [1e-9, 1e-6, 1, 1e9])
def test_a_constant_indefinite_matrix_is_infeasible_at_any_size(size):
    matrix = Semidefinite(size * np.array([[1, 2], [2, 1]]), np.zeros((1, 2, 2)))
    solved(Problem([1], lower=0, constraints=[matrix]), "infeasible")


@pytest.mark.parametrize("spread", [3, 6])
@pytest.mark.parametrize("seed", range(6))
def test_rows_in_units_of_their_own(seed, spread):
    c, F0, F = seeded(seed)
    units = 10 ** np.random.default_rng(seed).uniform(-spread, spread, len(F0))
    both = np.outer(units, units)
    result = solved(Problem(c, constraints=[Semidefinite(both * F0, both * F)]))
    assert result.objective == near(by_clarabel(c, F0, F))


def banded(seed, order=60):
    """A matrix of five diagonals, with a variable for each entry of the main one."""
    random = np.random.default_rng(seed)
    F0 = np.triu(np.tril(symmetric(random, order), 2), -2)
    return random.uniform(1, 2, order), F0, np.array([np.diag(row) for row in np.eye(order)])


@pytest.mark.parametrize("seed", range(3))
def test_a_banded_matrix_has_a_whole_dual(seed):
    c, F0, F = banded(seed)
    matrix = Semidefinite(F0, columns(F))
    result = solved(Problem(c, constraints=[matrix]))
    assert result.objective == near(by_clarabel(c, F0, F))
    Z = matrix.dual(result, 0)
    assert Z.diagonal() == near(c) and np.linalg.eigvalsh(Z)[0] > -1e-9


@pytest.mark.parametrize("method", ["kelley", "level"])
def test_eigenvector_cuts_alone(method):
    c, F0, F = seeded(0, n=3)
    problem = Problem(c, lower=-20, upper=20, constraints=[Semidefinite(F0, F)])
    assert solved(problem, method=method).objective == near(by_clarabel(c, F0, F))


def lyapunov(seed, n=8):
    """A stable A, and X and A'X + XA for each entry of a symmetric X."""
    random = np.random.default_rng(seed)
    A = random.normal(size=(n, n)) - 4 * np.eye(n)
    pairs = itertools.combinations_with_replacement(np.eye(n), 2)
    X = np.array([np.outer(u, v) + np.outer(v, u) for u, v in pairs])
    return A, X, A.T @ X + X @ A


def test_a_problem_without_an_objective():
    A, X, change = lyapunov(0)
    constraints = [Semidefinite(-np.eye(len(A)), X), Semidefinite(0 * A, -change)]
    assert solved(Problem(np.zeros(len(X)), constraints=constraints)).bound == 0


@pytest.mark.parametrize("seed", range(3))
def test_the_gain_of_a_system_whose_dual_is_nearly_singular(seed):
    A, X, change = lyapunov(seed)
    n, (b, c) = len(A), np.random.default_rng(seed).normal(size=(2, len(A)))
    F0, F = np.zeros((n + 1, n + 1)), np.zeros((len(X) + 1, n + 1, n + 1))
    F0[:n, :n], F[:-1, :n, :n], F[:-1, :n, n], F[-1, n, n] = -np.outer(c, c), -change, -2 * X @ b, 1
    result = solved(Problem(np.eye(len(F))[-1], constraints=[Semidefinite(F0, F)]))
    shifts = 1j * np.linspace(0, 20, 4001)[:, None, None] * np.eye(n)
    gains = abs(np.linalg.solve(shifts - A, b[:, None])[..., 0] @ c)
    assert result.objective == pytest.approx(gains.max() ** 2, rel=1e-4)


@pytest.mark.parametrize("order", [4, 26])
@pytest.mark.parametrize("seed", range(4))
def test_rows_of_each_kind_on_the_dense_path_and_the_general_one(seed, order):
    random = np.random.default_rng(seed)
    F, A, x = symmetric(random, 7, order), random.normal(size=(4, 7)), random.normal(size=7)
    A[2] = A[0] - A[1]
    room = np.array([0, 0, 0, 0.1])
    width = np.array([0, 0.2, 0.2, 1, np.inf, np.inf, np.inf])
    matrix = Semidefinite(np.eye(order) - np.tensordot(x, F, 1), F)
    rows = {"A": A, "row_lower": A @ x - room, "row_upper": A @ x + room}
    problem = Problem(
        random.normal(size=7), lower=x - width, upper=x + width, **rows, constraints=[matrix]
    )
    assert solved(problem).objective == near(solved(problem, method="kelley").objective)


@pytest.mark.parametrize(("order", "seeds"), [(6, 150), (31, 6)])
@pytest.mark.parametrize("size", [1e-6, 1.0, 1e9])
def test_integer_points_at_which_the_matrix_is_singular(order, seeds, size):
    points = np.array(list(itertools.product([-1, 0, 1], repeat=4)))
    for seed in range(seeds):
        random = np.random.default_rng(seed)
        V = random.integers(-2, 3, (4, order, order // 2 + 1)) * (
            random.random((4, order, 1)) < 0.7
        )
        F, c = V @ V.swapaxes(1, 2), random.integers(-5, 6, 4)
        F0 = -F[0] - F[1]
        holds = np.linalg.eigvalsh(F0 + np.tensordot(points, F, 1))[:, 0] > -1e-11
        best = (points[holds] @ c).min()
        cone = Semidefinite(size * F0, size * F)
        result = kelley.solve(Problem(c, lower=-1, upper=1, integer=True, constraints=[cone]))
        assert result.bound <= best, seed
        # At the largest size, the rounding of an eigenvalue exceeds the tolerance.
        if size < 1e9 or result.status != "stalled":
            assert (result.status, result.objective) == ("optimal", best), seed


def test_an_indefinite_matrix_of_a_high_order_is_never_taken_for_feasible():
    # The error of an eigenvalue grows with the order, and must not spoil the search for its vector.
    for seed in range(60):
        F0 = symmetric(np.random.default_rng(seed), 60)
        np.fill_diagonal(F0, 1)
        problem = Problem([0], constraints=[Semidefinite(F0, [np.eye(60)])])
        x = kelley.solve(problem, start=[0], iteration_limit=0).x
        assert x is None or x[0] > 1
