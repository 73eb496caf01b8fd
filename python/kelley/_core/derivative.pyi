from typing import Any

from kelley._arrays import Array
from kelley._core.model import ModelLoader

packet: int

def find_adjoints(
    loader: ModelLoader,
    arrays: list[Array],
    blocks: list[Array],
    places: Any,
    is_skipped: Any,
    tables: tuple[Any, ...],
    threads: int,
    /,
) -> None: ...
def write_gradient(
    tables: tuple[Any, ...],
    role: int,
    first_entry: int,
    rows: int,
    is_shared: bool,
    pattern: list[Any] | None,
    values: Array,
    threads: int,
    /,
) -> None: ...
