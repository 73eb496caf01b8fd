"""`kelley.jax.solve`, under `jit`, `vmap` and `grad`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kelley
from tests.support.layer_cases import CASES, EYE, TIGHT, difference_quotients, expected

jax = pytest.importorskip("jax")

import jax.numpy as jnp  # noqa: E402
from jax.experimental import sparse  # noqa: E402

import kelley.jax  # noqa: E402
from kelley._layers import outline, tickets  # noqa: E402

WEIGHTS = np.array([1.0, -2.0, 0.5])


@pytest.fixture(autouse=True)
def double_precision():
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", False)


@pytest.fixture
def solves(monkeypatch):
    solve, sizes = outline.solve_batch, []

    def counting(batch, **options):
        sizes.extend([len(batch)] * bool(len(batch)))
        return solve(batch, **options)

    monkeypatch.setattr(outline, "solve_batch", counting)
    return sizes


def case(name):
    arrays, make = CASES[name]
    return lambda *values: kelley.jax.solve(**make(*values), **TIGHT), list(
        map(jnp.asarray, arrays)
    )


def gradient_of(layer):
    return lambda *arrays: jax.grad(lambda all: (WEIGHTS * layer(*all)).sum())(list(arrays))


def assert_close(found, wanted, tolerance=1e-4):
    for one, other in zip(jax.tree.leaves(found), jax.tree.leaves(wanted), strict=True):
        assert one.shape == other.shape
        assert_allclose(one, other, atol=tolerance, rtol=tolerance)


@pytest.mark.parametrize("name", CASES)
def test_compiled_gradients_agree_with_differences(name):
    layer, arrays = case(name)
    assert_close(layer(*arrays), expected(name))
    assert_close(jax.jit(gradient_of(layer))(*arrays), difference_quotients(name, WEIGHTS), 1e-3)


def test_doubles_are_polished_in_either_pass():
    skew = np.array([[1.0, 1.0], [0.0, 2.0]])

    def on_cone(c):
        return kelley.jax.solve(c, constraints=[kelley.Cone(skew, b=1.0)], method="barrier")

    c = jnp.array([3.0, 4.0])
    inverse = np.linalg.inv(skew)
    exact = -inverse @ (c @ inverse) / np.linalg.norm(c @ inverse)
    x, backward = jax.vjp(on_cone, c)
    assert_close((jax.jit(on_cone)(c), x), (exact, exact), 1e-13)
    assert_close(backward(c)[0], np.zeros(2))


@pytest.mark.parametrize("has_doubles", [False, True])
def test_single_precision(has_doubles):
    layer, arrays = case("quadratic")
    wanted = jax.device_get((layer(*arrays), gradient_of(layer)(*arrays)))
    jax.config.update("jax_enable_x64", has_doubles)
    singles = [np.asarray(array, np.float32) for array in arrays]
    found = jax.jit(lambda *values: (layer(*values), gradient_of(layer)(*values)))(*singles)
    assert {array.dtype for array in jax.tree.leaves(found)} == {np.dtype(np.float32)}
    assert_close(found, wanted)


@pytest.mark.parametrize(
    "name", ["scalar bounds and one row", "a maximum without a batch", "quadratic", "power cone"]
)
def test_vmap_and_grad_in_either_order_take_one_solve(name, solves):
    layer, (first, *others) = case(name)
    firsts, axes = jnp.stack([first, 1.02 * first, 0.97 * first]), (0, *[None] * len(others))
    one = jax.jit(gradient_of(layer))
    each = [np.stack(parts) for parts in zip(*(one(c, *others) for c in firsts), strict=True)]
    members = solves[0]
    solves.clear()
    assert_close(jax.jit(jax.vmap(gradient_of(layer), axes))(firsts, *others), each)
    summed = jax.jit(gradient_of(jax.vmap(layer, axes)))(firsts, *others)
    assert_close(summed, [each[0], *(part.sum(axis=0) for part in each[1:])])
    assert solves == [3 * members] * 2 and not tickets._waiting


def on_sphere(c, radius):
    return kelley.jax.solve(c, constraints=[kelley.Quadratic(EYE, b=radius**2 / 2)])


def exactly_on_sphere(c, radius):
    return -radius * c / jnp.linalg.norm(c)


@pytest.mark.parametrize(
    "transform",
    [
        lambda f: jax.vmap(jax.vmap(f, (None, 0)), (1, None)),
        lambda f: jax.vmap(jax.jacrev(f, (0, 1)), (1, 0)),
        lambda f: jax.jacrev(jax.vmap(f, (1, 0)), (0, 1)),
        lambda f: jax.grad(lambda c, r: jax.checkpoint(f)(c[:, 0], r[0])[0]),
        lambda f: jax.grad(
            lambda c, r: jax.lax.scan(lambda x, r: (f(x + 1, r), None), c[:, 0], r)[0][0], (0, 1)
        ),
    ],
    ids=["nested vmap", "vmap of jacrev", "jacrev of vmap", "checkpoint", "scan"],
)
def test_transformations_compose(transform):
    arguments = np.array([[3.0, 0.0], [4.0, 1.0], [0.0, 2.0]]), np.array([1.0, 2.0])
    found, wanted = (jax.jit(transform(f))(*arguments) for f in (on_sphere, exactly_on_sphere))
    assert_close(found, wanted)


def test_a_lapsed_ticket_costs_a_solve_and_changes_nothing(solves, monkeypatch):
    monkeypatch.setattr(tickets, "_MAX_BYTES", 0)
    c = jnp.array([3.0, 4.0, 0.0])
    (_, first), (_, second) = jax.vjp(on_sphere, c, 1.0), jax.vjp(on_sphere, c, 1.0)
    assert len(tickets._waiting) == 1
    assert_close(first(WEIGHTS), second(WEIGHTS), 0)
    assert len(solves) == 3 and not tickets._waiting


@pytest.mark.parametrize("kind", [sparse.BCOO, sparse.BCSR])
def test_a_sparse_array_gets_a_gradient_of_its_pattern(kind):
    def loss(A, c):
        return WEIGHTS @ kelley.jax.solve(c, Q=EYE, A=A, row_upper=1)

    def in_values(data, c):
        pattern = (thin.indices,) if kind is sparse.BCOO else (thin.indices, thin.indptr)
        return loss(kind((data, *pattern), shape=thin.shape), c)

    dense, c = np.array([[1.0, 2, 0], [0, 0, -1]]), np.array([[-2.0, -1, 3], [-3, -1, 2]])
    thin = kind.fromdense(dense + np.eye(2, 3, 2))
    is_stored, data = np.asarray(thin.todense()) != 0, np.array([1.0, 2, 0, -1])  # with a zero
    whole = jax.jit(jax.vmap(jax.grad(loss), (None, 0)))(dense, c)
    parts = jax.jit(jax.vmap(jax.grad(in_values), (None, 0)))(data, c)
    assert_close(parts, np.asarray(whole)[:, is_stored])
    assert_close(jax.jit(jax.grad(in_values))(data, c[0]), parts[0])


def unsolvable(upper, Q, **options):
    return kelley.jax.solve([-3.0], Q=Q, lower=0, upper=upper, **options)


def test_an_unsolved_member_is_named_or_reported():
    upper, Q = jnp.array([[5.0], [1.0], [-1.0], [np.nan]]), jnp.ones((1, 1))
    for layer in (unsolvable, jax.jit(unsolvable), jax.jit(jax.vmap(unsolvable, (0, None)))):
        with pytest.raises(RuntimeError, match="member 2 ended with the status infeasible"):
            layer(upper, Q).block_until_ready()

    def loss(upper, Q):
        x, status = unsolvable(upper, Q, return_status=True)
        return x.sum(), (x, status)

    (in_upper, in_Q), (x, status) = jax.jit(jax.grad(loss, (0, 1), has_aux=True))(upper, Q)
    names = [list(kelley.Status)[code] for code in status.tolist()]
    assert names == ["optimal", "optimal", "infeasible", "invalid"]
    assert_close([x[:, 0], in_upper[:, 0]], list(np.array([[3, 1, 0, 0], [0, 1, 0, 0]])))
    assert_close(in_Q, np.array([[-3]]))


def test_mistakes_raise_while_tracing():
    with pytest.raises(kelley.ProblemError, match=r"A has shape \(2, 2\)"):
        jax.eval_shape(lambda c: kelley.jax.solve(c, A=jnp.ones((2, 2))), jnp.ones((4, 3)))
    with pytest.raises(kelley.ProblemError, match=r"constraints\[0\].*kelley.jax.solve"):
        jax.eval_shape(lambda Q: kelley.Problem([1], constraints=kelley.Quadratic(Q)), np.eye(1))


def test_what_cannot_be_done_is_refused():
    c = jnp.array([3.0, 4.0, 0.0])
    with pytest.raises(TypeError, match="forward-mode"):
        jax.jvp(jax.jit(on_sphere), (c, 1.0), (c, 1.0))
    with pytest.raises(ValueError, match="JVP"):
        jax.grad(jax.grad(lambda radius: on_sphere(c, radius)[0] ** 2))(1.0)
    with pytest.raises(kelley.ProblemError, match="variable 0 is an integer"):
        jax.grad(lambda c: kelley.jax.solve(c, Q=EYE, integer=jnp.ones(3, bool)).sum())(c)


def test_a_large_batch_under_jit():
    c = np.random.default_rng(0).standard_normal((20_000, 3))
    layer = jax.jit(jax.grad(lambda c: kelley.jax.solve(c, Q=jnp.eye(3), lower=0).sum()))
    assert_close(layer(c), -1.0 * (c < 0), 1e-6)
