"""SOS and indicator constraints."""

import dataclasses
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse

import kelley
from kelley import SOS, Indicator, Problem, ProblemError
from kelley._planted import solve_with_planted_point
from tests.support.logic_problems import check_at_every_size, random_exclusions, random_logic


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_enumeration_at_every_size(seed):
    check_at_every_size(random_logic(seed, curved=seed % 4 == 3))


@pytest.mark.parametrize("seed", range(20))
def test_overlapping_sets_agree_with_enumeration(seed):
    check_at_every_size(random_exclusions(seed))


def test_weights_say_which_members_are_neighbours():
    def best(weights):
        set_ = SOS([0, 1, 2], 2, weights)
        return kelley.solve(Problem([3, 1, 2], maximize=True, lower=0, upper=1, constraints=[set_]))

    assert best(None).x.tolist() == [1, 1, 0]
    assert best([1, 9, 2]).x.tolist() == [1, 0, 1]


def test_logic_alone_can_bound_a_problem():
    """Each variable is at most one more than the other, so only the set stops them."""
    rows = {"A": [[1, -1]], "row_lower": -1, "row_upper": 2}
    result = kelley.solve(Problem([1, 1], maximize=True, **rows, constraints=[SOS([0, 1])]))
    assert (result.status, result.x.tolist()) == ("optimal", [2, 0])


def test_nothing_leaks_through_a_loose_bound():
    """A big M of 1e12 would let x reach 4 at z = 4e-12."""
    off = Indicator(1, [1, 0], upper=0, when=0)
    arguments = {"Q": [[2, 0], [0, 0]], "offset": 16, "lower": 0, "integer": [0, 1]}
    problem = Problem([-8, 10], **arguments, upper=[1e12, 1], constraints=[off])
    assert kelley.solve(problem).objective == pytest.approx(10)


def test_a_tiny_member_is_not_zero():
    problem = Problem([1, 1], lower=1e-9, constraints=[SOS([0, 1])])
    assert kelley.solve(problem).status == "infeasible"


def test_symmetry_respects_the_logic():
    """The rows alone treat the binaries alike."""
    for j in range(4):
        rules = [Indicator(k, np.eye(5)[4], upper=1 + (k == j)) for k in range(4)]
        arguments = {"A": [1, 1, 1, 1, 0], "row_lower": 1, "lower": 0, "upper": [1, 1, 1, 1, None]}
        problem = Problem(-np.eye(5)[4], **arguments, integer=[1, 1, 1, 1, 0], constraints=rules)
        assert solve_with_planted_point(problem, np.append(np.eye(4)[j], 2)).objective == -2


def test_start_lazy_and_callback_see_the_problems_own_variables():
    problem = Problem([1, 2, 3], maximize=True, lower=0, upper=4, constraints=[SOS([0, 1, 2])])
    result = kelley.solve(
        problem,
        start=[1, 1, 0],
        lazy=lambda x: ([[0, 0, 1]], None, [1]) if x[2] > 1 + 1e-6 else None,
        history=True,
    )
    assert result.x.tolist() == [0, 4, 0]
    assert {len(at.x) for at in result.history} == {3}


def test_an_oracle_beside_a_set():
    distance = kelley.Oracle(lambda x: ((x - [1, 2]) @ (x - [1, 2]), 2 * (x - [1, 2])))
    problem = Problem([0, 0], Q=distance, lower=-5, upper=5, constraints=[SOS([0, 1])])
    assert kelley.solve(problem).objective == pytest.approx(1, abs=1e-5)


def switched(upper, a=(1, 0)):
    rules = [Indicator(1, a, upper=upper), Indicator(1, [1, 0], upper=1, when=0), SOS([0])]
    return {"c": [-1, 0.5], "lower": 0, "upper": [None, 1], "integer": [0, 1], "constraints": rules}


def test_a_batch_may_vary_an_indicator():
    batch = kelley.Batch(**switched([1.2, 6, np.nan, 4], [[1, 0], [2, 0], [1, 0], [1, 0]]))
    with ThreadPoolExecutor(2) as pool:
        outs = [kelley.solve_batch(batch), kelley.solve_batch(batch, executor=pool)]
    for out in outs:
        assert list(out.status) == ["optimal", "optimal", "invalid", "optimal"]
        assert out.objective[[0, 1, 3]].tolist() == [-1, -2.5, -3.5]
        assert kelley.verify(batch[1], out[1]).ok


def test_pickles_and_sparse_rows():
    problem = pickle.loads(pickle.dumps(Problem(**switched(3, scipy.sparse.csr_array([[1, 0]])))))
    assert kelley.solve(problem).x.tolist() == [3, 1]


def test_verify_checks_points_and_rays():
    problem = Problem(**switched(3))
    forged = dataclasses.replace(kelley.solve(problem), x=np.array([3.0, 0.0]))
    assert "violates constraint 1" in kelley.verify(problem, forged).message

    problem = Problem([-1, -1], lower=0, constraints=[SOS([0, 1])])
    result = kelley.solve(problem)
    assert result.status == "unbounded" and kelley.verify(problem, result).ok
    assert not kelley.verify(problem, dataclasses.replace(result, certificate=np.ones(2))).ok
    forged = dataclasses.replace(result, x=np.array([1, 1e-9]))
    assert "violates constraint 0" in kelley.verify(problem, forged).message


@pytest.mark.parametrize("method", ["dual-simplex", "newton", "barrier", "kelley", "integer-cuts"])
def test_other_methods_refuse_them_by_name(method):
    with pytest.raises(ProblemError, match="cannot take SOS constraints"):
        kelley.solve(Problem([1, 1], lower=0, constraints=[SOS([0, 1])]), method)
    with pytest.raises(ProblemError, match="cannot take indicator constraints"):
        kelley.solve(Problem(**switched(3)), method)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SOS([0, 0]), "an index twice"),
        (lambda: SOS([0, 2]), "the index 2, but there are 2 variables"),
        (lambda: SOS([-1]), "negative"),
        (lambda: SOS([True, False]), "by index"),
        (lambda: SOS([0, 1], 3), "kind is 3"),
        (lambda: SOS([0, 1], 2, [1, 1]), "weights must differ"),
        (lambda: SOS([0, 1], 1, [1]), "one finite number"),
        (lambda: Indicator(0, [1, 1], upper=1), "variable 0, which is not an integer"),
        (lambda: Indicator(1, [1], upper=1), r"constraints\[0\].a has shape"),
        (lambda: Indicator(1, [1, np.nan], upper=1), "not finite"),
        (lambda: Indicator(1, [1, 1], lower=np.inf), "lower is inf"),
        (lambda: Indicator(1, [1, 1], when=2), "when is 2"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(ProblemError, match=message):
        Problem([1, 1], integer=[0, 1], constraints=[make()])
