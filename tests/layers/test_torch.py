"""`kelley.torch.solve`: eagerly, under `torch.func` and under `torch.compile`."""

import gc
import weakref

import numpy as np
import pytest

import kelley
from tests.support.layer_cases import CASES, EYE, TIGHT, expected

torch = pytest.importorskip("torch")

from torch.testing import assert_close  # noqa: E402

import kelley.torch  # noqa: E402
from kelley._layers import outline, tickets  # noqa: E402
from kelley._second_order_cones import SecondOrderCones  # noqa: E402
from kelley._sparse import to_sparse  # noqa: E402

each_case = pytest.mark.parametrize("name", CASES)
CLOSE = {"atol": 1e-4, "rtol": 1e-4}


def case(name, dtype=torch.float64, **options):
    arrays, make = CASES[name]
    tensors = [torch.tensor(array, dtype=dtype, requires_grad=True) for array in arrays]
    return lambda *values: kelley.torch.solve(**make(*values), **options), tensors


def gradients(x, tensors):
    return torch.autograd.grad(x.sin().sum(), tensors)


def compiled(function, **options):
    """This backend traces both passes as the default one does, and then compiles no C++."""
    torch.compiler.reset()
    return torch.compile(function, backend="aot_eager", **options)


@pytest.fixture
def solves(monkeypatch):
    solve, batches = outline.solve_batch, []

    def recording(batch, **options):
        batches.append(weakref.ref(batch))
        return solve(batch, **options)

    monkeypatch.setattr(outline, "solve_batch", recording)
    return batches


@each_case
def test_gradcheck(name):
    layer, tensors = case(name, **TIGHT)
    assert_close(layer(*tensors), torch.tensor(expected(name)), **CLOSE)
    assert torch.autograd.gradcheck(layer, tensors, eps=1e-3, atol=1e-3)


@each_case
def test_gradcheck_with_its_defaults(name):
    assert torch.autograd.gradcheck(*case(name))


@each_case
def test_single_precision(name):
    (layer, singles), (_, doubles) = case(name, torch.float32), case(name)
    x, precise = layer(*singles), layer(*doubles)
    assert_close(x, precise.float(), **CLOSE)
    assert_close(gradients(x, singles), [g.float() for g in gradients(precise, doubles)], **CLOSE)


def test_the_points_have_the_widest_type():
    half = torch.ones(2, dtype=torch.bfloat16, requires_grad=True)
    assert kelley.torch.solve(half, Q=np.eye(2)).dtype == torch.bfloat16
    x = kelley.torch.solve(half, Q=torch.eye(2, dtype=torch.float64))
    assert x.dtype == torch.float64
    assert_close(torch.autograd.grad(x.sum(), half)[0], -half.detach())
    assert kelley.torch.solve(torch.tensor([1, 1]), lower=0).dtype == torch.float32
    assert kelley.torch.solve([1, 1], lower=1).tolist() == [1, 1]


def test_a_singular_q_that_was_formed_in_single_precision():
    factors = torch.randn(50, 8, 3, generator=torch.manual_seed(0), requires_grad=True)
    x = kelley.torch.solve(torch.ones(8), Q=factors @ factors.mT, lower=-1, upper=1)
    assert gradients(x, [factors])[0].isfinite().all()


@each_case
def test_vmap_and_grad_in_either_order(name):
    layer, (first, *others) = case(name, **TIGHT)
    firsts = torch.stack([first, 1.02 * first, 0.97 * first]).detach().requires_grad_()
    each = [gradients(layer(one, *others), [firsts, *others]) for one in firsts]
    axes = (0, *[None] * len(others))

    x = torch.vmap(layer, axes)(firsts, *others)
    assert_close(x[1], layer(firsts[1], *others), **CLOSE)
    assert_close(gradients(x, [firsts, *others]), list(map(sum, zip(*each, strict=True))), **CLOSE)

    in_last = torch.func.grad(lambda *values: layer(*values).sin().sum(), len(others))
    apart = torch.vmap(in_last, axes)(firsts, *others)
    assert_close(apart, torch.stack([one[-1] for one in each]), **CLOSE)


