"""Pyomo's installed tests for a solver of its new interface, run against ours."""

import inspect
import warnings

import pytest

pytest.importorskip("pyomo.environ")
pytest.importorskip("parameterized")
from kelley.pyomo import Kelley

with warnings.catch_warnings():
    warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
    from pyomo.contrib.solver.tests.solvers import test_solvers as theirs

LEFT_OUT = {
    "TestSolvers.test_fixed_vars_4": "x == 2 / y is not convex",
    "TestSolvers.test_external_function": "kelley takes no external functions",
    "TestSolvers.test_presolve_with_zero_coef": "it tests the presolve of Pyomo's .nl writer",
}


def originals():
    """Each test as it was written, of which Pyomo keeps a copy for each of its own solvers."""
    for case in vars(theirs).values():
        if inspect.isclass(case) and case.__module__ == theirs.__name__:
            copies = [test.place_as for test in vars(case).values() if hasattr(test, "place_as")]
            yield from ((case, test) for test in dict.fromkeys(copies))


TESTS = {test.__qualname__: (case, test) for case, test in originals()}


def test_their_tests_are_found():
    assert len(TESTS) >= 50
    assert LEFT_OUT.keys() <= TESTS.keys()


@pytest.mark.parametrize("name", [name for name in TESTS if name not in LEFT_OUT])
def test_pyomos_own(name, monkeypatch):
    # They check duals only for the solvers on this list.
    monkeypatch.setattr(theirs, "dual_solvers", [("kelley", Kelley)])
    case, test = TESTS[name]
    arguments = (case(), "kelley", Kelley, None)
    test(*arguments[: len(inspect.signature(test).parameters)])
