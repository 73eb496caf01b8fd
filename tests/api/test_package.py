"""The package as a whole: what an import loads, and in which order."""

import subprocess
import sys

import kelley


def test_an_import_loads_only_what_a_solve_needs():
    code = "import sys, kelley; kelley.solve(kelley.Problem([1], lower=0)); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "kelley._solve" in loaded
    assert not {"kelley._io", "kelley._verify", "kelley._batch", "scipy", "gzip"} & set(loaded)


def test_every_public_name_is_there():
    assert set(kelley.__all__) <= set(dir(kelley))
    assert all(getattr(kelley, name) for name in kelley.__all__)
    assert not hasattr(kelley, "nothing")