def test_a_jacobian_takes_one_solve(solves):
    layer, tensors = case("quadratic")
    jacobian = torch.func.jacrev(layer, (0, 1, 2, 3))(*tensors)
    assert len(solves) == 1
    assert_close(jacobian, torch.autograd.functional.jacobian(layer, tuple(tensors)))


def test_nested_maps_along_any_axis():
    c, radii = torch.tensor([[3.0, 0.0], [4.0, 1.0], [0.0, 0.0]]), torch.tensor([1.0, 2.0, 3.0])

    def on_sphere(c, radius):
        return kelley.torch.solve(c, constraints=[kelley.Cone(EYE, b=radius)])

    x = torch.vmap(torch.vmap(on_sphere, (None, 0)), (1, None))(c, radii)
    assert_close(x, -(c / c.norm(dim=0)).T[:, None] * radii[:, None], **CLOSE)


@pytest.mark.filterwarnings("ignore:Sparse")
@pytest.mark.parametrize("layout", [torch.sparse_coo, torch.sparse_csr])
def test_a_sparse_tensor_gets_a_gradient_of_its_pattern(layout):
    def solve(A):
        ball = kelley.Quadratic(torch.eye(3).to_sparse(), b=4)
        return kelley.torch.solve(
            [[-2, -1, 3], [-3, -1, 1]], Q=EYE, A=A, row_upper=1, constraints=ball
        )

    dense = torch.tensor([[1.0, 2.0, 0.0], [0.0, 0.0, -1.0]], requires_grad=True)
    thin = dense.detach().to_sparse(layout=layout).requires_grad_()
    (whole,), (part,) = gradients(solve(dense), [dense]), gradients(solve(thin), [thin])
    assert part.layout != torch.strided and whole[0, 2] != 0
    assert_close(part.to_dense(), whole * (dense != 0), **CLOSE)


def unsolvable(upper, Q, **options):
    return kelley.torch.solve([-3.0], Q=Q, lower=0, upper=upper, **options)


def test_the_error_names_the_first_unsolved_member():
    upper, Q = torch.tensor([[5.0], [1.0], [-1.0], [torch.nan]]), torch.ones(1, 1)
    with pytest.raises(RuntimeError, match=r"member 2 ended with the status infeasible.* 2 of 4"):
        unsolvable(upper, Q)
    with pytest.raises(RuntimeError, match=r"member \(1, 0\) ended"):
        torch.vmap(unsolvable, (0, None))(upper.reshape(2, 2, 1), Q)
    with pytest.raises(RuntimeError, match="the problem ended with the status infeasible"):
        unsolvable(upper[2], Q)


@pytest.mark.parametrize("is_compiled", [False, True])
def test_statuses_in_place_of_the_error(is_compiled):
    upper = torch.tensor([[5.0], [1.0], [-1.0], [torch.nan]], requires_grad=True)
    Q = torch.ones(1, 1, requires_grad=True)
    layer = compiled(unsolvable, fullgraph=True) if is_compiled else unsolvable
    x, status = layer(upper, Q, return_status=True, time_limit=np.inf)
    names = [list(kelley.Status)[code] for code in status]
    assert names == ["optimal", "optimal", "infeasible", "invalid"]
    assert_close(x[:, 0], torch.tensor([3.0, 1, 0, 0]))
    x.backward(torch.tensor([[1.0], [1.0], [torch.nan], [1.0]]))
    assert_close(upper.grad[:, 0], torch.tensor([0.0, 1, 0, 0]))
    assert_close(Q.grad, torch.tensor([[-3.0]]))


@pytest.mark.parametrize(
    "name", ["scalar bounds and one row", "power cone", "sparse and batched constants"]
)
def test_one_compiled_graph_gives_what_eager_gives(name, solves):
    layer, tensors = case(name, torch.float32, gap=1e-8)
    x = compiled(layer, fullgraph=True)(*tensors)
    found = gradients(x, tensors)
    assert len(solves) == 1 and not tickets._waiting
    eager = layer(*tensors)
    assert_close((x, found), (eager, gradients(eager, tensors)))


