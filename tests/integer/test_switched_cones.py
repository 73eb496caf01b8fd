"""Networks whose arcs are chosen: q^2 <= z t, with no bound on the flow q or on its energy t."""

import itertools

import numpy as np
import pytest

import kelley
from kelley._planted import solve_with_planted_point

NODES, CHOSEN = 5, 5
ARCS = list(itertools.combinations(range(NODES), 2))
COUNT = len(ARCS)


def network(seed):
    random = np.random.default_rng(seed)
    incidence = np.zeros((NODES, COUNT))
    for k, (tail, head) in enumerate(ARCS):
        incidence[[tail, head], k] = 1, -1
    return incidence[1:], random.normal(size=NODES - 1), random.uniform(1, 3, COUNT)


def design(seed, load=1.0, chosen=CHOSEN):
    """The variables are the switches, the flows and their energies."""
    incidence, demands, resistances = network(seed)
    z, q, t = np.eye(3 * COUNT).reshape(3, COUNT, -1)
    return kelley.Problem(
        resistances @ t,
        A=np.vstack([incidence @ q, z.sum(axis=0)]),
        row_lower=np.r_[load * demands, 0],
        row_upper=np.r_[load * demands, chosen],
        lower=np.repeat([0, -np.inf, 0], COUNT),
        upper=np.repeat([1, np.inf, np.inf], COUNT),
        integer=np.arange(3 * COUNT) < COUNT,
        constraints=[
            kelley.Cone([z[k] - t[k], 2 * q[k]], [0, 0], z[k] + t[k], 0) for k in range(COUNT)
        ],
    )


def enumerate_optimum(seed):
    incidence, demands, resistances = network(seed)
    energies = []
    for arcs in map(list, itertools.combinations(range(COUNT), CHOSEN)):
        laplacian = incidence[:, arcs] / resistances[arcs] @ incidence[:, arcs].T
        if np.linalg.matrix_rank(laplacian) == NODES - 1:
            energies.append(demands @ np.linalg.solve(laplacian, demands))
    return min(energies)


@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_is_that_of_enumeration(seed):
    expected = enumerate_optimum(seed)
    for load in (1e-2, 1, 1e3):
        problem = design(seed, load)
        result = kelley.solve(problem, iteration_limit=2000)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(load**2 * expected, rel=1e-4)
        assert solve_with_planted_point(problem, result.x).status == "optimal"


def test_too_few_arcs_to_connect_the_nodes_are_infeasible():
    assert kelley.solve(design(0, chosen=NODES - 2), iteration_limit=2000).status == "infeasible"
