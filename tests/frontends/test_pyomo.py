"""The solver in the caller's process, and the program under the name that `kelley.pyomo` gives."""

import io
import logging
import math
from random import Random

import numpy as np
import pytest

pyo = pytest.importorskip("pyomo.environ")
from pyomo.common.errors import ApplicationError  # noqa: E402
from pyomo.common.log import LoggingIntercept  # noqa: E402
from pyomo.contrib.solver.common import util  # noqa: E402
from pyomo.contrib.solver.common.factory import SolverFactory  # noqa: E402

import kelley  # noqa: E402
from kelley._frontends.pyomo import resolver  # noqa: E402
from kelley.pyomo import Kelley  # noqa: E402

QUIETLY = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


def with_suffixes(m, *names):
    for name in names:
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


def knapsack(items=30):
    random = Random(1)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(items), domain=pyo.Binary)
    m.rows = pyo.ConstraintList()
    for _ in range(5):
        m.rows.add(sum(random.randint(20, 99) * x for x in m.x.values()) <= 25 * items)
    gain = sum(random.randint(20, 99) * x for x in m.x.values())
    m.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
    return m


def transport(size):
    random, places = Random(0), range(size)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(places, places, bounds=(0, None))
    m.demand = pyo.Param(places, initialize=lambda *_: random.uniform(1, 2), mutable=True)
    m.supply = pyo.Constraint(places, rule=lambda m, i: sum(m.x[i, :]) <= 2)
    m.meet = pyo.Constraint(places, rule=lambda m, j: sum(m.x[:, j]) == m.demand[j])
    m.cost = pyo.Objective(expr=sum(random.random() * x for x in m.x.values()))
    return m


@pytest.fixture
def solvers_made(monkeypatch):
    made = []

    def make(*arguments, **options):
        made.append(kelley.Solver(*arguments, **options))
        return made[-1]

    monkeypatch.setattr(resolver, "Solver", make)
    return made


def test_new_numbers_go_through_the_same_solver(solvers_made):
    m = pyo.ConcreteModel()
    m.p = pyo.Param(range(4), initialize=1, mutable=True)
    m.x, m.y, m.state = pyo.Var(), pyo.Var(bounds=(None, 9 * m.p[3])), pyo.Var()
    m.state.fix(1)
    m.step = pyo.Constraint(expr=m.y == m.p[0] * m.x + m.state)
    m.limit = pyo.Constraint(expr=m.x <= 50)
    m.cost = pyo.Objective(expr=m.p[1] * m.x**2 + (m.y - 5 * m.p[2]) ** 2)
    solver = SolverFactory("kelley")
    first = solver.solve(m)
    for changed in (*m.p.values(), m.state):
        changed.value = 0.25
        results = solver.solve(m)
        a, q, target, upper = (p.value for p in m.p.values())
        x = min(a * (5 * target - m.state.value) / (q + a * a), (9 * upper - m.state.value) / a)
        assert m.x.value == pytest.approx(x)
        assert results.incumbent_objective == pytest.approx(m.cost())
    assert len(solvers_made) == 1
    assert first.solution_loader.get_vars()[m.x] == pytest.approx(2)


def test_a_new_row_or_column_starts_from_the_last_basis():
    m, solver = transport(15), Kelley()
    cold = solver.solve(m).extra_info.iterations
    largest = max(m.x.values(), key=pyo.value)
    m.cut = pyo.Constraint(expr=2 * largest <= largest.value)
    assert solver.solve(m).extra_info.iterations < cold / 3
    m.bought = pyo.Var(bounds=(0, None))
    m.meet[0] = m.meet[0].body + m.bought == m.demand[0]
    results = solver.solve(m)
    assert results.extra_info.iterations < cold / 3
    assert results.incumbent_objective == pytest.approx(Kelley().solve(m).incumbent_objective)


def edit_at_random(m, random):
    x, y, z = random.sample(list(m.x.values()), 3)
    p = random.choice(list(m.p.values()))
    bodies = (
        p * x - y / 2 + z,
        x * m.x[0] - y if m.x[0].fixed else x - y,
        (x - p) ** 2 + y**2,
        pyo.exp(p * x) - m.shared,
        abs(x - y) + pyo.sqrt(z**2 + p),
    )
    match random.randrange(8):
        case 0 | 1:
            m.rows.add(random.choice(bodies) <= 3 * p)
        case 2 if m.rows:
            row = random.choice(list(m.rows.values()))
            row.deactivate() if row.active else row.activate()
        case 3 if x is not m.x[0]:
            x.unfix() if x.fixed else x.fix(random.choice([0, 1]))
        case 4:
            x.domain = random.choice([pyo.Reals, pyo.Integers, pyo.NonNegativeReals])
        case 5:
            m.shared.expr = x + p * y
        case 6:
            m.cost.expr = random.choice(bodies) - sum(m.x.values())
        case _:
            p.value = random.uniform(0.5, 2)
            m.x[0].value = random.choice([0, 1])


