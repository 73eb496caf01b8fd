"""Baron's production plan: how much to sell, how many to employ and for how long, in each period.

With sales y, workers x and hours z, a period's output and profit are

    K = alpha x z - beta (change in x)^2 - eta (change in z)^2,
    (a - b y) y - gamma x z - delta (change in x)^2 - xi (change in z)^2 - h I,

where the inventory I, the last one plus K - y, may not be negative, and (change in z)^2 <= B.

The products x z are not concave, so the penalties on change must outweigh them. Over N periods the
squared changes of a vector add up to at least s = 4 sin^2(pi / (4N + 2)) times its own square. The
inventories are therefore concave if and only if  alpha <= 2 s sqrt(beta eta).  The profit is
concave if  h N beta <= delta,  h N eta <= xi  and

    gamma + h N alpha <= 2 s sqrt((delta - h N beta) (xi - h N eta)),

and for one period only then. The paper prints h = 5, which fails; its table has h = 0.5.

    python examples/production_planning.py [periods]
"""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, replace

import numpy as np

import kelley
from kelley.methods import Baron


@dataclass(frozen=True)
class Firm:
    """The paper's numbers."""

    alpha: float = 0.2
    beta: float = 1.0
    eta: float = 1.0
    a: float = 20.0
    b: float = 1.0
    gamma: float = 0.2
    delta: float = 1.0
    xi: float = 1.0
    h: float = 0.5
    B: float = 10.0
    workers: float = 1.0
    hours: float = 40.0
    inventory: float = 5.0

    def made_convex(self, periods: int) -> Firm:
        """With the penalties on change raised, where they must be, to meet the conditions above."""
        least = 4 * math.sin(math.pi / (4 * periods + 2)) ** 2
        beta, eta = (max(old, self.alpha / least) for old in (self.beta, self.eta))
        holding = self.h * periods
        spare = (self.gamma + holding * self.alpha) / least
        delta, xi = max(self.delta, holding * beta + spare), max(self.xi, holding * eta + spare)
        return replace(self, beta=beta, eta=eta, delta=delta, xi=xi)


def production_plan(firm: Firm, periods: int = 1) -> kelley.Problem:
    """The variables are (y, x, z) for each period in turn."""
    # A quadratic is a matrix M with the value v'Mv, where v is the variables and then 1.
    *units, one = np.eye(3 * periods + 1)
    last_x, last_z = firm.workers * one, firm.hours * one
    inventory = firm.inventory * np.outer(one, one)
    profit = np.zeros_like(inventory)
    nonpositive = []
    for y, x, z in zip(units[::3], units[1::3], units[2::3], strict=True):
        labour = np.outer(x, z)
        hiring, shift = np.outer(x - last_x, x - last_x), np.outer(z - last_z, z - last_z)
        output = firm.alpha * labour - firm.beta * hiring - firm.eta * shift
        inventory = inventory + output - np.outer(y, one)
        costs = firm.gamma * labour + firm.delta * hiring + firm.xi * shift + firm.h * inventory
        profit += np.outer(firm.a * one - firm.b * y, y) - costs
        nonpositive += [-inventory, shift - firm.B * np.outer(one, one)]
        last_x, last_z = x, z
    twice = profit + profit.T
    return kelley.Problem(
        twice[-1, :-1],
        Q=twice[:-1, :-1],
        offset=profit[-1, -1],
        maximize=True,
        lower=0,
        constraints=[
            kelley.Quadratic(2 * M[:-1, :-1], (M + M.T)[-1, :-1], -M[-1, -1]) for M in nonpositive
        ],
    )


def main(periods: int = 1) -> kelley.Result:
    points = [(5, 1, 40), (10.5, 0, 40)] if periods == 1 else None
    problem = production_plan(Firm().made_convex(periods), periods)
    result = kelley.solve(problem, Baron(variation=1, points=points), history=True)
    print(" k         mu      bound   lambda1  next (y, x, z)")
    for k, record in enumerate((result.history or [])[:10], start=2):
        if record.multipliers is not None and record.x is not None:
            numbers = f"{record.mu:10.4f} {record.bound:10.4f} {record.multipliers[0]:9.4f}"
            print(f"{k:2} {numbers}  {record.x[:3].round(4)}")
    print(result, np.reshape(result.x, (-1, 3)).round(5), sep="\n")  # type: ignore[arg-type]
    return result


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
