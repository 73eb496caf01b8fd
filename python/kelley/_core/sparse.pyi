from typing import Any

def collect_rows(
    matrices: list[Any], rows: int, columns: int, /
) -> tuple[tuple[Any, ...], bool]: ...