@pytest.mark.parametrize("seed", range(6))
def test_after_any_edits_it_agrees_with_the_nl_file(seed, tmp_path):
    random, solver = Random(seed), Kelley()
    m = pyo.ConcreteModel()
    m.p = pyo.Param(range(3), initialize=1, mutable=True)
    m.x = pyo.Var(range(5), bounds=(-2, 2 * m.p[0]))
    m.x[0].fix(1)
    m.free = pyo.Var(bounds=(0, 1))
    m.keep = pyo.Constraint(expr=m.free <= 1)
    m.shared, m.rows = pyo.Expression(expr=m.x[1]), pyo.ConstraintList()
    m.cost = pyo.Objective(expr=-sum(m.x.values()))
    for _ in range(25):
        edit_at_random(m, random)
        for x in m.x.values():  # The file cannot have these outside their bounds.
            x.value = min(x.value, x.ub) if x.fixed else x.value
        results = solver.solve(m, **QUIETLY)
        m.write(str(tmp_path / "a.nl"))
        expected = kelley.solve(kelley.read(tmp_path / "a.nl"))
        assert expected.status in ("optimal", "infeasible")
        assert results.incumbent_objective == pytest.approx(expected.objective, 1e-5, 1e-5)


@pytest.mark.parametrize("name", ["kelley", "kelley_v2"])
@pytest.mark.parametrize("sense", [1, -1])
def test_duals_reduced_costs_and_bounds(name, sense):
    m = with_suffixes(pyo.ConcreteModel(), "dual", "rc")
    m.x = pyo.Var(range(5), bounds=(1, 50))
    x = m.x
    m.cone = pyo.Constraint(expr=x[0] * x[1] >= 4)
    m.curve = pyo.Constraint(expr=pyo.log10(x[2]) >= 1)
    m.cost = pyo.Objective(expr=sense * (x[0] + x[1] + x[2] + 3 * x[3] - x[4]), sense=sense)
    results = pyo.SolverFactory(name).solve(m, options={"gap": 1e-9}, warmstart=True)
    assert [sense * m.dual[c] for c in (m.cone, m.curve)] == pytest.approx(
        [0.5, 10 * math.log(10)], rel=1e-3
    )
    assert [sense * m.rc[v] for v in x.values()] == pytest.approx([0, 0, 0, 3, -1], abs=1e-3)
    bounds = results.problem.lower_bound, results.problem.upper_bound
    assert bounds == pytest.approx([-33 * sense] * 2)


@pytest.mark.parametrize("name", ["kelley", "kelley_v2"])
def test_a_warm_start_is_the_incumbent_at_a_limit(name):
    m = with_suffixes(knapsack(), "dual")
    m.x.set_values({j: int(j < 3) for j in m.x})
    solver, gain = pyo.SolverFactory(name), m.gain()
    assert solver.warm_start_capable()
    results = solver.solve(m, warmstart=True, timelimit=0)
    assert results.solver.termination_condition == "maxTimeLimit"
    assert m.gain() == results.problem.lower_bound == gain < results.problem.upper_bound


@pytest.mark.parametrize("name", ["kelley", "kelley_v2"])
def test_a_partial_warm_start_is_completed(name):
    m = knapsack(10)
    m.one = pyo.Constraint(expr=m.x[0] + m.x[1] == 1)  # which zeros would break
    m.x[2].value = 1
    pyo.SolverFactory(name).solve(m, warmstart=True, options={"nodelim": 0})
    assert (m.x[0].value + m.x[1].value, m.x[2].value) == (1, 1)


@pytest.mark.parametrize("name", ["kelley", "kelley_v2"])
def test_the_default_piecewise(name):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 3)), pyo.Var()
    m.f = pyo.Piecewise(m.y, m.x, pw_pts=[0, 1, 2, 3], f_rule=[0, 4, 3, 1], pw_constr_type="EQ")
    m.demand = pyo.Constraint(expr=(1.5, m.x, 2.5))
    m.cost = pyo.Objective(expr=m.y)
    pyo.SolverFactory(name).solve(m)
    assert (m.x.value, m.y.value) == pytest.approx((2.5, 2))


def one_row(row):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-2, 2)), pyo.Var(bounds=(-2, 2))
    m.row = pyo.Constraint(expr=row(m.x, m.y))
    m.cost = pyo.Objective(expr=m.x)
    return m


