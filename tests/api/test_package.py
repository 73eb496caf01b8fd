"""The package as a whole: what an import loads, and what earlier releases have stored."""

import pickle
import subprocess
import sys

import pytest

import kelley
from tests.support.paths import ROOT


def test_an_import_loads_only_what_a_solve_needs():
    code = "import sys, kelley; kelley.solve(kelley.Problem([1], lower=0)); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "kelley._solve" in loaded
    assert not {"kelley._io", "kelley._verify", "kelley._batch", "scipy", "gzip"} & set(loaded)


def test_every_public_name_is_there():
    assert set(kelley.__all__) <= set(dir(kelley))
    assert all(getattr(kelley, name) for name in kelley.__all__)
    assert not hasattr(kelley, "nothing")


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests" / "stored").glob("*.pickle")), ids=lambda path: path.stem
)
def test_the_pickles_of_a_release_still_open(path):
    stored = pickle.loads(path.read_bytes())
    problem, result, results = stored["problem"], stored["result"], stored["results"]
    assert kelley.verify(problem, result).ok
    assert stored["report"].ok and repr(stored["report"])
    assert result.history[-1].objective == result.objective
    assert "optimal" in str(result) and "invalid" in str(results)
    assert results[0].variable_names == problem.variable_names == ("x", "y")
    for method in "auto", stored["driver"]:
        assert kelley.solve(problem, method, start=result).objective == pytest.approx(
            result.objective
        )
    again = kelley.solve_batch(stored["batch"], start=results)
    assert again.objective == pytest.approx(results.objective, nan_ok=True)
