"""A layer as autograd functions, with the rules that `torch.func` needs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import torch

from kelley._layers.entries import Entries, stays_sparse
from kelley._layers.layer import Layer, Solved
from kelley._layers.outline import Arguments


@torch.compiler.disable
def solve_eagerly(given: Arguments) -> Any:
    """The points and the statuses."""
    for place, value in given.arrays.items():
        if torch.is_tensor(value) and value.layout != torch.strided:
            is_kept = stays_sparse(place, value.ndim) and not value.dense_dim()
            given.arrays[place] = _entries(value) if is_kept else value.to_dense()
    layer = Layer(given, torch.is_tensor)
    tensors = layer.flatten(given)
    return _Solve.apply(_Call(layer, *type_and_device(tensors)), *tensors)


def type_and_device(tensors: list[Any]) -> tuple[Any, Any]:
    """Those of the points."""
    dtype = None
    for tensor in tensors:
        if tensor.is_floating_point():
            dtype = tensor.dtype if dtype is None else torch.promote_types(dtype, tensor.dtype)
    device = tensors[0].device if tensors else torch.device("cpu")
    return torch.get_default_dtype() if dtype is None else dtype, device


def to_numpy(tensors: Any) -> list[Any]:
    return [(t.float() if t.dtype == torch.bfloat16 else t).numpy(force=True) for t in tensors]


def to_tensor(array: Any, dtype: Any, device: Any) -> Any:
    """A copy, so that a change in place does not reach what the backward pass reads."""
    return torch.tensor(array, dtype=dtype, device=device)


def to_gradient(array: Any, like: Any) -> Any:
    if array.flags.writeable and array.flags.c_contiguous:
        return torch.as_tensor(array, dtype=like.dtype, device=like.device)
    return to_tensor(array.copy(), like.dtype, like.device)


def _entries(matrix: Any) -> Entries:
    entries = matrix.to_sparse_coo().coalesce()
    return Entries(entries.indices().T, entries.values(), tuple(matrix.shape))


@dataclass
class _Call:
    """The graph holds this, so the forward pass is kept exactly as long as it can be needed."""

    layer: Layer
    dtype: Any
    device: Any
    solved: Solved | None = None


class _Solve(torch.autograd.Function):
    @staticmethod
    def forward(call: _Call, *tensors: Any) -> Any:
        x, status, call.solved = call.layer.forward(to_numpy(tensors), call.dtype == torch.float64)
        return to_tensor(x, call.dtype, call.device), to_tensor(status, torch.int32, call.device)

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: Any) -> None:
        context.call, *tensors = inputs
        context.save_for_backward(*tensors)
        context.mark_non_differentiable(output[1])

    @staticmethod
    @torch.compiler.disable
    def backward(context: Any, dx: Any, _: Any) -> Any:
        tensors = context.saved_tensors
        wanted = [k for k in range(len(tensors)) if context.needs_input_grad[1 + k]]
        found = _Differentiate.apply(context.call, frozenset(wanted), dx, *tensors)
        # Autograd sums a gradient over the mapped axes that its tensor does not have.
        return None, *map(dict(zip(wanted, found, strict=True)).get, range(len(tensors)))

    @staticmethod
    def vmap(_: Any, axes: Any, call: _Call, *tensors: Any) -> Any:
        return _Solve.apply(call, *map(_lead_with, axes[1:], tensors)), 0


class _Differentiate(torch.autograd.Function):
    @staticmethod
    def forward(call: _Call, wanted: frozenset[int], *tensors: Any) -> Any:
        (dx, *arrays), order = to_numpy(tensors), sorted(wanted)
        gradients = call.layer.backward(call.solved, arrays, dx, order)
        return tuple(to_gradient(g, tensors[1 + k]) for g, k in zip(gradients, order, strict=True))

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: Any) -> None:
        """There is nothing to keep."""

    @staticmethod
    def backward(context: Any, *_: Any) -> Any:
        raise NotImplementedError("kelley.torch.solve has no second derivatives")

    @staticmethod
    def vmap(_: Any, axes: Any, call: _Call, wanted: frozenset[int], *tensors: Any) -> Any:
        return _Differentiate.apply(call, wanted, *map(_lead_with, axes[2:], tensors)), 0


def _lead_with(axis: int | None, tensor: Any) -> Any:
    """The mapped axis comes first, with a length of 1 if the tensor has none."""
    return tensor[None] if axis is None else tensor.movedim(axis, 0)
