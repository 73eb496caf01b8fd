"""Stored oracles name these functions, so they can be neither moved nor changed."""

import numpy as np


def disc(x):
    return x @ x - 25, 2 * x


def taxicab(x):
    return np.abs(x - 1).sum(), np.sign(x - 1)
