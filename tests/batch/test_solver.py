"""`kelley.Solver`: set up once, and solved again after each change."""

import contextlib
import copy
import signal
import threading

import numpy as np
import pytest
from scipy import sparse

import kelley
from kelley._arrays import copy_matrix
from kelley._second_order_cones import SecondOrderCones
from tests.support import families, workloads

VECTORS = ("c", "row_lower", "row_upper", "lower", "upper")


def small(**others):
    arguments = {"Q": np.eye(2), "A": [[1.0, 1.0]], "row_upper": 1.0, "lower": -5.0, "upper": 5.0}
    return kelley.Problem([-2.0, -1.0], **arguments | others)


def assert_right(solver, result):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(kelley.solve(solver.problem).objective, rel=3e-6)
    assert kelley.verify(solver.problem, result).ok


@pytest.mark.parametrize(
    ("make", "sizes"),
    [
        (workloads.mpc_condensed, (3, 10)),
        (workloads.mpc_sparse, (4, 12)),
        (workloads.rebalancing, (30, 3)),
        (workloads.landing, (10,)),
        (workloads.transport, (8,)),
        (workloads.contact, (4,)),
        (families.lp, (5, 9)),
        (families.safety, (3, 6)),
        (families.ellipsoids, (6, 2)),
        (families.cones, (4, 2, 3)),
        (families.lattice, (4, 2)),
        (families.least_squares, (5,)),
    ],
)
def test_each_step_solves_the_problem_as_it_stands(make, sizes):
    batch = make(np.random.default_rng(0), 6, *sizes).batch()
    solver = kelley.Solver(batch[0])
    for i in (0, 1, 2, 3, 3, 4, 5):
        member = batch[i]
        names = [*VECTORS, "offset", "A", "constraints"] + ["Q"] * (member.Q is not None)
        result = solver.solve(**{name: getattr(member, name) for name in names})
        assert result.objective == pytest.approx(kelley.solve(member).objective, rel=3e-6)
        assert_right(solver, result)


@pytest.mark.parametrize("options", [{}, {"method": "kelley"}, {"history": True}])
def test_a_value_stays_and_an_earlier_result_does_not_change(options):
    solver = kelley.Solver(small(variable_names=["a", "b"]), **options)
    cost = np.array([1.0, -3.0])
    first = solver.solve(c=cost)
    kept, problem = copy.deepcopy(first), solver.problem
    cost[:] = 7
    second = solver.solve(upper=[None, 0.5], offset=2)
    assert solver.problem.c.tolist() == [1, -3] and solver.problem.upper.tolist() == [np.inf, 0.5]
    assert problem.upper.tolist() == [5, 5]
    assert second.objective == pytest.approx(0.125, abs=1e-5)
    assert second.variable_names == ("a", "b")
    assert (
        first.x.tolist() == kept.x.tolist() and first.row_duals.tolist() == kept.row_duals.tolist()
    )


def test_a_maximum_keeps_its_sense():
    solver = kelley.Solver(small(Q=-np.eye(2), maximize=True, offset=1.0))
    assert solver.solve(c=np.array([2.0, 2.0])).objective == pytest.approx(2.75)
    result = solver.solve(Q=-2 * np.eye(2), offset=0.0)
    assert (result.objective, result.row_duals[0]) == pytest.approx((1.5, 1.0))
    assert_right(solver, result)


