"""Copies that nobody can change: on several threads if they are large, and never made twice."""

from __future__ import annotations

import os
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Copying a smaller array costs no more than finding out whether it needs to be copied.
_MIN_SHARED_ENTRIES = 2**13
# Starting a thread costs about as much as copying half of this.
_MIN_ENTRIES_PER_THREAD = 2**17


class _Frozen(np.ndarray):
    """Owns the memory of a copy. Only views of it are handed out, and NumPy refuses to make a view
    writable while its owner is not.
    """

    is_sealed = False  # set on an owner alone, so that an array computed from one does not count


def frozen_copy(source: NDArray[Any]) -> NDArray[np.float64]:
    """In C order. It is the source itself if that was made here."""
    if source.size < _MIN_SHARED_ENTRIES:
        copy = source.astype(np.float64, "C")
        copy.setflags(write=False)
        return copy
    if _is_frozen(source):
        return source
    owner = _Frozen(source.shape, np.float64)
    _copy_on_threads(source, owner.view(np.ndarray))
    owner.setflags(write=False)
    owner.is_sealed = True
    return owner.view(np.ndarray)


def count_processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _is_frozen(array: NDArray[Any]) -> bool:
    """A small part of a copy does not count, as it would keep the whole alive."""
    owner: Any = array
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    is_ours = isinstance(owner, _Frozen) and owner.is_sealed
    is_plain = array.dtype == np.float64 and array.flags.c_contiguous and array.flags.aligned
    return bool(is_ours and is_plain and 2 * array.size >= owner.size)


def _copy_on_threads(source: NDArray[Any], target: NDArray[np.float64]) -> None:
    """NumPy lets go of the interpreter lock while it copies numbers."""
    if source.flags.c_contiguous:
        source, target = source.reshape(-1), target.reshape(-1)
    count = min(source.size // _MIN_ENTRIES_PER_THREAD, len(source), count_processors())
    if count < 2 or source.dtype == object:
        return np.copyto(target, source, "unsafe")
    parts = [slice(len(source) * k // count, len(source) * (k + 1) // count) for k in range(count)]
    done: set[int] = set()

    def copy(k: int) -> None:
        np.copyto(target[parts[k]], source[parts[k]], "unsafe")
        done.add(k)

    helpers = []
    for k in range(1, count):
        helper = threading.Thread(target=copy, args=(k,))
        try:
            helper.start()
        except RuntimeError:  # the system has no more threads to give
            break
        helpers.append(helper)
    copy(0)
    for helper in helpers:
        helper.join()
    for k in set(range(count)) - done:
        copy(k)
