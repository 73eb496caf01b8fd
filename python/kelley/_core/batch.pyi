from typing import Any

from kelley._arrays import Array
from kelley._core.model import Model, ModelLoader
from kelley._core.solve import Settings

record_size: int

def solve(
    loader: ModelLoader | None,
    models: list[Model],
    starts: list[Array | None],
    chain_length: int,
    settings: Settings,
    threads: int,
    arrays: list[Any],
    /,
) -> tuple[list[Array], list[tuple[int, str, Array]]]: ...
def default_message(status: int, /) -> str: ...
