"""The package as a whole: what an import loads, and in which order."""

import ast
import graphlib
import importlib
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import kelley
from tests.support.paths import ROOT


def test_an_import_loads_only_what_a_solve_needs():
    code = "import sys, kelley; kelley.solve(kelley.Problem([1], lower=0)); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "kelley._solve" in loaded
    deferred = ("_io", "_verify", "_batch", "_batch_result", "_frontends", "_display.log")
    assert not {*(f"kelley.{name}" for name in deferred), "scipy", "gzip"} & set(loaded)
    assert not {"dask", "jax", "torch"} & set(loaded)


@pytest.mark.parametrize("library", ["dask", "jax", "torch"])
def test_a_module_whose_library_is_missing_names_its_extra(library, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"kelley.{library}", raising=False)
    with pytest.raises(ModuleNotFoundError, match=rf"kelley\[{library}\]"):
        importlib.import_module(f"kelley.{library}")


def test_every_public_name_is_there():
    assert set(kelley.__all__) <= set(dir(kelley))
    assert all(getattr(kelley, name) for name in kelley.__all__)
    assert not hasattr(kelley, "nothing")


def test_the_classes_that_are_returned_can_be_imported():
    problem = kelley.Problem([1], constraints=[kelley.Quadratic([[2]], b=1)])
    result = kelley.solve(problem, history=True)
    assert type(result.history[0]) is kelley.Progress
    assert type(kelley.verify(problem, result)) is kelley.Report
    assert type(kelley.solve_batch([problem])) is kelley.BatchResult


def imports_by_module():
    """Every import statement counts: those in functions, and those for type checkers too."""
    package = Path(kelley.__file__).parent
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in package.rglob("*.py")
    }
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}

    def imported_by(path):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                for alias in node.names:
                    submodule = f"{node.module}.{alias.name}"
                    yield submodule if submodule in paths else node.module

    return {name: paths.keys() & imported_by(path) for name, path in paths.items()}


def test_no_modules_import_each_other():
    imports = imports_by_module()
    assert "kelley.methods" in imports["kelley._solve"]
    graphlib.TopologicalSorter(imports).prepare()  # its error lists the cycle


def test_the_requirements_of_the_tests_are_those_of_the_extra():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    lines = (ROOT / "tests" / "requirements.txt").read_text().splitlines()
    assert [line for line in lines if not line.startswith("#")] == extras["test"]
