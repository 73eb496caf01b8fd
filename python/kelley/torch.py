"""A batch as a differentiable function in PyTorch."""

from __future__ import annotations

from typing import Any

from kelley._layers.outline import Arguments

try:
    import torch
except ModuleNotFoundError as error:
    if error.name != "torch":
        raise
    raise ModuleNotFoundError(
        "kelley.torch needs PyTorch: pip install 'kelley[torch]'", name="torch"
    ) from None

from kelley._layers.torch_compiled import solve_compiled
from kelley._layers.torch_eager import solve_eagerly

__all__ = ["solve"]


def solve(c: Any, *, return_status: bool = False, **arguments: Any) -> Any:
    """Takes the arguments of `Batch` and the options of `solve_batch`, and returns the points.

    Any array, in a constraint too, may be a tensor, and gets a gradient. It works under
    `torch.compile` and `torch.func`. The points are (B, n), or (n,) if no array has a batch axis,
    and have the widest floating type of the tensors.

    A member that is not `optimal` raises `RuntimeError`. With `return_status=True` the result is
    `(x, status)` instead: `status` holds indices into `list(kelley.Status)`, where 0 is `optimal`.
    Any other member has a gradient of zero, and a point of zeros if it has none.
    """
    given = Arguments.of(c, arguments, return_status)
    # The operators have no rules for torch.func, so the graph breaks under it.
    is_in_graph = torch.compiler.is_compiling() and not torch._C._are_functorch_transforms_active()
    x, status = solve_compiled(given) if is_in_graph else solve_eagerly(given)
    return (x, status) if return_status else x
