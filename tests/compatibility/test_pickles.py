"""What earlier releases pickled opens whole, and still works. `store_release` makes the files."""

import dataclasses
import pickle

import pytest

import kelley
from tests.support.paths import STORED


@pytest.fixture(params=sorted(STORED.glob("*.classes.pickle")), ids=lambda path: path.stem)
def stored(request):
    return pickle.loads(request.param.read_bytes())


def assert_whole(record):
    """A field that was added since would be missing from an old pickle."""
    for field in dataclasses.fields(record):
        getattr(record, field.name)
    assert str(record) and repr(record)
    pickle.loads(pickle.dumps(record))


def assert_same_answer(new, old):
    for record in (old, old.stats, *(old.history or ())):
        assert_whole(record)
    assert old._repr_html_()
    assert new.status is old.status
    if old.status == "optimal":
        assert new.objective == pytest.approx(old.objective, rel=1e-5, abs=1e-5)


def test_problems_of_every_kind_with_their_results_and_reports(stored):
    for name, (problem, result, report) in stored["solves"].items():
        assert repr(problem) and repr(problem.constraints)
        assert_same_answer(kelley.solve(problem), result)
        assert_same_answer(kelley.solve(problem, start=result), result)
        assert_whole(report)
        assert report.ok and kelley.verify(problem, result).ok, name


def test_a_result_keeps_its_lazy_rows(stored):
    problem, result = stored["lazy"]
    assert result.objective == pytest.approx(-4)
    assert kelley.verify(problem, result).ok


def test_batches_and_their_results(stored):
    for members, out in stored["batches"]:
        assert str(out) and repr(out) and out._repr_html_()
        again = kelley.solve_batch(members, start=out)
        assert list(again.status) == list(out.status)
        for index, (new, old) in enumerate(zip(again, out, strict=True)):
            assert_same_answer(new, old)
            assert old.status == "invalid" or kelley.verify(members[index], old).ok


def test_drivers(stored):
    for driver, text, name, result in stored["drivers"]:
        assert repr(driver) == text
        assert_same_answer(kelley.solve(stored["solves"][name][0], driver), result)


def test_statuses_and_errors(stored):
    assert all(status is kelley.Status(str(status)) for status in stored["statuses"])
    assert [str(error) for error, _ in stored["errors"]] == [text for _, text in stored["errors"]]
    (bad, _), (nonconvex, _), (late, _) = stored["errors"]
    assert (type(bad), type(nonconvex)) == (kelley.ProblemError, kelley.NonconvexError)
    assert_whole(late.partial_result)


def test_a_standard_form_with_its_way_back(stored):
    standard, recover = stored["standard form"]
    assert recover(kelley.solve(standard).x) == pytest.approx(stored["solves"]["linear"][1].x)


def test_the_cvxpy_solver(stored):
    cp = pytest.importorskip("cvxpy")
    solver, x = pickle.loads(stored["cvxpy"]), cp.Variable(2)
    model = cp.Problem(cp.Minimize(3 * x[0] + 4 * x[1]), [cp.norm(x) <= 5])
    assert model.solve(solver=solver) == pytest.approx(-25, rel=1e-5)
    assert model.solver_stats.extra_stats.stats.method == "barrier"


def test_the_pickles_of_a_program_still_open():
    stored = pickle.loads((STORED / "0.1.0.pickle").read_bytes())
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