def test_the_program_raises_the_reason_unless_the_results_are_wanted():
    m, solver = one_row(lambda x, y: x**4 >= 1), pyo.SolverFactory("kelley")
    with pytest.raises(ApplicationError, match="row 'row' is not convex, at"):
        solver.solve(m, symbolic_solver_labels=True)
    results = solver.solve(m, load_solutions=False)
    assert results.solver.termination_condition == "internalSolverError"


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (lambda x, y: pyo.sin(x) <= y, "in 'row', the operator 'sin' is not supported"),
        (lambda x, y: pyo.Expr_if(x >= 0, x, y) <= 1, "'Expr_if' is not supported"),
        (lambda x, y: x * y <= 1, "'row'.* not convex"),
        (lambda x, y: pyo.exp(x) == y, "'row' is not convex"),
    ],
)
def test_a_refusal_is_named_and_lasts_until_it_is_mended(row, reason):
    m, solver = one_row(row), Kelley()
    for _ in range(2):
        with pytest.raises(util.IncompatibleModelError, match=reason):
            solver.solve(m)
    m.row.deactivate()
    assert solver.solve(m).incumbent_objective == -2


def test_what_is_no_constraint_is_not_passed_over():
    m = one_row(lambda x, y: x <= y)
    m.on = pyo.BooleanVar()
    m.logic = pyo.LogicalConstraint(expr=~m.on)
    with pytest.raises(util.IncompatibleModelError, match="'logic' is a LogicalConstraint"):
        Kelley().solve(m)
    m.logic.deactivate()
    m.x.domain = pyo.RangeSet(0, 2, 2)
    with pytest.raises(util.IncompatibleModelError, match="the domain of 'x'"):
        Kelley().solve(m)


def test_fixed_variables_are_numbers_in_any_operator_and_within_the_tolerance():
    m = one_row(lambda x, y: x >= pyo.sin(y) * (y + 1))
    m.exact = pyo.Constraint(expr=3 * m.y == 0.3)
    m.curved = pyo.Constraint(expr=m.y**2 <= 0.01)
    m.y.fix(0.1)
    solver = Kelley()
    assert solver.solve(m).incumbent_objective == pytest.approx(1.1 * math.sin(0.1))
    m.x.fix(1)
    assert solver.solve(m).incumbent_objective == 1
    m.y.fix(0.2)
    with pytest.raises(util.NoOptimalSolutionError, match=r"^infeasible"):
        solver.solve(m)


def test_updates_by_hand():
    m, solver = one_row(lambda x, y: x >= y), Kelley()
    solver.config.auto_updates.set_value(dict.fromkeys(solver.config.auto_updates, False))
    solver.solve(m)
    m.more = pyo.Constraint(expr=m.x >= 1.5)
    m.y.fix(1)
    solver.update_variables([m.y])
    assert solver.solve(m).incumbent_objective == 1
    solver.add_constraints([m.more])
    assert solver.solve(m).incumbent_objective == 1.5
    m.y.unfix()
    solver.update_variables([m.y])
    solver.remove_constraints([m.more])
    assert solver.solve(m).incumbent_objective == -2


def test_options_and_the_log():
    m, log = knapsack(), io.StringIO()
    exact = Kelley().solve(m, rel_gap=0, **QUIETLY)
    rough = Kelley().solve(m, solver_options={"MIPGap": 0.2}, tee=log, **QUIETLY)
    assert rough.objective_bound > exact.objective_bound + 1
    assert log.getvalue() == rough.solver_log
    assert "30 integers" in rough.solver_log
    with pytest.raises(ValueError, match="'speed' is no option"):
        Kelley().solve(m, solver_options={"speed": 9})
    with LoggingIntercept(level=logging.WARNING) as warned:
        Kelley().solve(m, abs_gap=1, rel_gap=0.2)
    assert "abs_gap" in warned.getvalue()


@pytest.mark.parametrize("size", [1e-6, 1, 1e9])
def test_a_cone_of_any_size(size):
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(range(4)), pyo.Var(bounds=(0, None))
    m.total = pyo.Constraint(expr=sum(m.x.values()) == 4 * size)
    m.cone = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) <= m.t**2)
    m.cost = pyo.Objective(expr=m.t)
    assert Kelley().solve(m).incumbent_objective == pytest.approx(2 * size, rel=1e-5)


def test_depth_takes_no_room_on_the_stack():
    m = one_row(lambda x, y: x <= y)
    m.x.setlb(0)
    body = m.x
    for _ in range(1500):
        body = pyo.sqrt(body + 2)
    m.cost.set_value(-body)
    assert Kelley().solve(m).incumbent_objective == pytest.approx(-2)


def test_a_model_without_variables():
    m = pyo.ConcreteModel()
    m.cost = pyo.Objective(expr=np.float64(3))
    assert Kelley().solve(m).incumbent_objective == 3
