"""Constraints whose arrays have no plain values yet: they are traced, lazy, or need gradients."""

from __future__ import annotations

import sys
from typing import Any, Self

import numpy as np

from kelley._errors import ProblemError


class HeldConstraint:
    """A constraint's class and its arguments, neither copied nor checked.

    `kelley.torch`, `kelley.jax` and `kelley.dask` build the constraint once they have the values.
    """

    def __init__(self, kind: type, positional: tuple[Any, ...], named: dict[str, Any]) -> None:
        self.kind = kind
        self.positional = positional
        self.named = named

    def build(self, name: str) -> Any:
        """The constraint itself, for a `Problem` or a `Batch`. Dask arrays are computed."""
        constraint: Any = object.__new__(self.kind)
        if any(map(_is_traced, (*self.positional, *self.named.values()))):
            raise ProblemError(
                f"{name} has an array that NumPy cannot read or that needs a gradient; "
                "solve with kelley.torch.solve or kelley.jax.solve"
            )
        constraint.__init__(*self.positional, **self.named)
        return constraint

    def __repr__(self) -> str:
        return f"<{self.kind.__name__} that holds another library's arrays>"


class Holding:
    """A class of constraints that gives a `HeldConstraint` where a copy would lose something."""

    __slots__ = ()

    def __new__(cls, *positional: Any, **named: Any) -> Self:
        if _must_hold(positional, named):
            return HeldConstraint(cls, positional, named)  # type: ignore[return-value]
        return object.__new__(cls)


def is_dask_array(value: object) -> bool:
    return _is_instance(value, "dask.array", "Array")


def is_jax_sparse(value: object) -> bool:
    return _is_instance(value, "jax.experimental.sparse", "JAXSparse")


def _must_hold(positional: tuple[Any, ...], named: dict[str, Any]) -> bool:
    # Whoever has such an array has imported its library.
    modules = sys.modules
    is_compiling = getattr(modules.get("torch.compiler"), "is_compiling", None)
    if is_compiling is not None and is_compiling():
        return True  # Even NumPy's arrays are traced then.
    if "torch" in modules or "jax" in modules or "dask.array" in modules:
        for value in (*positional, *named.values()):
            is_plain = value is None or type(value) in (np.ndarray, float)
            if not is_plain and (is_dask_array(value) or _is_traced(value)):
                return True
    return False


def _is_traced(value: Any) -> bool:
    if _is_instance(value, "torch", "Tensor"):
        try:
            value.numpy()
        except (RuntimeError, TypeError):  # mapped, sparse, or on another device
            return True
        return bool(value.requires_grad)
    return _is_instance(value, "jax.core", "Tracer") or is_jax_sparse(value)


def _is_instance(value: object, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))
