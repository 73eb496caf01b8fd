"""The stiffest cantilever of a given volume, for one load and for every load in an ellipse.

python examples/truss.py docs/truss.png

Bars with the volumes v have the stiffness K(v), which is linear in v. A load f then does the work
f' inverse(K) f. By a Schur complement, that is at most t for each load Lu with |u| <= 1 exactly if
[[tI, L'], [L, K(v)]] is positive semidefinite.
"""

import itertools
import math
import sys

import numpy as np
from matplotlib import patches, pyplot

import kelley

WIDTH, HEIGHT = 7, 5
NODES = np.array(list(itertools.product(range(WIDTH), range(HEIGHT))))  # the first column is a wall
TIP = len(NODES) - 1 - HEIGHT // 2
BARS = [
    (i, j)
    for i, j in itertools.combinations(range(len(NODES)), 2)
    if j >= HEIGHT and math.gcd(*(step := NODES[j] - NODES[i])) == 1 and abs(step).max() <= 2
]
PULL = np.array([[1.0], [0.0]])
PULL_AND_SWAY = np.array([[1.0, 0.0], [0.0, 0.3]])


def strains():
    """For each bar, its strain as a linear function of the free nodes' displacements."""
    rows = np.zeros((len(BARS), len(NODES), 2))
    for bar, (i, j) in enumerate(BARS):
        step = NODES[j] - NODES[i]
        rows[bar, j], rows[bar, i] = step / (step @ step), -step / (step @ step)
    return rows[:, HEIGHT:].reshape(len(BARS), -1)


def on_tip(axes):
    loads = np.zeros((len(NODES), 2, axes.shape[1]))
    loads[TIP] = axes
    return loads[HEIGHT:].reshape(-1, axes.shape[1])


def truss(axes):
    """The variables are the volumes, and then t. The columns of `axes` span the tip's loads."""
    B, L, count = strains(), on_tip(axes), axes.shape[1]
    order = count + len(L)
    F0, F = np.zeros((order, order)), np.zeros((len(BARS) + 1, order, order))
    F0[count:, :count], F0[:count, count:] = L, L.T
    F[:-1, count:, count:] = B[:, :, None] * B[:, None, :]
    F[-1, :count, :count] = np.eye(count)
    is_t = np.arange(len(F)) == len(BARS)
    return kelley.Problem(
        is_t, A=~is_t, row_upper=100, lower=0, constraints=[kelley.Semidefinite(F0, F)]
    )


def draw(ax, volumes, axes):
    for bar, volume in zip(BARS, volumes, strict=True):
        ends = NODES[list(bar)]
        if (area := volume / math.dist(*ends)) > 0.01:
            ax.plot(*ends.T, color="C0", linewidth=2.5 * math.sqrt(area), solid_capstyle="round")
    ax.plot(*NODES.T, ".", color="0.6")
    ax.axvspan(-0.3, 0, color="0.8", zorder=3)
    ax.annotate("", NODES[TIP] + axes[:, 0], NODES[TIP], arrowprops={"color": "C3", "width": 1})
    if axes.shape[1] == 2:
        size = 2 * axes.diagonal()
        ax.add_patch(patches.Ellipse(NODES[TIP], *size, color="C3", fill=False, zorder=3))
    ax.set(aspect="equal", xlim=(-0.3, WIDTH + 0.2), ylim=(-0.3, HEIGHT - 0.7))
    ax.set_axis_off()


def main(path="truss.png"):
    figure, panels = pyplot.subplots(1, 2, figsize=(9.5, 3.3), layout="constrained")
    cases = {"One load": PULL, "Every load in the ellipse": PULL_AND_SWAY}
    for ax, (title, axes) in zip(panels, cases.items(), strict=True):
        result = kelley.solve(truss(axes))
        print(f"{title}: {result.status}, with a work of {result.objective:.4f}")
        draw(ax, result.x[:-1], axes)
        ax.set(title=f"{title}: work {result.objective:.3f}")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
