"""The controller brings the masses to rest, which they never reach alone."""

import numpy as np

from examples import controller


def test_the_plant_alone_keeps_swinging():
    F, _ = controller.make_plant()
    assert np.abs(np.abs(np.linalg.eigvals(F)) - 1).max() < 1e-6


def test_one_loop_and_many_end_near_rest():
    random = np.random.default_rng(0)
    assert np.abs(controller.run_one(random)).max() < 0.3
    assert np.abs(controller.run_many(random)).max() < 0.3
