"""Remembers a Ctrl-C whose `KeyboardInterrupt` may never arrive."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType


@contextlib.contextmanager
def noting_interrupts() -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether Ctrl-C has been pressed. It still raises, as usual.

    Python discards an exception that is raised inside a finaliser, and each of Dask's futures has
    one. A program's own handler is left alone, and only the main thread receives signals.
    """
    was_pressed = False

    def note(number: int, frame: FrameType | None) -> None:
        nonlocal was_pressed
        was_pressed = True
        signal.default_int_handler(number, frame)

    can_listen = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    try:
        if can_listen:
            signal.signal(signal.SIGINT, note)
        yield lambda: was_pressed
    finally:
        if can_listen:
            signal.signal(signal.SIGINT, signal.default_int_handler)
