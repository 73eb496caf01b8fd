"""A bound for a generalised assignment problem, from its Lagrangian dual.

Each job goes to one agent, and each agent has a capacity. With a price on "one agent a job", the
problem falls apart into a knapsack for each agent. The dual function is the sum of their values, so
each agent is a term with a model of its own. The bound is at least as good as the linear program's.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import NDArray

import kelley

Array = NDArray[np.float64]
Counts = NDArray[np.int64]


def instance(agents: int = 4, jobs: int = 20, seed: int = 0) -> tuple[Array, Counts, Counts]:
    """Profits and weights by agent and job, and capacities by agent."""
    random = np.random.default_rng(seed)
    weights = random.integers(5, 26, (agents, jobs))
    capacities = (0.8 * weights.sum(axis=1) / agents).astype(np.int64)
    return random.integers(15, 51, (agents, jobs)).astype(float), weights, capacities


def knapsack(gains: Array, weights: Counts, capacity: int) -> Array:
    """The best choice of items, as zeros and ones, by dynamic programming."""
    best, chosen = np.zeros(capacity + 1), np.zeros((capacity + 1, len(gains)))
    for item in np.flatnonzero(gains > 0):
        rooms = np.arange(weights[item], capacity + 1)
        rooms = rooms[best[rooms - weights[item]] + gains[item] > best[rooms]]
        best[rooms] = best[rooms - weights[item]] + gains[item]
        chosen[rooms] = chosen[rooms - weights[item]]
        chosen[rooms, item] = 1
    return np.array(chosen[capacity])


def dual_bound(profits: Array, weights: Counts, capacities: Counts) -> kelley.Result:
    """The point holds the prices of the jobs. No assignment earns more than the objective."""

    def earnings(agent: int, prices: Array) -> tuple[float, Array]:
        taken = knapsack(profits[agent] - prices, weights[agent], capacities[agent])
        return float((profits[agent] - prices) @ taken), -taken

    terms = [partial(earnings, agent) for agent in range(len(capacities))]
    problem = kelley.Problem(np.ones(profits.shape[1]), Q=kelley.Oracle(terms))
    return kelley.solve(problem, start=profits.mean(axis=0))


if __name__ == "__main__":
    dual = dual_bound(*instance())
    print(dual, f"after {dual.stats.iterations} rounds", sep="\n")
