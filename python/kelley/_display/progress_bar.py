"""The bar of `progress=True`."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kelley._batch_result import BatchResult

_SECONDS_BETWEEN_LOOKS = 0.2


class ProgressBar:
    """A thread counts the finished members of a result, so the solve is the same without a bar."""

    def __init__(self) -> None:
        try:
            from tqdm.auto import tqdm
        except ImportError as error:
            raise ImportError("progress=True needs tqdm: pip install 'kelley[progress]'") from error
        self._open = tqdm
        self._bar: Any = None

    @contextmanager
    def shown(self, total: int | None) -> Iterator[None]:
        with self._open(total=total, unit=" problems") as self._bar:
            yield

    @contextmanager
    def following(self, out: BatchResult) -> Iterator[None]:
        earlier = self._bar.n
        is_over = threading.Event()

        def look() -> None:
            self._bar.update(earlier + out._count_finished() - self._bar.n)

        def keep_looking() -> None:
            while not is_over.wait(_SECONDS_BETWEEN_LOOKS):
                look()

        thread = threading.Thread(target=keep_looking, name="kelley progress", daemon=True)
        thread.start()
        try:
            yield
        finally:
            is_over.set()
            thread.join()
            look()
