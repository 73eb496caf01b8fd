import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from examples import frontier

SCRIPT = Path(frontier.__file__)


def run(*arguments):
    return subprocess.run(
        [sys.executable, SCRIPT, *arguments], capture_output=True, text=True, check=False
    )


def test_the_example_runs_on_its_own_data():
    assert "2000 of 2000 portfolios of 8 assets optimal" in run().stdout


def test_a_market_file(tmp_path):
    path = tmp_path / "port.txt"
    text = "2\r\n.01 .1\r\n.02 .3\r\n1 1 1\r\n1 2 .2\r\n2 2 1"
    path.write_text(text, encoding="utf-16")
    assert "2000 of 2000 portfolios of 2 assets optimal" in run(path).stdout
    path.write_text(text[:-6])
    refusal = run(path)
    assert refusal.returncode == 2
    assert "are not a market of 2 assets" in refusal.stderr


@pytest.mark.parametrize("market", [1, 2, 3, 4])
def test_the_published_frontiers(public_data, market):
    means, covariance = frontier.read_market(public_data / "orlib" / f"port{market}.txt")
    returns, variances = np.loadtxt(public_data / "orlib" / f"portef{market}.txt")[:1950].T
    out = frontier.frontier(means, covariance, variances)
    assert (out.status == "optimal").all()
    assert np.abs(out.objective - returns).max() < 1e-6
