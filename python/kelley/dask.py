"""Batches in Dask arrays: each chunk is solved where its data are."""

from __future__ import annotations

import dataclasses
import itertools
import uuid
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kelley._batch.chunks import Place
from kelley._errors import ProblemError
from kelley._held import is_dask_array
from kelley._layers.outline import Arguments, Outline, name_of
from kelley._result import STATUSES
from kelley._sparse import SparseStack

try:
    import dask
    import dask.array as da
except ModuleNotFoundError as error:
    if error.name != "dask":
        raise
    raise ModuleNotFoundError(
        "kelley.dask needs Dask: pip install 'kelley[dask]'", name="dask"
    ) from None

__all__ = ["LazyResult", "solve"]

# Strings of a fixed width, since array stores cannot hold Python objects.
_STATUS_NAMES = np.array([status.value for status in STATUSES])


@dataclasses.dataclass(frozen=True, eq=False)
class LazyResult:
    """`status`, `x`, `objective` and `bound` as Dask arrays, with a row for each member.

    Arrays that are computed in one call, such as `dask.compute(out.x, out.status)`, share a solve.
    """

    status: Any
    x: Any
    objective: Any
    bound: Any

    def compute(self, **options: Any) -> LazyResult:
        """Solves, and gives the four as NumPy arrays. The options are those of `dask.compute`."""
        return LazyResult(*dask.compute(*vars(self).values(), **options))

    def persist(self, **options: Any) -> LazyResult:
        """Solves, and leaves the four on the workers. The options are those of `dask.persist`."""
        return LazyResult(*dask.persist(*vars(self).values(), **options))


def solve(c: Any, **arguments: Any) -> LazyResult:
    """Takes the arguments of `Batch` and the options of `solve_batch`, and solves nothing yet.

    Any array, in a constraint too, may be a Dask array. Each chunk along the batch axis is one task
    and one call of `solve_batch`, so `time_limit` is for a chunk, and `threads` is 1 by default.
    Wrong shapes and options raise here. A member with bad data gets the status `invalid`.
    """
    for name in arguments.keys() & {"executor", "progress"}:
        raise TypeError(f"kelley.dask.solve has no option {name!r}; Dask's scheduler does that job")
    given = Arguments.of(
        c, arguments | {"threads": arguments.get("threads", 1)}, returns_status=True
    )
    _require_known_chunks(given.arrays)
    outline = Outline(given, is_dask_array)
    outline.check()
    records = _solve_chunks(outline, given.arrays | outline.constants)
    fields = (records[field.name] for field in dataclasses.fields(LazyResult))
    return LazyResult(*(field if outline.batched else field[0] for field in fields))


def _require_known_chunks(arrays: dict[Place, Any]) -> None:
    for place, array in arrays.items():
        if is_dask_array(array) and np.isnan(array.shape).any():
            raise ProblemError(
                f"{name_of(place)} has chunks of unknown size; call its compute_chunk_sizes()"
            )


def _solve_chunks(outline: Outline, arrays: dict[Place, Any]) -> Any:
    """A Dask array of records, one for each member.

    Dask fuses a solve with the tasks that make its inputs, which then never travel, on two
    conditions. The result must keep all axes of the inputs, so it has them with a length of 1. And
    the layers must agree on `concatenate`, which has no other effect here.
    """
    sizes = _chunk_sizes(outline, [arrays[place] for place in outline.batched])
    batched = [_by_members(arrays[place], sizes) for place in outline.batched]
    shared = [place for place in outline.inputs if place not in outline.batched]
    axes = tuple(range(max((array.ndim for array in batched), default=1)))
    task = _Task(outline.without_members(), outline.batched + shared, len(axes))
    largest = max(batched, key=lambda array: array.nbytes, default=None)
    layer = None if largest is None else largest.dask.layers[largest.name]

    # What the members share has keys of its own, so it is made or sent once for all chunks.
    operands = [dask.delayed(task, name=f"kelley-shared-{uuid.uuid4().hex}", traverse=False), None]
    for array in batched:
        operands += [array, axes[: array.ndim]]
    for place in shared:
        whole = arrays[place].rechunk(-1).to_delayed(optimize_graph=False).item()
        operands += [dask.delayed(np.asarray)(whole), None]  # a step that Dask cannot fuse
    records = da.blockwise(
        _solve_chunk,
        axes,
        *operands,
        name=f"kelley-solve-{uuid.uuid4().hex}",
        new_axes=None if batched else {0: 1},
        adjust_chunks=dict.fromkeys(axes[1:], 1),
        concatenate=getattr(layer, "concatenate", None),
        align_arrays=False,
        meta=np.empty((0,) * len(axes), task.record),
    )
    return records[:, *[0] * len(axes[1:])]


def _chunk_sizes(outline: Outline, batched: list[Any]) -> tuple[int, ...]:
    """A chunk ends wherever one of any input does, so no task needs more than Dask planned for."""
    ends = {outline.members or 0} if batched else {1}
    for array in filter(is_dask_array, batched):
        ends.update(itertools.accumulate(array.chunks[0]))
    return tuple(np.diff([0, *sorted(ends - {0})]).tolist()) or (0,)


def _by_members(array: Any, sizes: tuple[int, ...]) -> Any:
    """A Dask array with whole members in each chunk."""
    if isinstance(array, SparseStack):
        stack, array = array, np.empty(len(array), object)
        for index in range(len(stack)):
            array[index] = stack[index]
    chunks = (sizes, *array.shape[1:])
    return array.rechunk(chunks) if is_dask_array(array) else da.from_array(array, chunks, False)


class _Task:
    """What every chunk needs. It is no container, which Dask would search through."""

    def __init__(self, outline: Outline, places: list[Place], axes: int) -> None:
        self.outline = outline
        self.places = places
        self.unit_axes = (1,) * (axes - 1)
        numbers = [("x", "f8", (outline.variables,)), ("objective", "f8"), ("bound", "f8")]
        self.record = np.dtype([*numbers, ("status", _STATUS_NAMES.dtype)], align=True)


def _solve_chunk(task: _Task, *arrays: Any) -> NDArray[Any]:
    outline = task.outline
    values = dict(zip(task.places, arrays, strict=True))
    for place in outline.batched:
        if values[place].dtype != object:
            values[place] = outline.as_stack(place, values[place])
    _, out = outline.solve(values)
    records = np.empty(len(out), task.record)
    records["status"] = _STATUS_NAMES[out._records["status"]]
    records["x"], records["objective"], records["bound"] = out.x, out.objective, out.bound
    return records.reshape(len(out), *task.unit_axes)
