"""A layer as two operators, which `torch.compile` keeps in its graph.

An operator takes tensors and strings. So arrays and numbers become tensors, and the rest of the
call is written out as a Python literal. An object in it, such as a sparse matrix or a built
constraint, is *pinned*: kept here, and written as its number.
"""

from __future__ import annotations

import ast
from typing import Any

import numpy as np
import torch
from torch.fx.experimental.symbolic_shapes import guard_scalar

from kelley._layers import tickets
from kelley._layers.layer import Layer
from kelley._layers.outline import Arguments
from kelley._layers.torch_eager import to_gradient, to_numpy, to_tensor, type_and_device

# Each graph is tied to its objects, and PyTorch limits the graphs of a function, so these stay few.
_pinned: list[Any] = []


def solve_compiled(given: Arguments) -> Any:
    """The points and the statuses. The compiler traces this function."""
    values = given.arrays.values()
    dtype, device = type_and_device([value for value in values if isinstance(value, torch.Tensor)])
    tensors, arrays = [], []
    for place, value in given.arrays.items():
        if isinstance(value, (np.ndarray, float)):
            value = torch.as_tensor(value, dtype=torch.float64)
        if isinstance(value, torch.Tensor):
            tensors.append(value)
            value = None
        arrays.append((place, _encode(value)))
    named = [[(k, _encode(v)) for k, v in each.items()] for each in (given.others, given.options)]
    call = repr([arrays, _encode(given.constraints), *named, given.returns_status])
    keeps = torch.is_grad_enabled() and any(tensor.requires_grad for tensor in tensors)
    x, status, _ = torch.ops.kelley.solve(tensors, call, keeps, dtype == torch.float64)
    return x.to(device, dtype), status.to(device)


def _encode(value: Any) -> Any:
    """A literal. A pair is a tag and a content, for what has no literal of its own."""
    if value is None or isinstance(value, (bool, str)):
        return value
    if isinstance(value, int):
        return guard_scalar(value)  # which ties the graph to this value
    if isinstance(value, float):
        return "float", repr(guard_scalar(value))
    if isinstance(value, (list, tuple)):
        return [_encode(entry) for entry in value]
    return "pinned", _pin(value)


@torch.compiler.assume_constant_result
def _pin(value: Any) -> int:
    """The numbers repeat from run to run, so that PyTorch's cache of graphs can serve."""
    if not any(each is value for each in _pinned):
        _pinned.append(value)
    return next(number for number, each in enumerate(_pinned) if each is value)


def _decode(literal: Any) -> Any:
    if isinstance(literal, tuple):
        tag, content = literal
        return float(content) if tag == "float" else _pinned[content]
    return list(map(_decode, literal)) if isinstance(literal, list) else literal


def _layer_of(call: str, tensors: list[Any]) -> Layer:
    arrays, constraints, others, options, returns_status = ast.literal_eval(call)
    rest = iter(tensors)
    given = Arguments(
        {place: next(rest) if value is None else _decode(value) for place, value in arrays},
        _decode(constraints),
        {name: _decode(value) for name, value in others},
        {name: _decode(value) for name, value in options},
        returns_status,
    )
    return Layer(given, torch.is_tensor)


@torch.library.custom_op(
    "kelley::solve",
    mutates_args=(),
    schema="(Tensor[] tensors, str call, bool keeps, bool is_double) -> (Tensor, Tensor, Tensor)",
)
def _solve(tensors: list[Any], call: str, keeps: bool, is_double: bool) -> Any:
    arrays = to_numpy(tensors)
    x, status, solved = _layer_of(call, tensors).forward(arrays, is_double)
    ticket = tickets.issue(solved, arrays, ()) if keeps else np.zeros(tickets.WORDS, np.int32)
    return to_tensor(x, torch.float64, "cpu"), torch.as_tensor(status), torch.as_tensor(ticket)


@_solve.register_fake
def _shapes_of_solve(tensors: list[Any], call: str, keeps: bool, is_double: bool) -> Any:
    layer = _layer_of(call, tensors)
    return (
        torch.empty(layer.x_shape, dtype=torch.float64, device="cpu"),
        torch.empty(layer.status_shape, dtype=torch.int32, device="cpu"),
        torch.empty(tickets.WORDS, dtype=torch.int32, device="cpu"),
    )


@torch.library.custom_op(
    "kelley::differentiate",
    mutates_args=(),
    schema="(Tensor[] tensors, str call, Tensor ticket, Tensor dx, int[] wanted) -> Tensor[]",
)
def _differentiate(tensors: list[Any], call: str, ticket: Any, dx: Any, wanted: list[int]) -> Any:
    ticket, dx, *arrays = to_numpy([ticket, dx, *tensors])
    gradients = _layer_of(call, tensors).backward(tickets.redeem(ticket), arrays, dx, wanted)
    # Copies, since no two outputs of an operator may share memory.
    return [to_gradient(np.array(g), tensors[k]) for g, k in zip(gradients, wanted, strict=True)]


@_differentiate.register_fake
def _shapes_of_gradients(
    tensors: list[Any], call: str, ticket: Any, dx: Any, wanted: list[int]
) -> Any:
    return [tensors[k].new_empty(tensors[k].shape) for k in wanted]


def _keep(ctx: Any, inputs: Any, output: Any) -> None:
    tensors, ctx.call, *_ = inputs
    ctx.wanted = [k for k, tensor in enumerate(tensors) if tensor.requires_grad]
    ctx.save_for_backward(output[2], *tensors)


def _backward(ctx: Any, dx: Any, *_: Any) -> Any:
    ticket, *tensors = ctx.saved_tensors
    found = torch.ops.kelley.differentiate(tensors, ctx.call, ticket, dx, ctx.wanted)
    gradients = dict(zip(ctx.wanted, found, strict=True))
    return list(map(gradients.get, range(len(tensors)))), None, None, None


_solve.register_autograd(_backward, setup_context=_keep)
