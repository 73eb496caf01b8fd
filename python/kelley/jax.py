"""A batch as a differentiable function in JAX."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from kelley._held import is_jax_sparse
from kelley._layers import tickets
from kelley._layers.entries import Entries, stays_sparse
from kelley._layers.layer import Layer
from kelley._layers.outline import Arguments

try:
    import jax
    import jax.numpy as jnp
except ModuleNotFoundError as error:
    if error.name != "jax":
        raise
    raise ModuleNotFoundError(
        "kelley.jax needs JAX: pip install 'kelley[jax]'", name="jax"
    ) from None

__all__ = ["solve"]


def solve(c: Any, *, return_status: bool = False, **arguments: Any) -> Any:
    """Takes the arguments of `Batch` and the options of `solve_batch`, and returns the points.

    Any array, in a constraint too, may be a JAX array, and gets a gradient in reverse mode. It
    works under `jit` and `vmap`. The points are (B, n), or (n,) if no array has a batch axis, and
    have the widest floating type of the JAX arrays.

    A member that is not `optimal` raises `RuntimeError`. With `return_status=True` the result is
    `(x, status)` instead: `status` holds indices into `list(kelley.Status)`, where 0 is `optimal`.
    Any other member has a gradient of zero, and a point of zeros if it has none.
    """
    given = Arguments.of(c, arguments, return_status)
    for place, value in given.arrays.items():
        if is_jax_sparse(value):
            given.arrays[place] = (
                _entries(value) if stays_sparse(place, value.ndim) else value.todense()
            )
    layer = Layer(given, lambda value: isinstance(value, jax.Array))
    arrays = layer.flatten(given)
    if _is_traced(arrays):
        layer.check()  # so that a mistake raises as itself, and not from the compiled program
    floats = [array for array in arrays if jnp.issubdtype(array.dtype, jnp.floating)]
    x, status = _solve(layer, jnp.result_type(*floats, float), *arrays)
    return (x, status) if return_status else x


def _entries(matrix: Any) -> Any:
    entries = matrix.to_bcoo() if hasattr(matrix, "to_bcoo") else matrix
    if getattr(entries, "n_sparse", 0) != 2:
        return matrix.todense()
    return Entries(entries.indices, entries.data, entries.shape)


@partial(jax.custom_vjp, nondiff_argnums=(0, 1))
def _solve(layer: Layer, dtype: Any, *arrays: Any) -> Any:
    def on_host(*values: Any) -> Any:
        x, status, _ = layer.forward(values, dtype == np.float64)
        return x, status

    return _call(on_host, [(layer.x_shape, dtype), (layer.status_shape, np.int32)], arrays)


def _forward(layer: Layer, dtype: Any, *primals: Any) -> Any:
    def on_host(*values: Any) -> Any:
        x, status, solved = layer.forward(values, dtype == np.float64)
        return x, status, tickets.issue(solved, values, layer.mapped_shape(values))

    arrays = [primal.value for primal in primals]
    outputs = [(layer.x_shape, dtype), (layer.status_shape, np.int32), ((tickets.WORDS,), np.int32)]
    x, status, ticket = _call(on_host, outputs, arrays)
    # Keys are static, so this tells the backward pass what to compute without being traced.
    wanted = {k: None for k, primal in enumerate(primals) if primal.perturbed}
    return (x, status), (ticket, arrays, wanted)


def _backward(layer: Layer, dtype: Any, residuals: Any, cotangents: Any) -> Any:
    ticket, arrays, perturbed = residuals
    dx = cotangents[0]
    if isinstance(dx, jax.custom_derivatives.SymbolicZero):
        return (None,) * len(arrays)
    wanted = [k for k in perturbed if jnp.issubdtype(arrays[k].dtype, jnp.floating)]

    def on_host(ticket: Any, dx: Any, *values: Any) -> Any:
        return layer.backward(tickets.redeem(ticket), values, dx, wanted)

    outputs = [(arrays[k].shape, arrays[k].dtype) for k in wanted]
    gradients = dict(zip(wanted, _call(on_host, outputs, [ticket, dx, *arrays]), strict=True))
    return tuple(map(gradients.get, range(len(arrays))))


_solve.defvjp(_forward, _backward, symbolic_zeros=True)


def _call(on_host: Callable[..., Any], outputs: list[tuple[Any, Any]], arrays: Any) -> Any:
    """Calls a function of NumPy arrays, whose outputs have these shapes and types."""

    def converted(*values: Any) -> Any:
        results = on_host(*map(_to_numpy, values))
        return tuple(
            np.asarray(result, dtype) for result, (_, dtype) in zip(results, outputs, strict=True)
        )

    if not _is_traced(arrays):  # JAX would compile a program for this one call
        return tuple(map(jnp.asarray, converted(*arrays)))
    shapes = tuple(jax.ShapeDtypeStruct(*output) for output in outputs)
    return jax.pure_callback(converted, shapes, *arrays, vmap_method="expand_dims")


def _is_traced(arrays: Any) -> bool:
    return any(isinstance(array, jax.core.Tracer) for array in arrays)


def _to_numpy(array: Any) -> Any:
    values = np.asarray(array)
    return values.astype(np.float32) if values.dtype == jnp.bfloat16 else values
