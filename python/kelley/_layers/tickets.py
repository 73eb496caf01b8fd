"""Carries a forward pass to its backward pass through a compiled program, which passes only arrays.

The program passes a *ticket*, and the pass waits here. Nothing says when a ticket is dropped, so
the oldest passes make room for new ones. A backward pass whose ticket has lapsed solves again.
"""

from __future__ import annotations

import math
import os
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kelley._layers.layer import Arrays, Solved
from kelley._layers.outline import Shape

# Two random words name a pass, and the third counts along the mapped axes.
WORDS = 3
_MAX_BYTES = 2**28
# An estimate of what a pass holds besides its members' arrays, such as copies of the constants.
_BYTES_OF_A_PASS = 2**18

_lock = threading.Lock()
_waiting: dict[bytes, tuple[Solved, int, int]] = {}  # with its count of tickets, and its bytes


def issue(solved: Solved, arrays: Arrays, mapped: Shape) -> NDArray[np.int32]:
    """A ticket for each index along the mapped axes."""
    key, count = os.urandom(8), math.prod(mapped)
    size = _BYTES_OF_A_PASS + 8 * sum(a.size for a in (*arrays, *solved.result._arrays()))
    with _lock:
        held = size + sum(entry[2] for entry in _waiting.values())
        while _waiting and held > _MAX_BYTES:
            held -= _waiting.pop(next(iter(_waiting)))[2]
        _waiting[key] = solved, count, size
    return _tickets(key, count).reshape(*mapped, WORDS)


def redeem(tickets: NDArray[Any]) -> Solved | None:
    """The pass, once, if these are all of its tickets and in their order."""
    rows = tickets.reshape(-1, WORDS)
    key = rows[:1, :2].tobytes()
    with _lock:
        solved, count, _ = _waiting.pop(key, (None, 0, 0))
    return solved if count and np.array_equal(rows, _tickets(key, count)) else None


def _tickets(key: bytes, count: int) -> NDArray[np.int32]:
    rows = np.empty((count, WORDS), np.int32)
    rows[:, :2], rows[:, 2] = np.frombuffer(key, np.int32), np.arange(count)
    return rows
