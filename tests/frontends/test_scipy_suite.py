"""SciPy's installed tests of `linprog` and `milp`, run against ours."""

import warnings
from fnmatch import fnmatchcase

import pytest

pytest.importorskip("scipy")
import scipy.optimize

import kelley.scipy

with warnings.catch_warnings():
    warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
    linprog_tests = pytest.importorskip("scipy.optimize.tests.test_linprog")
    milp_tests = pytest.importorskip("scipy.optimize.tests.test_milp")

# Patterns for "class.test", and why those are left out.
LEFT_OUT = {
    "*.test_highs_status_message *.test_result *.test_milp_timeout_16545": "HiGHS's messages",
    "*HiGHSSimplexDual.test_maxiter": "kelley needs fewer pivots than the limit",
    "*.test_mip_rel_gap_passdown": "a loose limit may end on a smaller gap than a tight one",
    "*HiGHSIPM.test_crossover": "crossover_nit counts only the pivots after the crossover",
}
# The same for the classes of the three deprecated methods, whose names kelley takes for "highs".
LEFT_OUT_IF_DEPRECATED = {
    "*.test_maxiter *_guess *RS*_variable *RS*_variables": "the iterations of SciPy's own code",
    "*.test_unbounded_no_nontrivial_constraints_?": "the messages of SciPy's own presolve",
    "*Simplex*.test_sparse_constraints *RS*.test_sparse_constraints *_low_tol "
    "*SimplexDefault.test_cyclic_bland *NoPresolve.test_cyclic_bland "
    "*NoPresolve.test_bounds_infeasible_2 *RS*_no_presolve_corrected": "it demands a failure",
}
# These ask that presolve leaves no iteration, unless it is off. kelley presolves no tiny LP, so
# they run with it off, and check all the rest.
WITHOUT_PRESOLVE = (
    "*.test_bounds_fixed *.test_singleton_row_??_1 *.test_zero_column_2 *HiGHSIPM.test_zero_row_? "
    "*HiGHSIPM.test_empty_constraint_2 *HiGHSIPM.test_infeasible_inequality_bounds"
)

for module in (linprog_tests, milp_tests):
    globals().update({k: v for k, v in vars(module).items() if k.lower().startswith("test")})


@pytest.fixture(autouse=True)
def kelley_in_place_of_scipy(request, monkeypatch):
    def is_among(patterns):
        name = f"{getattr(request.cls, '__name__', '')}.{request.node.originalname}"
        return any(fnmatchcase(name, pattern) for pattern in patterns.split())

    is_deprecated = not getattr(request.cls, "method", "highs").startswith("highs")
    for patterns, reason in (LEFT_OUT | (LEFT_OUT_IF_DEPRECATED if is_deprecated else {})).items():
        if is_among(patterns):
            pytest.skip(reason)
    if is_among(WITHOUT_PRESOLVE):
        monkeypatch.setattr(request.instance, "options", {"presolve": False}, raising=False)
        monkeypatch.setattr(request.cls, "setup_method", lambda _: None, raising=False)
    for module in (linprog_tests, scipy.optimize):
        monkeypatch.setattr(module, "linprog", kelley.scipy.linprog)
    for module in (milp_tests, scipy.optimize):
        monkeypatch.setattr(module, "milp", kelley.scipy.milp)