@pytest.mark.parametrize("options", [{}, {"history": True}])
@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"upper": np.array([1.0, np.nan])}, kelley.ProblemError, r"upper\[1\] is NaN"),
        ({"offset": np.inf}, kelley.ProblemError, "offset is inf"),
        ({"lower": np.zeros(3)}, kelley.ProblemError, "lower has shape"),
        ({"A": np.array([[1.0, np.inf]])}, kelley.ProblemError, r"A\[0, 1\] is inf"),
        ({"A": np.ones((2, 2))}, kelley.ProblemError, "A has shape"),
        ({"Q": -np.eye(2)}, kelley.NonconvexError, "not convex"),
        ({"row_upper": "one"}, kelley.ProblemError, "row_upper is not an array"),
        ({"integer": [0, 2]}, kelley.ProblemError, "integer"),
        ({"constraints": []}, kelley.ProblemError, "constraints has 0"),
        ({"constraints": [kelley.Cone(np.eye(2))]}, kelley.ProblemError, "expected a Quadratic"),
        ({"constraints": [kelley.Quadratic(-np.eye(2))]}, kelley.NonconvexError, "constraint 0"),
        ({"maximize": True}, TypeError, "no argument 'maximize'"),
    ],
)
def test_a_call_that_raises_changes_nothing(options, changes, error, message):
    solver = kelley.Solver(small(constraints=[kelley.Quadratic(np.eye(2), b=9.0)]), **options)
    with pytest.raises(error, match=message):
        solver.solve(c=np.array([4.0, 4.0]), **changes)
    assert solver.solve(lower=-5).objective == pytest.approx(-1.5)
    assert solver.problem.c.tolist() == [-2, -1]


def test_a_sparsity_pattern_is_fixed_but_may_hold_zeros():
    def rows(*values):
        return sparse.csr_array((values, ([0, 0, 1], [0, 1, 1])), shape=(2, 2))

    solver = kelley.Solver(small(A=rows(1.0, 0.0, 1.0)))
    for values in ((1.0, 2.0, 1.0), (0.0, 2.0, 3.0)):
        assert_right(solver, solver.solve(A=rows(*values)))
    with pytest.raises(kelley.ProblemError, match=r"A\[1, 0\] is outside the sparsity pattern"):
        solver.solve(A=np.ones((2, 2)))
    assert solver.problem.A.toarray().tolist() == [[0, 2], [0, 3]]


@pytest.mark.parametrize("Q", [None, np.eye(2)])
def test_it_goes_on_after_a_step_without_an_optimum(Q):
    solver = kelley.Solver(small(Q=Q))
    optimum = solver.solve().objective
    for sides in ({"row_upper": -11.0}, {"row_upper": 1.0, "lower": 6.0}):
        result = solver.solve(**sides)
        assert result.status == "infeasible" and kelley.verify(solver.problem, result).ok
    assert solver.solve(lower=-5.0).objective == pytest.approx(optimum)


def test_a_step_starts_from_the_last():
    batch = workloads.mpc_condensed(np.random.default_rng(0), 1, 6, 20).batch()
    for problem in batch[0], workloads.transport(np.random.default_rng(0), 1, 15).batch()[0]:
        solver = kelley.Solver(problem)
        assert solver.solve().stats.pivots > 0 == solver.solve(c=1.0001 * problem.c).stats.pivots


@pytest.mark.parametrize("is_quadratic", [False, True])
def test_a_result_as_the_start_brings_its_active_set(is_quadratic):
    random = np.random.default_rng(0)
    rows = {"A": random.normal(size=(60, 30)), "row_upper": 1, "lower": -5, "upper": 5}
    problem = kelley.Problem(
        random.normal(size=30), Q=np.eye(30) / 10 if is_quadratic else None, **rows
    )
    cold = kelley.Solver(problem).solve()
    warm = kelley.Solver(problem, start=cold).solve()
    assert warm.status == "optimal" and warm.objective == pytest.approx(cold.objective)
    assert warm.stats.pivots < kelley.Solver(problem, start=cold.x).solve().stats.pivots


def test_integers_keep_the_last_point_as_a_start():
    problem = families.least_squares(np.random.default_rng(0), 1, 12).batch()[0]
    optimum = kelley.solve(problem)
    solver = kelley.Solver(problem, start=optimum, iteration_limit=0)
    for _ in range(2):
        assert solver.solve(offset=problem.offset).x.tolist() == optimum.x.tolist()
    assert kelley.Solver(small()).solve(integer=[1, 1], row_upper=2.5).x.tolist() in (
        [2, 0],
        [1, 1],
    )


