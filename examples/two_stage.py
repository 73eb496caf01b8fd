"""A two-stage stochastic linear program: build capacity now, and ship once the demand is known.

The cost of a scenario is the minimum of a linear program, and is convex in the capacities. Its
duals are a subgradient. Each scenario keeps a `kelley.Simplex`, so that a call starts from the last
basis, and is a term of the sum, so that it gets its own cuts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import kelley

Array = NDArray[np.float64]


class Network(NamedTuple):
    building: Array  # the cost of a unit of capacity, by plant
    shipping: Array  # by plant and market
    shortage: float  # the cost of a unit of demand that is not met
    demands: Array  # by scenario and market; the scenarios are equally likely


def instance(plants: int = 6, markets: int = 10, scenarios: int = 20, seed: int = 0) -> Network:
    random = np.random.default_rng(seed)
    shipping = random.uniform(1, 10, (plants, markets))
    demands = random.gamma(4, 5, (scenarios, markets))
    return Network(random.uniform(4, 8, plants), shipping, 30.0, demands)


class Scenario:
    """One scenario's share of the expected cost, as a function of the capacities."""

    def __init__(self, network: Network, demand: Array) -> None:
        plants, markets = network.shipping.shape
        # Shortages come from one more plant, which has no limit.
        costs = np.append(network.shipping, np.full(markets, network.shortage))
        self._lp = kelley.Simplex(costs / len(network.demands), lower=0)
        self._supplies = self._lp.add_rows(np.kron(np.eye(plants, plants + 1), np.ones(markets)))
        self._lp.add_rows(np.tile(np.eye(markets), plants + 1), row_lower=demand)

    def __call__(self, capacities: Array) -> tuple[float, Array]:
        self._lp.set_row_bounds(self._supplies, row_upper=capacities)
        result = self._lp.solve(feasibility=1e-9)
        if result.status != "optimal":
            raise RuntimeError(result.message)
        return result.objective, result.row_duals[: len(capacities)]


def plan(network: Network) -> kelley.Result:
    expected_cost = kelley.Oracle([Scenario(network, demand) for demand in network.demands])
    return kelley.solve(kelley.Problem(network.building, Q=expected_cost, lower=0))


if __name__ == "__main__":
    best = plan(instance())
    print(best, f"after {best.stats.iterations} rounds", best.x, sep="\n")
