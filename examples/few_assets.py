"""A portfolio of a few assets, each held at a minimum size or not at all.

    python examples/few_assets.py

Beside each weight x there is a binary z, and LEAST z <= x <= MOST z.
"""

from __future__ import annotations

import numpy as np

import kelley

LEAST, MOST = 0.15, 0.5
RISK_AVERSION = 3.0


def made_up_market(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Mean returns, and a covariance with three common factors."""
    random = np.random.default_rng(0)
    exposures = 0.1 * random.standard_normal((n, 3))
    own_variances = random.uniform(0.01, 0.05, n)
    return random.uniform(0.02, 0.15, n), exposures @ exposures.T + np.diag(own_variances)


def few_assets(means: np.ndarray, covariance: np.ndarray, most_assets: int) -> kelley.Problem:
    """Maximises the return less RISK_AVERSION times the variance, over (x, z)."""
    n = len(means)
    ones, zeros, identity = np.ones(n), np.zeros(n), np.eye(n)
    rows = [
        (np.r_[ones, zeros], [1], [1]),  # fully invested
        (np.r_[zeros, ones], [0], [most_assets]),
        (np.c_[identity, -LEAST * identity], zeros, np.inf * ones),
        (np.c_[identity, -MOST * identity], -np.inf * ones, zeros),
    ]
    A, row_lower, row_upper = zip(*rows, strict=True)
    return kelley.Problem(
        np.r_[means, zeros],
        Q=np.pad(-2 * RISK_AVERSION * covariance, (0, n)),
        maximize=True,
        A=np.vstack(A),
        row_lower=np.concatenate(row_lower),
        row_upper=np.concatenate(row_upper),
        lower=0,
        upper=1,
        integer=np.r_[zeros, ones],
    )


def main() -> None:
    means, covariance = made_up_market(20)
    for most_assets in range(2, 7):
        result = kelley.solve(few_assets(means, covariance, most_assets))
        weights, is_held = result.x.reshape(2, -1)
        holdings = ", ".join(f"{j}: {weights[j]:.1%}" for j in np.flatnonzero(is_held))
        print(f"at most {most_assets}: {result.status}, {result.objective:.5f}, with {holdings}")


if __name__ == "__main__":
    main()
