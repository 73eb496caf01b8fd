"""The examples of oracles, each against an answer that is found another way."""

import itertools

import numpy as np
import pytest

import kelley
from examples import chebyshev_fit, lagrangian_dual, production_planning, two_stage


@pytest.mark.parametrize("degree", [2, 7])
def test_chebyshev_fit_of_a_power(degree):
    result = chebyshev_fit.fit(lambda t: t ** (degree + 1), degree)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(2.0**-degree, abs=2e-9)


def test_lagrangian_dual_equals_the_program_over_all_knapsacks():
    profits, weights, capacities = lagrangian_dual.instance(agents=3, jobs=9, seed=1)
    subsets = np.array(list(itertools.product([0, 1], repeat=9)))
    columns = [
        (profits[agent] @ jobs, *jobs, *np.eye(3)[agent])
        for agent in range(3)
        for jobs in subsets[subsets @ weights[agent] <= capacities[agent]]
    ]
    gains, *rows = np.transpose(columns)
    whole = kelley.solve(
        kelley.Problem(gains, maximize=True, A=rows, row_lower=1, row_upper=1, lower=0)
    )
    result = lagrangian_dual.dual_bound(profits, weights, capacities)
    assert result.status == whole.status == "optimal"
    assert result.objective == pytest.approx(whole.objective, rel=2e-6)


def test_two_stage_equals_the_extensive_form():
    network = two_stage.instance(plants=4, markets=5, scenarios=8)
    costs = np.append(network.shipping, np.full(5, network.shortage)) / 8
    supplies = np.kron(np.eye(8), np.kron(np.eye(4, 5), np.ones(5)))
    deliveries = np.kron(np.eye(8), np.tile(np.eye(5), 5))
    whole = kelley.Problem(
        np.append(network.building, np.tile(costs, 8)),
        A=np.block([[np.tile(np.eye(4), (8, 1)), -supplies], [np.zeros((40, 4)), deliveries]]),
        row_lower=np.append(np.zeros(32), network.demands),
        lower=0,
    )
    result = two_stage.plan(network)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(kelley.solve(whole).objective, rel=2e-6)


def test_production_planning_prints_the_table(capsys):
    assert production_planning.main().objective == pytest.approx(94.912821)
    assert "84.5172" in capsys.readouterr().out