def test_a_compiled_module_with_any_batch_size():
    class Projection(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.radius = torch.nn.Parameter(torch.tensor(1.0))
            self.ball = kelley.Cone(EYE, b=self.radius)
            self.loose = kelley.Quadratic(EYE, b=100)

        def forward(self, points):
            return kelley.torch.solve(-points, Q=EYE, constraints=[self.ball, self.loose])

    module = Projection()
    layer = compiled(module, fullgraph=True)
    for members in (2, 5, 7):
        x = layer(torch.full((members, 3), 9.0))
        assert_close(x.norm(dim=1), module.radius.expand(members), **CLOSE)
        slope = torch.autograd.grad(x.norm(dim=1).mean(), module.radius)[0]
        assert slope.item() == pytest.approx(1, abs=1e-3)
        with torch.no_grad():
            module.radius += 1


def test_a_compiled_graph_follows_its_numbers_and_objects():
    def on_sphere(c, ball, gap):
        return kelley.torch.solve(c, lower=[None] * 100, constraints=[ball], gap=gap)

    layer = compiled(on_sphere, fullgraph=True)
    for radius, gap in ((1, 1e-6), (2, 1e-7)):
        ball = kelley.Quadratic(2 * np.eye(100), b=radius**2)
        assert layer(torch.ones(100), ball, gap).norm().item() == pytest.approx(radius, rel=1e-4)


def test_torch_func_breaks_the_graph_and_still_works():
    slopes = torch.vmap(torch.func.grad(lambda c: kelley.torch.solve(c, Q=EYE, lower=0).sum()))
    c = torch.tensor([[1.0, -1, 2], [-1, -2, 3]])
    assert_close(compiled(slopes)(c), -1.0 * (c < 0))


def test_an_overflow_reaches_the_gradients_of_its_member():
    c, Q = torch.ones(2, 1, requires_grad=True), torch.ones(1, 1, requires_grad=True)
    kelley.torch.solve(c, Q=Q).backward(torch.tensor([[1.0], [torch.inf]]))
    assert c.grad[0] == -1 and c.grad[1].isnan() and Q.grad.isnan()


def test_the_graph_keeps_the_forward_pass_and_no_longer(solves):
    layer, tensors = case("rows")
    x = layer(*tensors)
    first = torch.autograd.grad(x.sum(), tensors, retain_graph=True)
    x += 1
    assert_close(torch.autograd.grad(x.sum(), tensors), first)
    del x
    gc.collect()
    assert [batch() for batch in solves] == [None]


def test_a_constraint_after_the_cones_of_a_model_file():
    rows = to_sparse(np.array([[0.0, 0, 0], [1, 0, 0], [0, 0, 0], [0, 1, 0]]))
    loose, radius = (
        SecondOrderCones(rows, [9, 0, 9, 0], [0, 2, 4]),
        torch.ones((), requires_grad=True),
    )
    kelley.torch.solve([-1, 0, 0], constraints=[loose, kelley.Cone(EYE, b=radius)]).sum().backward()
    assert radius.grad.item() == pytest.approx(1)


def test_a_start_and_integers_are_taken():
    c = torch.tensor([[-1.4, 0.3]], requires_grad=True)
    x = kelley.torch.solve(c, Q=np.eye(2))
    again = kelley.torch.solve(c, Q=np.eye(2), start=x)
    assert_close(torch.autograd.grad(again.sum(), c)[0], -torch.ones(1, 2))
    whole = kelley.torch.solve(c, Q=np.eye(2), integer=torch.tensor([True, True]))
    assert whole.tolist() == [[1, 0]]
    with pytest.raises(kelley.ProblemError, match="integer"):
        whole.sum().backward()


def test_what_cannot_be_done_is_refused():
    layer, tensors = case("rows")
    (first,) = torch.autograd.grad(layer(*tensors).square().sum(), tensors[0], create_graph=True)
    with pytest.raises(NotImplementedError, match="no second derivatives"):
        first.sum().backward()
    with pytest.raises(kelley.ProblemError, match=r"constraints\[0\].*kelley.torch.solve"):
        kelley.Problem([1, 1, 1], constraints=[kelley.Quadratic(tensors[1])])
    with pytest.raises(kelley.ProblemError, match=r"A has shape \(2, 2\)"):
        kelley.torch.solve(torch.ones(3), A=torch.ones(2, 2))


def test_a_plain_tensor_in_a_constraint_is_copied():
    Q = torch.eye(2)
    ball = kelley.Quadratic(Q, b=1)
    Q *= 2
    assert type(ball) is kelley.Quadratic and (np.eye(2) == ball.Q).all()
