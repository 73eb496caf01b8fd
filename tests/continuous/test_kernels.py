"""Each set of vector kernels that this processor runs gives the same answers."""

import os
import subprocess
import sys

import numpy as np
import pytest

from tests.support.paths import ROOT

PROGRAM = """
import numpy as np, kelley
from tests.support import families
print(kelley._core.kernels)
random = np.random.default_rng(0)
for n in (3, 6, 13, 41):
    for name, *sizes in (('ellipsoids', 3), ('lp', 3 * n), ('cones', 2, 5)):
        family = getattr(families, name)(random, 2, n, *sizes)
        print(*kelley.solve_batch(family.batch(), gap=1e-9, feasibility=1e-9).objective)
"""


def run_with(ceiling):
    environment = os.environ | {"KELLEY_KERNELS": ceiling}
    words = subprocess.check_output(
        [sys.executable, "-c", PROGRAM], env=environment, cwd=ROOT, text=True
    ).split()
    return words[0], np.array(words[1:], dtype=float)


@pytest.mark.parametrize("ceiling", ["avx2", "avx512"])
def test_wide_kernels_agree_with_the_baseline(ceiling):
    name, objectives = run_with(ceiling)
    if name != ceiling:
        pytest.skip(f"this processor has no {ceiling}")
    baseline_name, baseline = run_with("baseline")
    assert baseline_name == "baseline"
    np.testing.assert_allclose(objectives, baseline, rtol=1e-8, equal_nan=False)
