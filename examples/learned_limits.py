"""Learns the limits of a safety filter from what it let through, by training through a layer.

python examples/learned_limits.py docs/learned_limits.png

The filter replaces each command by the nearest one in a hidden set: an ellipse, cut by two lines.
We see commands and their noisy replacements. The model is a filter of the same form, and Adam fits
its ellipse and lines, which all members of the batch share.
"""

import sys

import torch
from matplotlib import pyplot

import kelley
import kelley.torch

COMMANDS, NOISE, STEPS = 200, 0.02, 120


class Filter(torch.nn.Module):
    """Projects onto the points x with |shape (x - center)| <= 1 and rows @ x <= 1."""

    def __init__(self, shape, center, rows):
        super().__init__()
        self.shape = torch.nn.Parameter(torch.tensor(shape))
        self.center = torch.nn.Parameter(torch.tensor(center))
        self.rows = torch.nn.Parameter(torch.tensor(rows))

    def forward(self, commands):
        ellipse = kelley.Cone(self.shape, -self.shape @ self.center, b=1)
        return kelley.torch.solve(
            -commands, Q=torch.eye(2), A=self.rows, row_upper=1, constraints=[ellipse]
        )


def hidden_filter():
    return Filter([[0.55, -0.3], [0.0, 0.8]], [0.3, 0.1], [[0.65, 0.35], [-0.3, -1.2]])


def first_guess():
    return Filter([[1.5, 0.0], [0.0, 1.5]], [0.0, 0.0], [[2.0, 0.0], [0.0, -2.0]])


def observe():
    random = torch.Generator().manual_seed(0)
    commands = 1.5 * torch.randn(COMMANDS, 2, generator=random)
    with torch.no_grad():
        passed = hidden_filter()(commands)
    return commands, passed + NOISE * torch.randn(COMMANDS, 2, generator=random)


def train(model, commands, passed):
    """The root of the mean squared error at each step."""
    optimizer, errors = torch.optim.Adam(model.parameters(), lr=0.03, betas=(0.8, 0.95)), []
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, STEPS)
    for _ in range(STEPS):
        optimizer.zero_grad()
        loss = torch.nn.functional.mse_loss(model(commands), passed)
        loss.backward()
        optimizer.step()
        schedule.step()
        errors.append(loss.item() ** 0.5)
    return errors


@torch.no_grad()
def boundary(model):
    angles = torch.linspace(0, 2 * torch.pi, 400)
    return model(20 * torch.stack([angles.cos(), angles.sin()], dim=1))


def main(path="learned_limits.png"):
    (commands, passed), model = observe(), first_guess()
    errors = train(model, commands, passed)
    print(f"The error fell from {errors[0]:.2f} to {errors[-1]:.3f}. The noise is {NOISE}.")

    figure, (plane, curve) = pyplot.subplots(
        1, 2, figsize=(9.5, 3.4), width_ratios=(3, 2), layout="constrained"
    )
    plane.fill(*boundary(hidden_filter()).T, color="0.87", label="hidden")
    plane.plot(*boundary(first_guess()).T, "--", color="C1", label="first guess")
    plane.plot(*boundary(model).T, color="C0", label="learned")
    plane.plot(*passed.T, ".", color="0.3", markersize=3, label="observed")
    plane.set(aspect="equal", title="The set of allowed commands")
    plane.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    curve.plot(errors, label="error")
    curve.axhline(NOISE, color="0.5", linestyle=":", label="noise")
    curve.set(xlabel="step", ylim=0, title="Root of the mean squared error")
    curve.legend()
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
