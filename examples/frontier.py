"""An efficient frontier as one batch: the best return under each of many limits on the variance.

python examples/frontier.py                         # a small made-up market
python examples/frontier.py port1.txt               # a market in the OR-Library format
python examples/frontier.py port1.txt portef1.txt   # at its published variances, and compared
"""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import numpy as np

import kelley

POINTS = 2000
# A published frontier is vertical at its end, where a variance no longer fixes the return.
PUBLISHED_POINTS = 1950
TIGHT = {"gap": 1e-8, "feasibility": 1e-8}


def made_up_market() -> tuple[np.ndarray, np.ndarray]:
    """Mean returns and covariance of eight assets that move with one index."""
    means = np.array([0.021, 0.034, 0.048, 0.055, 0.067, 0.079, 0.094, 0.112])
    exposures = np.array([0.05, 0.30, 0.55, 0.70, 0.85, 1.00, 1.20, 1.45])
    own_risks = np.array([0.03, 0.06, 0.10, 0.12, 0.14, 0.17, 0.21, 0.27])
    return means, 0.15**2 * np.outer(exposures, exposures) + np.diag(own_risks**2)


def read_numbers(path: Path) -> np.ndarray:
    raw = path.read_bytes()
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    return np.array(text.split(), dtype=float)


def read_market(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The count of assets, a mean and a deviation for each, then i, j and their correlation."""
    numbers = read_numbers(path)
    n = int(numbers[0]) if len(numbers) else 0
    if n < 1 or len(numbers) != 1 + 2 * n + 3 * n * (n + 1) // 2:
        raise ValueError(f"its {len(numbers)} numbers are not a market of {n} assets")
    means, deviations = numbers[1 : 1 + 2 * n].reshape(n, 2).T
    pairs = numbers[1 + 2 * n :].reshape(-1, 3)
    i, j = pairs[:, :2].astype(int).T - 1
    correlation = np.zeros((n, n))
    correlation[i, j] = correlation[j, i] = pairs[:, 2]
    return means, correlation * np.outer(deviations, deviations)


def fully_invested(n: int) -> dict:
    return {"A": np.ones(n), "row_lower": 1, "row_upper": 1, "lower": 0}


def spread_of_variances(means: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """From that of the best single asset down to just above the least that is possible."""
    safest = kelley.Problem(0 * means, Q=2 * covariance, **fully_invested(len(means)))
    least = kelley.solve(safest, **TIGHT).objective
    return np.linspace(covariance.diagonal()[means.argmax()], 1.001 * least, POINTS)


def frontier(means: np.ndarray, covariance: np.ndarray, variances: np.ndarray):
    risk = kelley.Quadratic(2 * covariance, b=variances)  # one shared Q, and a b for each member
    batch = kelley.Batch(means, maximize=True, constraints=[risk], **fully_invested(len(means)))
    return kelley.solve_batch(batch, **TIGHT)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("market", nargs="?", type=Path, help="an OR-Library portN.txt")
    parser.add_argument("published", nargs="?", type=Path, help="its frontier, portefN.txt")
    files = parser.parse_args()
    path = files.market
    try:
        means, covariance = read_market(path) if path else made_up_market()
        path = files.published
        published = read_numbers(path).reshape(-1, 2)[:PUBLISHED_POINTS] if path else None
    except (OSError, ValueError, IndexError) as error:
        parser.error(f"{path}: {error}")
    variances = spread_of_variances(means, covariance) if published is None else published[:, 1]

    started = time.perf_counter()
    out = frontier(means, covariance, variances)
    seconds = time.perf_counter() - started

    print("deviation     return      bound  assets held")
    for k in np.linspace(0, len(out) - 1, 10).astype(int):
        deviation, held = np.sqrt(variances[k]), (out.x[k] > 1e-6).sum()
        print(f"{deviation:9.5f} {out.objective[k]:10.6f} {out.bound[k]:10.6f} {held:12}")
    solved = f"{(out.status == 'optimal').sum()} of {len(out)} portfolios"
    print(f"{solved} of {len(means)} assets optimal in {1e3 * seconds:.1f} ms")
    if published is not None:
        difference = np.abs(out.objective - published[:, 0]).max()
        print(f"largest difference from the published returns: {difference:.1e}")


if __name__ == "__main__":
    main()
