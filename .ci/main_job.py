"""Runs the README's jobs on the installed package, from a folder outside the checkout."""

import json
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

import kelley

ROOT = Path(__file__).resolve().parents[1]


def check_discs() -> None:
    """The least of c'x over a disc of radius 5 is -5|c|."""
    costs = np.random.default_rng(0).standard_normal((10_000, 2))
    disc = kelley.Quadratic(2 * np.eye(2), b=25)
    results = kelley.solve_batch(kelley.Batch(costs, constraints=[disc]))
    np.testing.assert_allclose(results.objective, -5 * np.linalg.norm(costs, axis=1), rtol=1e-5)


def main() -> None:
    assert Path(kelley.__file__).is_relative_to(sysconfig.get_path("platlib")), kelley.__file__
    check_discs()
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    samples = re.findall(r"^```python\n(.*?)^```", readme, re.MULTILINE | re.DOTALL)
    assert samples
    with tempfile.TemporaryDirectory() as folder:
        for name in ("dispatch.mps", "frontier.py"):
            shutil.copy(ROOT / "examples" / name, folder)
        subprocess.run([sys.executable, "-c", "\n".join(samples)], cwd=folder, check=True)
        subprocess.run([sys.executable, "frontier.py"], cwd=folder, check=True)
        program = Path(sysconfig.get_path("scripts"), "kelley")
        answer = subprocess.check_output([program, "solve", "dispatch.mps", "--json"], cwd=folder)
        assert json.loads(answer)["status"] == "optimal"


if __name__ == "__main__":
    main()