def test_it_takes_oracles_and_lazy_rows():
    disc = kelley.Oracle(lambda x: (x @ x - 1, 2 * x))
    solver = kelley.Solver(kelley.Problem([1, 0], lower=-2, upper=2, constraints=[disc]))
    assert solver.solve(c=[3, 4]).objective == pytest.approx(-5, rel=1e-5)
    solver = kelley.Solver(small(), lazy=lambda x: ([[1, 0]], None, 0.0) if x[0] > 1e-6 else None)
    assert solver.solve(row_upper=9).objective == pytest.approx(-0.5)


def test_bad_options_are_refused_at_once():
    with pytest.raises(kelley.ProblemError, match="cannot take a curved"):
        kelley.Solver(small(), method="dual-simplex")
    with pytest.raises(kelley.ProblemError, match="gap is"):
        kelley.Solver(small(), gap=-1)
    with pytest.raises(TypeError, match="tolerance"):
        kelley.Solver(small(), tolerance=1)
    with pytest.raises(TypeError, match="takes a Problem"):
        kelley.Solver(kelley.Batch([[1.0]]))


def test_threads_that_share_a_solver_get_an_answer_or_a_refusal():
    batch = workloads.landing(np.random.default_rng(0), 1, 10).batch()
    solver, outcomes = kelley.Solver(batch[0]), set()

    def work():
        for _ in range(20):
            try:
                outcomes.add(solver.solve().status)
            except RuntimeError as error:
                outcomes.add(str(error)[:30])

    threads = [threading.Thread(target=work) for _ in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert outcomes - {"this Solver is already solving"} == {"optimal"}


def test_an_indicator_may_be_replaced():
    def at_most(limit):
        return [kelley.Indicator(0, [0, 1], upper=limit)]

    problem = kelley.Problem(
        [-3, -1], lower=0, upper=[1, 4], integer=[1, 0], constraints=at_most(2)
    )
    assert kelley.Solver(problem).solve(constraints=at_most(3)).objective == pytest.approx(-6)


def test_cones_in_bulk_may_change_their_sizes():
    """The added rows are constants, so the matrix has the pattern that it had."""

    def disc(rows):
        shift = np.append([5.0, 0.0, 0.0], np.full(rows - 3, 3 / np.sqrt(max(rows - 3, 1))))
        entries = copy_matrix("F", sparse.eye(rows, 2, k=-1))
        return [SecondOrderCones(entries, shift, [0, rows])]

    solver = kelley.Solver(kelley.Problem([1, 0], constraints=disc(3)), method="barrier")
    optima = [solver.solve(constraints=disc(rows)).objective for rows in (3, 200, 3)]
    assert optima == pytest.approx([-5, -4, -5])


def test_a_step_without_time_bounds_a_maximum_from_above():
    problem = small(Q=-np.eye(2), maximize=True, constraints=[kelley.Cone(np.eye(2), b=1)])
    for method in ("auto", "barrier"):
        result = kelley.Solver(problem, time_limit=0, method=method).solve()
        assert (result.status, result.bound) == ("time_limit", np.inf)


@contextlib.contextmanager
def ctrl_c_after(processor_seconds):
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, processor_seconds)
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def test_ctrl_c_on_the_interior_point_route_is_not_lost():
    solver = kelley.Solver(workloads.rebalancing(np.random.default_rng(0), 1, 9000, 12).batch()[0])
    solver.solve()
    with pytest.raises(KeyboardInterrupt), ctrl_c_after(0.01):
        for _ in range(5):
            if solver.solve().status == "interrupted":
                raise KeyboardInterrupt


@pytest.mark.parametrize("name", ["c", "Q"])
def test_after_ctrl_c_the_problem_is_the_one_that_is_solved(name):
    problem = workloads.mpc_condensed(np.random.default_rng(0), 1, 6, 20).batch()[0]
    solver = kelley.Solver(problem)
    for _ in range(10):
        with contextlib.suppress(KeyboardInterrupt), ctrl_c_after(0.005):
            for step in range(2, 1000):
                assert solver.problem.c is not None
                solver.solve(**{name: step * getattr(problem, name)})
        assert_right(solver, solver.solve())
