"""Draws the example of Kelley's paper: minimise x1 - x2 over 3 x1^2 - 2 x1 x2 + x2^2 <= 1.

python examples/ellipse.py docs/ellipse.png
"""

import sys

from matplotlib import pyplot

import kelley
import kelley.plot

problem = kelley.Problem(
    [1, -1],
    lower=-2,
    upper=2,
    constraints=[kelley.Quadratic([[6, -2], [-2, 2]], b=1)],
    variable_names=["x1", "x2"],
)
result = kelley.solve(problem, "kelley", history=True)
print(result)

figure, (left, right) = pyplot.subplots(1, 2, figsize=(9.5, 4.5), layout="constrained")
kelley.plot.cuts(problem, result, rounds=7, limits=((-2.3, 1.7), (-1.5, 2.3)), ax=left)
left.set(title="The first seven cuts", aspect="equal")
left.legend(loc="lower right")
kelley.plot.convergence(result, ax=right)
right.set(title="The bound rises to the minimum, -1")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "ellipse.png", dpi=100)
